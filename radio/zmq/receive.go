package zmq

import (
	"context"
	"fmt"
	"io"
	"math"
	"net"
	"time"

	"twrelay/internal/dsp"
	"twrelay/radio"
)

const (
	sampleBytes    = 8
	redialInterval = 100 * time.Millisecond
)

func (r *Radio) receiveLoop(ctx context.Context, sink endpoint) {
	side := side{
		address:  r.config.Receive,
		partners: map[string]string{"PUSH": "PULL", "PUB": "SUB"},
		want:     "a ZMQ PUSH Sink or PUB Sink",
	}
	dialer := net.Dialer{Timeout: r.timeouts.handshake}
	for first := true; ; first = false {
		conn, err := dialer.DialContext(ctx, sink.network, sink.address)
		if err == nil && !r.converse(ctx, conn, side, r.receive) {
			return
		}
		if err != nil && first && ctx.Err() == nil {
			r.config.Log.Info().AnErr("reason", err).Str("address", side.address).Msg("waiting for the flowgraph")
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(redialInterval):
		}
	}
}

func (r *Radio) receive(ctx context.Context, w *wire) error {
	if w.peerType == "PUB" {
		const subscribeToAll = "\x01"
		if _, err := w.out.Write(appendFrame(nil, 0, []byte(subscribeToAll))); err != nil {
			return err
		}
	}
	defer func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if !r.unplugged {
			r.unplugged = true
			r.events |= radio.Unplugged
		}
	}()
	return w.readSamples(func(samples []complex64) error { return r.arrive(ctx, samples) })
}

// readSamples hands over the samples of each message, a piece at a time.
func (w *wire) readSamples(deliver func([]complex64) error) error {
	samples := make([]complex64, pieceSamples)
	for {
		size, err := w.nextPayload()
		if err != nil {
			return err
		}
		if size%sampleBytes != 0 {
			return setupError(fmt.Sprintf(
				"a message of %d bytes is no whole number of complex samples; set the sink's type to complex and Pass Tags to No", size))
		}
		for left := size / sampleBytes; left > 0; left -= pieceSamples {
			piece := samples[:min(left, pieceSamples)]
			if _, err := io.ReadFull(w.in, dsp.Bytes(piece)); err != nil {
				return err
			}
			zeroNotFinite(piece)
			if err := deliver(piece); err != nil {
				return err
			}
		}
	}
}

// zeroNotFinite keeps a flowgraph's NaN out of the node's running averages.
func zeroNotFinite(samples []complex64) {
	if dsp.MaxAbs(samples) <= math.MaxFloat32 {
		return
	}
	values := dsp.Floats(samples)
	for i, value := range values {
		if !(math.Abs(float64(value)) <= math.MaxFloat32) {
			values[i] = 0
		}
	}
}

// arrive queues samples for Read. With a full queue a simulated channel waits,
// while a device loses its oldest samples.
func (r *Radio) arrive(ctx context.Context, samples []complex64) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	n := int64(len(samples))
	for r.arrived+n-r.read > int64(len(r.rx)) {
		if r.config.Clock != NoClock {
			r.read = r.arrived + n - int64(len(r.rx))
			r.events |= radio.Overflow
		} else if err := r.await(ctx, r.rxSpace); err != nil {
			return err
		}
	}
	r.rx.Put(samples, r.arrived)
	r.arrived, r.lastProgress, r.invented, r.halted = r.arrived+n, time.Now(), 0, false
	if r.unplugged {
		r.unplugged = false
		r.events |= radio.Replugged
	}
	if r.config.Clock == SharedClock {
		r.earliest = r.arrived
		r.dropBacklog(r.config.LatencySamples + spareSamples)
		r.sendable.raise()
	}
	r.readable.raise()
	return nil
}

// await releases the lock until s is raised.
func (r *Radio) await(ctx context.Context, s signal) error {
	r.mu.Unlock()
	defer r.mu.Lock()
	select {
	case <-s:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
