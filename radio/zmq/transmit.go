package zmq

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"syscall"

	"twrelay/internal/dsp"
	"twrelay/radio"
)

// listen binds an address, taking over a socket file that a killed node left behind.
func listen(ctx context.Context, at endpoint) (net.Listener, error) {
	if info, err := os.Lstat(at.address); at.network == "unix" && err == nil && info.Mode().Type() == fs.ModeSocket {
		conn, err := new(net.Dialer).DialContext(ctx, at.network, at.address)
		if err == nil {
			_ = conn.Close()
		} else if errors.Is(err, syscall.ECONNREFUSED) {
			_ = os.Remove(at.address) // Listen reports it if the file stays.
		}
	}
	return new(net.ListenConfig).Listen(ctx, at.network, at.address)
}

// transmitLoop serves one flowgraph at a time.
func (r *Radio) transmitLoop(ctx context.Context, listener net.Listener) {
	defer listener.Close()
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	side := side{
		address: r.config.Transmit, listens: true,
		partners: map[string]string{"PULL": "PUSH", "SUB": "PUB"},
		want:     `a ZMQ PULL Source or SUB Source, or a REQ Source with clock "separate"`,
	}
	talk := r.push
	if r.config.Clock == SeparateClocks {
		side.partners = map[string]string{"REQ": "REP"}
		side.want = "a ZMQ REQ Source, whose requests tell how fast a transmitter with its own crystal runs"
		talk = r.reply
	}
	for {
		conn, err := listener.Accept()
		if err != nil {
			r.fail(fmt.Errorf("zmq: %s: %w", side.address, err))
			return
		}
		if !r.converse(ctx, conn, side, talk) {
			return
		}
	}
}

// push gives the flowgraph its advance as silence, then each sample as it falls due.
func (r *Radio) push(ctx context.Context, w *wire) error {
	out := newSender(w)
	if w.peerType == "SUB" {
		_, subscription, err := w.readControl()
		if err != nil {
			return err
		}
		if len(subscription) > 1 {
			out.envelope = appendFrame(nil, flagMore, subscription[1:])
		}
	}
	// Only a read notices a peer that hangs up while nothing is due.
	ctx, hangUp := context.WithCancelCause(ctx)
	defer hangUp(nil)
	r.workers.Go(func() {
		_, _ = w.in.WriteTo(io.Discard)
		hangUp(io.EOF)
	})
	r.setConnected(true)
	defer r.setConnected(false)
	for left := r.config.LatencySamples; left > 0; left -= pieceSamples {
		if err := out.send(min(left, pieceSamples)); err != nil {
			return err
		}
	}
	for {
		r.mu.Lock()
		for r.sent == r.earliest {
			if r.await(ctx, r.sendable) != nil {
				r.mu.Unlock()
				return context.Cause(ctx)
			}
		}
		n := min(r.earliest-r.sent, pieceSamples)
		r.dequeue(out.samples[:n])
		r.mu.Unlock()
		r.readable.raise()
		if err := out.send(n); err != nil {
			return err
		}
	}
}

// reply answers each request of a REQ Source: a count of items, in 32 bits.
func (r *Radio) reply(_ context.Context, w *wire) error {
	out := newSender(w)
	out.envelope = appendFrame(nil, flagMore, nil)
	for {
		flags, request, err := w.readControl()
		if err != nil {
			return err
		}
		if flags&(flagMore|flagCommand) != 0 {
			continue
		}
		if len(request) != 4 {
			return setupError(fmt.Sprintf("a request of %d bytes is not one of GNU Radio's", len(request)))
		}
		n := min(int64(binary.NativeEndian.Uint32(request)), pieceSamples)
		r.mu.Lock()
		r.earliest += n
		r.dequeue(out.samples[:n])
		r.mu.Unlock()
		if err := out.send(n); err != nil {
			return err
		}
	}
}

func (r *Radio) setConnected(connected bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.dropBacklog(0)
	r.txConnected = connected
	r.readable.raise()
}

func (r *Radio) dequeue(dst []complex64) {
	r.tx.Get(dst, r.sent)
	r.tx.Clear(r.sent, len(dst))
	r.sent += int64(len(dst))
}

// dropBacklog forgets overdue samples, all but the newest few.
func (r *Radio) dropBacklog(keepSamples int64) {
	if excess := r.earliest - r.sent - keepSamples; excess > 0 {
		r.tx.Clear(r.sent, int(excess))
		r.sent += excess
		if r.txConnected {
			r.events |= radio.Underrun
		}
	}
}

// sender turns the start of its sample buffer into one message.
type sender struct {
	wire     *wire
	envelope []byte
	samples  []complex64
	message  []byte
}

func newSender(w *wire) *sender {
	return &sender{wire: w, samples: make([]complex64, pieceSamples)}
}

func (s *sender) send(n int64) error {
	s.message = appendFrame(append(s.message[:0], s.envelope...), 0, dsp.Bytes(s.samples[:n]))
	_, err := s.wire.out.Write(s.message)
	return err
}
