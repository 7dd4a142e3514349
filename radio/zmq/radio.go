package zmq

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"twrelay/internal/ring"
	"twrelay/radio"
)

// timeouts are how long a flowgraph may take over its greeting, and how long it
// may be silent before it counts as stalled.
type timeouts struct{ handshake, stall time.Duration }

const (
	// pollInterval is how long Read waits before it returns an empty chunk.
	pollInterval = 5 * time.Millisecond
	// spareSamples lets a node write several slots at once whatever the latency.
	spareSamples = 1 << 18
)

// Radio is a node's end of a flowgraph. It implements [radio.Radio].
type Radio struct {
	config   Config
	timeouts timeouts
	txInfo   radio.TxInfo
	cancel   context.CancelFunc
	workers  sync.WaitGroup
	poll     *time.Timer

	// Each signal tells one waiting goroutine to look at the state again.
	readable, rxSpace, sendable signal

	mu     sync.Mutex
	failed error
	events radio.Events
	// rx holds the counts from read up to arrived.
	rx            ring.Ring[complex64]
	read, arrived int64
	lastProgress  time.Time
	// unplugged is set once that event has been given, and halted while a
	// simulated channel stands still.
	unplugged, halted bool
	// invented counts the silent samples made up since lastProgress.
	invented int64
	// tx holds the counts from sent on. Those before earliest are due to go out.
	tx                      ring.Ring[complex64]
	sent, earliest, written int64
	txConnected             bool
}

// Open binds the transmit address and starts to look for the flowgraph, which
// may start later and may restart.
func Open(config Config) (*Radio, error) {
	return openWith(config, timeouts{handshake: 5 * time.Second, stall: 1500 * time.Millisecond})
}

