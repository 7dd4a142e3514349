package traffic

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"twrelay/source/traffic/internal/arq"
)

// serviceKind tells the peer which interface this source runs.
type serviceKind byte

const (
	serviceTransfer serviceKind = iota + 1
	serviceUDP
	serviceTUN
)

func (k serviceKind) String() string {
	switch k {
	case serviceTransfer:
		return "a file or stream"
	case serviceUDP:
		return "UDP datagrams"
	case serviceTUN:
		return "IP packets"
	default:
		return fmt.Sprintf("the unknown interface %d", byte(k))
	}
}

// service is an interface above the ARQ. Each of send and receive has its own
// goroutine and is called once for every connection. The job is finished when
// both have returned nil and the peer has consumed all that was sent.
type service interface {
	send(*connection) error
	receive(*connection) error
	// feed is called under the lock before each block is filled.
	feed(c *connection, blockBytes int)
	close(finished bool) error
}

// reliable is the endpoint that runs a service over selective-repeat ARQ.
type reliable struct {
	workers
	config  Config
	kind    serviceKind
	service service

	// The rest is guarded by the workers' lock.
	session    *arq.Session
	connection *connection // nil until a peer has joined
	counters   Counters
	now        time.Duration
	watch      peerWatch
	stall      alarm
	farewell   farewell
	failedAt   time.Duration
	rawPeer    bool // the peer is raw or of another version, and cannot answer
	err        error
	closeErr   error
}

func newReliable(config Config, kind serviceKind, service service) *reliable {
	id := config.SessionID
	for id == 0 {
		id = rand.Uint32()
	}
	e := &reliable{
		config: config, kind: kind, service: service,
		session:  arq.New(config.arqFormat(), id, byte(kind)),
		counters: newCounters(),
		watch:    peerWatch{timeout: config.PeerTimeout, log: config.Log},
	}
	e.start(func() error { return e.serve(service.send) }, func() error { return e.serve(service.receive) })
	return e
}

// serve runs one half of the service on each connection in turn.
func (e *reliable) serve(half func(*connection) error) error {
	var current *connection
	for {
		e.mu.Lock()
		for !e.closed && (e.connection == nil || e.connection == current) {
			e.park()
		}
		current = e.connection
		closed := e.closed
		e.mu.Unlock()
		if closed {
			return nil
		}
		switch err := half(current); {
		case err == nil:
			e.mu.Lock()
			current.halvesDone++
			e.mu.Unlock()
		case !errors.Is(err, errRestarted):
			return err
		}
	}
}

func (e *reliable) Fill(block []byte) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.connection != nil {
		e.service.feed(e.connection, len(block))
	}
	e.session.Fill(block)
	e.farewell.fill(block)
	e.counters.SentBlocks++
	if e.connection != nil {
		e.connection.count()
	}
}

func (e *reliable) Deliver(block []byte) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.counters.ReceivedBlocks++
	if own := e.config.arqFormat().Tag; block[0]&formatMask != own {
		if e.err == nil {
			e.rawPeer = true
			e.fail(formatMismatch(block[0], own))
		}
		return
	}
	e.session.Deliver(block)
	if e.session.HasGaps() {
		// What waits behind a gap is written out in one rush, which is not its rate.
		e.counters.noteData(e.now)
	}
	if restarts := e.session.Stats().Restarts; restarts != e.counters.PeerRestarts {
		e.config.Log.Warn().Msg("the peer has restarted")
		e.counters.PeerRestarts, e.connection, e.farewell = restarts, nil, farewell{}
	}
	peer := e.session.Peer()
	e.watch.heard = e.watch.heard || peer.Joined
	e.watch.overheard = !peer.Joined
	switch {
	case e.session.Outcome() != arq.Running:
	case peer.Greeted && serviceKind(peer.Service) != e.kind:
		e.fail(fmt.Errorf("%w: the peer carries %v and this source %v", ErrMismatch, serviceKind(peer.Service), e.kind))
	case peer.Outcome == arq.Failed:
		e.fail(fmt.Errorf("%w: %q", ErrPeerFailed, peer.Reason))
	case e.connection != nil:
		e.connection.count()
	case peer.Joined:
		e.connection = &connection{reliable: e}
		e.config.Log.Info().Msg("connected to the peer")
	}
}

func (e *reliable) Tick(link Link) (done bool, err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.now = link.Now
	e.wake()
	if e.config.Lockstep {
		e.settle()
	}
	if e.failure != nil && e.err == nil {
		e.fail(e.failure)
	}
	peer := e.session.Peer()
	if e.err != nil {
		answered := e.rawPeer || peer.Outcome != arq.Running
		if answered && e.farewell.over(e.now, true) || e.now-e.failedAt >= lingerTime {
			return false, e.err
		}
		return false, nil
	}
	if e.connection != nil && e.connection.halvesDone == 2 && e.session.Unacknowledged() == 0 {
		e.session.End(arq.Finished, "")
	}
	silent, err := e.watch.check(link)
	if e.session.Outcome() == arq.Finished {
		// All is delivered both ways, but the peer may not know that yet.
		return peer.Outcome != arq.Running && e.farewell.over(e.now, false) || silent >= lingerTime || err != nil, nil
	}
	e.watchStall(silent)
	e.err = err
	return false, err
}

// watchStall warns of a peer that is heard but takes no data.
func (e *reliable) watchStall(silent time.Duration) {
	if e.connection == nil || e.connection.advanced || e.session.Unacknowledged() == 0 || silent >= firstWarning {
		e.stall.reset(e.now)
		if e.connection != nil {
			e.connection.advanced = false
		}
	} else if wait, warn := e.stall.check(e.now); warn && wait >= lingerTime {
		e.config.Log.Warn().Stringer("stalled", wait.Round(time.Second)).
			Msg("the peer is heard but takes no data: its reader has stalled, or it does not receive this source")
	}
}

// fail tells the peer the innermost cause, which is short and names no file.
func (e *reliable) fail(err error) {
	e.err, e.failedAt, e.farewell = err, e.now, farewell{}
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	e.session.End(arq.Failed, err.Error())
}

func (e *reliable) Counters() Counters {
	e.mu.Lock()
	defer e.mu.Unlock()
	counters := e.counters
	counters.Retransmissions = e.session.Stats().Repairs
	return counters
}

func (e *reliable) Close() error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return e.closeErr
	}
	e.stop()
	finished := e.session.Outcome() == arq.Finished
	switch {
	case e.err != nil:
		e.closeErr = e.err
	case e.failure != nil:
		e.closeErr = e.failure
	case !finished && e.kind == serviceTransfer:
		e.closeErr = fmt.Errorf("the transfer is incomplete: the peer has confirmed %v, and %v have arrived here",
			e.counters.Sending, e.counters.Receiving)
	}
	if err := e.service.close(finished); e.closeErr == nil {
		e.closeErr = err
	}
	return e.closeErr
}
