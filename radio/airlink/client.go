package airlink

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"time"

	"twrelay/radio"
)

const (
	// WriteSamples is the most samples that a node puts in one Transmit message.
	WriteSamples = 1 << 14
	// idleInterval is how long a paced Read waits before it returns nothing.
	idleInterval = 5 * time.Millisecond
	// maxBuffers bounds the receive queue when steps are tiny.
	maxBuffers = 4096
)

var errClosed = fmt.Errorf("airlink: the radio is closed: %w", net.ErrClosed)

// Radio is a node's radio on the virtual air. In lockstep its Read waits for as
// long as the other nodes take, so that a run does not depend on the wall clock.
type Radio struct {
	conn    *Conn
	welcome Welcome

	// Buffers go round from free through receive to arrived, and back through Read.
	free    chan []complex64
	arrived chan arrival
	// failure is set before arrived is closed.
	failure error
	done    chan struct{}

	earliest atomic.Int64
	events   atomic.Uint32
	closed   atomic.Bool

	current  arrival
	consumed int
	asked    bool
	idle     *time.Timer

	writtenTo int64
}

type arrival struct {
	at      int64
	events  radio.Events
	samples []complex64
}

// Join greets the air over link, which it takes over even if it fails.
func Join(ctx context.Context, link net.Conn, hello Hello) (*Radio, error) {
	welcome, err := greet(ctx, link, hello)
	if err != nil {
		_ = link.Close()
		return nil, fmt.Errorf("joining the air as %v: %w", hello.Node, err)
	}
	buffers := int64(2)
	if welcome.Pacing == radio.RealTime {
		buffers += min(welcome.QueueSamples/welcome.ChunkSamples, maxBuffers)
	}
	r := &Radio{
		conn:    NewConn(link, 2*welcome.QueueSamples),
		welcome: welcome,
		free:    make(chan []complex64, buffers),
		arrived: make(chan arrival, buffers),
		done:    make(chan struct{}),
		idle:    time.NewTimer(idleInterval),
	}
	for range buffers {
		r.free <- make([]complex64, welcome.ChunkSamples)
	}
	go r.receive()
	return r, nil
}

func greet(ctx context.Context, link net.Conn, hello Hello) (Welcome, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	stop := context.AfterFunc(ctx, func() { _ = link.Close() })
	var welcome Welcome
	err := WriteGreeting(link, hello)
	if err == nil {
		welcome, err = ReadGreeting[Welcome](link)
	}
	switch {
	case !stop():
		err = fmt.Errorf("no answer: %w", ctx.Err())
	case err != nil:
	case welcome.Verdict == Taken:
		err = errors.New("another process has joined as that node")
	case welcome.Verdict == WrongRate:
		err = fmt.Errorf("the air runs at %.0f samples a second and this node at %.0f: give both the same --rate", welcome.RateHz, hello.RateHz)
	case welcome.Verdict != Accepted:
		err = errors.New("the air refused the request")
	case !welcome.valid():
		err = errors.New("the air's settings are out of range")
	}
	return welcome, err
}

func (r *Radio) receive() {
	defer close(r.done)
	defer close(r.arrived)
	defer r.conn.Close()
	buffer := make([]complex64, r.welcome.ChunkSamples)
	var lost radio.Events
	for {
		header, samples, err := r.conn.Receive(buffer)
		switch {
		case err != nil:
			// Not wrapped: only End may look like the end of the stream.
			r.failure = errors.New("the air went away: " + err.Error())
			return
		case header.Kind == End:
			r.failure = io.EOF
			return
		case header.Kind != Received:
			r.failure = fmt.Errorf("the air sent a message of kind %d", header.Kind)
			return
		}
		r.earliest.Store(header.Earliest)
		select {
		case buffer = <-r.free:
			r.arrived <- arrival{header.At, header.Events | lost, samples}
			lost = 0
		default:
			lost |= header.Events | radio.Overflow
		}
	}
}

// RxInfo implements [radio.Receiver].
func (r *Radio) RxInfo() radio.RxInfo {
	return radio.RxInfo{RateHz: r.welcome.RateHz, Pacing: r.welcome.Pacing, Slowdown: r.welcome.Slowdown}
}

// Read implements [radio.Receiver]. It returns io.EOF once the air has stopped.
func (r *Radio) Read(ctx context.Context, dst []complex64) (radio.Chunk, error) {
	if r.closed.Load() {
		return radio.Chunk{}, errClosed
	}
	if err := ctx.Err(); err != nil {
		return radio.Chunk{}, err
	}
	if r.consumed == len(r.current.samples) {
		if err := r.await(ctx); err != nil {
			return radio.Chunk{}, err
		}
	}
	chunk := radio.Chunk{
		At:     r.current.at + int64(r.consumed),
		Len:    copy(dst, r.current.samples[r.consumed:]),
		Events: r.current.events | radio.Events(r.events.Swap(0)),
	}
	r.consumed += chunk.Len
	r.current.events = 0
	return chunk, nil
}

// await replaces the spent arrival by the next, or by an empty one if a paced air is silent.
func (r *Radio) await(ctx context.Context) error {
	if spent := r.current.samples; spent != nil {
		r.free <- spent[:cap(spent)]
		r.current, r.consumed = arrival{at: r.current.at + int64(len(spent))}, 0
	}
	var idle <-chan time.Time
	if r.welcome.Pacing == radio.RealTime {
		r.idle.Reset(idleInterval)
		idle = r.idle.C
	}
	if !r.asked {
		r.conn.Send(Header{Kind: Ready}, nil)
		r.asked = true
	}
	select {
	case next, ok := <-r.arrived:
		if r.closed.Load() {
			return errClosed
		}
		if !ok {
			return r.failure
		}
		// A paced air is asked once, and a lockstep one for every step.
		r.current, r.asked = next, idle != nil
	case <-idle:
	case <-ctx.Done():
		return ctx.Err()
	}
	return nil
}

// TxInfo implements [radio.Transmitter].
func (r *Radio) TxInfo() radio.TxInfo {
	w := &r.welcome
	return radio.TxInfo{LeadSamples: w.LeadSamples, QueueSamples: w.QueueSamples, SharesRxClock: w.SharesRxClock}
}

// Earliest implements [radio.Transmitter].
func (r *Radio) Earliest() int64 { return r.earliest.Load() }

// Write implements [radio.Transmitter]. If the air has gone, Read says so.
func (r *Radio) Write(src []complex64, at int64) error {
	if r.closed.Load() {
		return errClosed
	}
	if at < r.writtenTo {
		return fmt.Errorf("airlink: a write at %d lies before the end of the previous one, %d", at, r.writtenTo)
	}
	r.writtenTo = at + int64(len(src))
	earliest := r.Earliest()
	from, to := max(at, earliest), min(r.writtenTo, earliest+r.welcome.QueueSamples)
	late := max(0, to-from) < int64(len(src))
	for ; from < to; from += WriteSamples {
		header, samples := Header{Kind: Transmit, At: from}, src[from-at:min(from+WriteSamples, to)-at]
		if r.welcome.Pacing == radio.Lockstep {
			r.conn.Send(header, samples)
		} else if !r.conn.TrySend(header, samples) {
			late = true
		}
	}
	if late {
		r.events.Or(uint32(radio.Late))
	}
	return nil
}

// Close leaves the air. Samples that are still queued are never sent.
func (r *Radio) Close() error {
	r.closed.Store(true)
	r.conn.Close()
	<-r.done
	return nil
}
