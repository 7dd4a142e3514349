package air

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"syscall"
	"time"

	"twrelay/radio"
	"twrelay/radio/airlink"
)

const (
	greetingTimeout = 10 * time.Second
	// leaveTimeout is how long a newcomer waits for its predecessor's socket to close.
	leaveTimeout = time.Second
	// endTimeout is how long the air tries to tell a node that it has stopped.
	endTimeout = 2 * time.Second
	// maxGreetings bounds the connections that have not yet said who they are.
	maxGreetings = 16
)

// port is one stay of one node on the air.
type port struct {
	node     Node
	joinedAt int64
	conn     *airlink.Conn
	tx       transmitter
	rx       receiver
	ready    bool
	events   radio.Events
	// onOwnCrystal is set while the shared reference is lost.
	onOwnCrystal bool
	// deafSamples is how long a node on a timed air has been sending.
	deafSamples int64
	warnedDeaf  bool
	holder      *holder
	slots       slotWatch

	// The result of the last step.
	message airlink.Header
	heard   []complex64
}

// Attach joins a node from within this process, without a socket. It may be
// called before Run, and again after the node's previous radio was closed.
func (a *Air) Attach(node Node) (*airlink.Radio, error) {
	near, far := net.Pipe()
	if !a.admit(near, func() {}) {
		return nil, errors.New("the air has stopped")
	}
	return airlink.Join(context.Background(), far, airlink.Hello{Node: node})
}

// Serve is Run with nodes joining through listener, which it closes.
func (a *Air) Serve(ctx context.Context, listener net.Listener) (Stats, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	failure := make(chan error, 1)
	go func() {
		failure <- a.accept(listener)
		cancel()
	}()
	stats := a.Run(ctx)
	_ = listener.Close()
	if err := <-failure; !errors.Is(err, net.ErrClosed) {
		return stats, err
	}
	return stats, nil
}

func (a *Air) accept(listener net.Listener) error {
	greetings := make(chan struct{}, maxGreetings)
	for {
		link, err := listener.Accept()
		if err != nil {
			return err
		}
		greetings <- struct{}{}
		if !a.admit(link, func() { <-greetings }) {
			return net.ErrClosed
		}
	}
}

// admit starts to serve a connection, unless the air has stopped.
func (a *Air) admit(link net.Conn, greeted func()) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.stopped {
		_ = link.Close()
		return false
	}
	a.serving.Go(func() {
		p, err := a.greet(link)
		greeted()
		if err == nil {
			a.serve(p)
			return
		}
		_ = link.Close()
		a.config.Log.Warn().Err(err).Msg("turned a connection away")
	})
	return true
}

func (a *Air) greet(link net.Conn) (*port, error) {
	c := &a.config
	_ = link.SetDeadline(time.Now().Add(greetingTimeout))
	unwatch := a.afterEnd(func() { _ = link.Close() })
	defer unwatch()

	welcome := airlink.Welcome{
		Pacing: radio.Lockstep, RateHz: c.RateHz, Slowdown: c.Slowdown,
		ChunkSamples: c.chunkSamples(), LeadSamples: c.LeadSamples, QueueSamples: c.QueueSamples,
	}
	if c.Paced {
		welcome.Pacing = radio.RealTime
	}
	hello, err := airlink.ReadGreeting[airlink.Hello](link)
	switch {
	case err != nil:
		welcome.Verdict = airlink.Refused
	case hello.Node >= nodeCount:
		welcome.Verdict, err = airlink.Refused, fmt.Errorf("there is no %v", hello.Node)
	case hello.RateHz != 0 && !(math.Abs(hello.RateHz/c.RateHz-1) < 1e-9):
		welcome.Verdict, err = airlink.WrongRate, fmt.Errorf("%v wants %.0f samples a second", hello.Node, hello.RateHz)
	default:
		welcome.SharesRxClock = !c.Radios[hello.Node].SeparateTx
		if p, err := a.join(hello.Node, link, welcome); p != nil || err != nil {
			_ = link.SetDeadline(time.Time{})
			return p, err
		}
		welcome.Verdict, err = airlink.Taken, fmt.Errorf("%v has already joined", hello.Node)
	}
	_ = airlink.WriteGreeting(link, welcome) // the refusal is the error that matters
	return nil, err
}

// join gives a node its port, or nil if its place is taken. It holds the lock
// over the welcome, so that a node that has been welcomed is in the next step.
func (a *Air) join(node Node, link net.Conn, welcome airlink.Welcome) (*port, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for giveUp := time.Now().Add(leaveTimeout); a.ports[node] != nil; {
		if time.Now().After(giveUp) {
			return nil, nil
		}
		a.mu.Unlock()
		time.Sleep(time.Millisecond)
		a.mu.Lock()
	}
	if err := airlink.WriteGreeting(link, welcome); err != nil {
		return nil, err
	}
	c := &a.config
	p := &port{
		node: node, joinedAt: a.now,
		conn:   airlink.NewConn(link, c.QueueSamples),
		tx:     newTransmitter(c, node, a.now),
		rx:     newReceiver(c, node, a.now),
		holder: newHolder(c.held, node),
		heard:  make([]complex64, c.chunkSamples()),
	}
	c.startCarriers(p, c.oscillator)
	a.ports[node] = p
	a.stats.Nodes[node].Joins++
	a.changed.Broadcast()
	c.Log.Info().Stringer("node", node).Int64("at_sample", a.now).Msg("joined")
	return p, nil
}

// afterEnd calls f when Run ends, unless the returned function is called first.
// That function waits for a call that is under way.
func (a *Air) afterEnd(f func()) (unwatch func()) {
	cancel, done := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		select {
		case <-a.ended:
			f()
		case <-cancel:
		}
	}()
	return func() {
		close(cancel)
		<-done
	}
}

// serve takes a node's messages until it leaves or the air stops.
func (a *Air) serve(p *port) {
	unwatch := a.afterEnd(func() { p.conn.End(endTimeout) })
	err := a.takeMessages(p)
	unwatch()
	p.conn.Close()

	a.mu.Lock()
	defer a.mu.Unlock()
	a.ports[p.node] = nil
	a.changed.Broadcast()
	if a.stopped {
		return
	}
	if errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) {
		err = nil // it hung up
	}
	a.config.Log.Info().AnErr("cause", err).Stringer("node", p.node).Int64("at_sample", a.now).Msg("left")
}

func (a *Air) takeMessages(p *port) error {
	buffer := make([]complex64, airlink.WriteSamples)
	for {
		header, samples, err := p.conn.Receive(buffer)
		if err != nil {
			return err
		}
		if header.Kind != airlink.Ready && header.Kind != airlink.Transmit {
			return fmt.Errorf("it sent a message of kind %d", header.Kind)
		}
		a.mu.Lock()
		if header.Kind == airlink.Ready {
			p.ready = true
			a.changed.Broadcast()
		} else {
			a.transmit(p, samples, header.At)
		}
		a.mu.Unlock()
	}
}

func (a *Air) transmit(p *port, samples []complex64, at int64) {
	a.followSlots(p, at, len(samples))
	a.hold(p, samples, at)
	if lost := p.tx.write(samples, at, a.reachable(p)); lost > 0 {
		p.events |= radio.Late
		a.stats.Nodes[p.node].LateSamples += lost
	}
}