func openWith(config Config, limits timeouts) (*Radio, error) {
	config, err := config.withDefaults()
	if err != nil {
		return nil, fmt.Errorf("zmq: %w", err)
	}
	sink, err := parseEndpoint(config.Receive)
	if err != nil {
		return nil, fmt.Errorf("zmq: receive address: %w", err)
	}
	source, err := parseEndpoint(config.Transmit)
	if err != nil {
		return nil, fmt.Errorf("zmq: transmit address: %w", err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	listener, err := listen(ctx, source)
	if err != nil {
		cancel()
		return nil, fmt.Errorf("zmq: transmit address: %w (twr binds it, and the flowgraph's source connects)", err)
	}
	lead := config.LatencySamples
	if config.Clock == NoClock {
		lead = pieceSamples
	}
	info := radio.TxInfo{LeadSamples: lead, QueueSamples: lead + spareSamples, SharesRxClock: config.Clock != SeparateClocks}
	r := &Radio{
		config: config, timeouts: limits, txInfo: info, cancel: cancel, poll: time.NewTimer(pollInterval), lastProgress: time.Now(),
		readable: newSignal(), rxSpace: newSignal(), sendable: newSignal(),
		rx: make([]complex64, config.LatencySamples+spareSamples),
		tx: make([]complex64, config.LatencySamples+spareSamples+info.QueueSamples),
	}
	r.workers.Go(func() { r.receiveLoop(ctx, sink) })
	r.workers.Go(func() { r.transmitLoop(ctx, listener) })
	return r, nil
}

// RxInfo implements [radio.Receiver].
func (r *Radio) RxInfo() radio.RxInfo {
	info := radio.RxInfo{RateHz: r.config.RateHz, Pacing: radio.RealTime}
	if r.config.Clock == NoClock {
		info.Pacing = radio.Lockstep
	}
	return info
}

// Read implements [radio.Receiver].
func (r *Radio) Read(ctx context.Context, dst []complex64) (radio.Chunk, error) {
	if err := ctx.Err(); err != nil {
		return radio.Chunk{}, err
	}
	r.poll.Reset(pollInterval)
	for waited := false; ; {
		r.mu.Lock()
		n, err := r.readableSamples(len(dst)), r.failed
		if err != nil {
			r.mu.Unlock()
			return radio.Chunk{}, err
		}
		if n == 0 && r.config.Clock == NoClock {
			n = r.inventSilence(len(dst))
		}
		if n > 0 || waited {
			chunk := r.take(dst[:n])
			r.mu.Unlock()
			return chunk, nil
		}
		r.mu.Unlock()
		select {
		case <-r.readable:
		case <-r.poll.C:
			waited = true
		case <-ctx.Done():
			return radio.Chunk{}, ctx.Err()
		}
	}
}

func (r *Radio) readableSamples(most int) int64 {
	n := min(r.arrived-r.read, int64(most))
	if r.config.Clock != NoClock {
		return n
	}
	// A simulated channel stops for good if a sample read is not answered by one sent.
	if !r.txConnected || r.earliest-r.sent > r.config.LatencySamples {
		return 0
	}
	return min(n, pieceSamples)
}

// inventSilence keeps a node's time running on the wall clock while a simulated
// channel stands still, as it does until the flowgraph and all nodes have come, and
// once any has left. Otherwise the others would never reach their time-outs.
// Nothing is sent in answer to it.
func (r *Radio) inventSilence(most int) int64 {
	overdue := time.Since(r.lastProgress) - r.timeouts.stall
	n := min(int64(overdue.Seconds()*r.config.RateHz)-r.invented, int64(most), pieceSamples)
	if !r.halted || r.txConnected && r.read != r.arrived ||
		n < min(int64(most), pieceSamples) || r.txConnected && r.sent != r.earliest {
		return 0
	}
	r.dropBacklog(0)
	r.invented += n
	r.rx.Clear(r.read, int(n))
	r.arrived = r.read + n
	r.tx.Clear(r.sent, int(n))
	r.sent += n
	return n
}

func (r *Radio) take(dst []complex64) radio.Chunk {
	if len(dst) == 0 && time.Since(r.lastProgress) > r.timeouts.stall {
		r.noteStall()
	}
	// A simulated channel that was waiting for this node has not stalled.
	if len(dst) > 0 && !r.halted && !r.unplugged {
		r.lastProgress = time.Now()
	}
	chunk := radio.Chunk{At: r.read, Len: len(dst), Events: r.events}
	r.events = 0
	r.rx.Get(dst, r.read)
	r.read += int64(len(dst))
	if r.config.Clock == NoClock {
		r.earliest = r.read
		r.sendable.raise()
		r.rxSpace.raise()
	}
	return chunk
}

// noteStall tells a device that has failed from a simulated channel that waits.
func (r *Radio) noteStall() {
	switch {
	case r.config.Clock == NoClock:
		if !r.halted && r.arrived > 0 && !r.unplugged {
			r.config.Log.Info().Msg("the flowgraph stands still: a simulated channel runs only while all three nodes do")
		}
		r.halted = true
	case r.arrived > 0 && !r.unplugged:
		r.unplugged = true
		r.events |= radio.Unplugged
		r.config.Log.Warn().Str("address", r.config.Receive).Msg("the flowgraph has stopped sending samples")
	}
}

// TxInfo implements [radio.Transmitter].
func (r *Radio) TxInfo() radio.TxInfo { return r.txInfo }

// Earliest implements [radio.Transmitter].
func (r *Radio) Earliest() int64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.earliest
}

// Write implements [radio.Transmitter].
func (r *Radio) Write(src []complex64, at int64) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.failed != nil {
		return r.failed
	}
	if at < r.written {
		return fmt.Errorf("zmq: write at sample %d overlaps the previous one, which ended at %d", at, r.written)
	}
	r.written = at + int64(len(src))
	first, end := max(at, r.earliest), min(r.written, r.earliest+r.txInfo.QueueSamples)
	if len(src) > 0 && end-first < int64(len(src)) {
		r.events |= radio.Late
	}
	if first < end {
		r.tx.Put(src[first-at:end-at], first)
	}
	return nil
}

// Close drops both connections. What is still queued is not sent.
func (r *Radio) Close() error {
	r.fail(fmt.Errorf("zmq: %w", net.ErrClosed))
	r.cancel()
	r.workers.Wait()
	return nil
}

func (r *Radio) fail(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.failed == nil {
		r.failed = err
	}
	r.readable.raise()
}

// converse shakes hands on conn and runs talk until either side hangs up. It
// reports whether to try again.
func (r *Radio) converse(ctx context.Context, conn net.Conn, side side, talk func(context.Context, *wire) error) bool {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	_ = conn.SetDeadline(time.Now().Add(r.timeouts.handshake)) // A closed connection fails on the next line.
	w, err := handshake(conn, side.partners, side.want)
	if err == nil {
		_ = conn.SetDeadline(time.Time{})
		r.config.Log.Info().Str("address", side.address).Str("socket", w.peerType).Msg("flowgraph connected")
		err = talk(ctx, w)
	}
	var setup setupError
	switch {
	case ctx.Err() != nil:
		return false
	case errors.As(err, &setup) && (w != nil || setup != errNotZeroMQ || !side.listens):
		// A stray visitor to the listening port, though, must not stop the node.
		r.fail(fmt.Errorf("zmq: %s: %w", side.address, err))
		return false
	case errors.Is(err, io.EOF):
		err = nil
	}
	r.config.Log.Warn().Err(err).Str("address", side.address).Msg("flowgraph disconnected")
	return true
}

// side describes what may stand at the other end of one connection.
type side struct {
	address string
	listens bool
	// partners gives our socket type for each that the peer may have, and want
	// names their blocks for the user.
	partners map[string]string
	want     string
}
