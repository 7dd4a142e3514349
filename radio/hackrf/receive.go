package hackrf

import (
	"context"
	"io"
	"sync"
	"time"

	"twrelay/internal/frontend"
	"twrelay/radio"
)

const (
	// rxTransferBytes is fixed in libhackrf.
	rxTransferBytes = 262144
	rxBacklogTime   = 250 * time.Millisecond
	// readBytes bounds one Read, so that its work stays in the cache.
	readBytes = 65536
	idleTime  = 4 * time.Millisecond
	// A new gain is certain to be in force this many bytes after it was set.
	gainSettlingBytes = 2 * rxTransferBytes
)

// receiver queues samples from libhackrf's thread for Read.
type receiver struct {
	down    *frontend.Down
	scratch []int8
	idle    *time.Timer

	mu   sync.Mutex
	ring sampleRing
	// next is the count of the first unread sample, and end the byte position
	// after the last one queued. Transfers need not hold whole samples of the link.
	next, end int64
	dropped   int64
	level     frontend.Level
	// agc is nil while the gain is fixed. It ignores samples before settledAt,
	// and all of them while its choice, gainDB, is pending.
	agc         *frontend.AGC
	gainDB      int
	gainPending bool
	settledAt   int64
}

func newReceiver(s Settings, plan frontend.Plan) *receiver {
	rx := &receiver{
		down:    frontend.NewDown(plan),
		scratch: make([]int8, readBytes),
		idle:    time.NewTimer(idleTime),
		ring:    newSampleRing(int64(rxBacklogTime.Seconds()*plan.LinkRateHz), plan.Factor),
	}
	if s.RxGainDB != nil {
		rx.gainDB = *s.RxGainDB
	} else {
		rx.agc = frontend.NewAGC()
		rx.gainDB = rx.agc.GainDB()
	}
	return rx
}

// received takes one transfer from libhackrf.
func (r *Radio) received(samples []int8) {
	level, rx := frontend.Measure(samples), r.rx
	if level.Clipping() {
		r.report(radio.Clipped)
	}
	rx.mu.Lock()
	rx.level = level
	if rx.agc != nil && !rx.gainPending && rx.end >= rx.settledAt &&
		rx.agc.Update(level, time.Duration(float64(len(samples)/2)/r.plan.RadioRateHz()*float64(time.Second))) {
		rx.gainDB, rx.gainPending = rx.agc.GainDB(), true
		poke(r.rxDevice.attention)
	}
	// A node this far behind is better off with fresh samples than with a standing delay.
	if rx.end+int64(len(samples))-rx.ring.position(rx.next) > int64(len(rx.ring.Ring)) {
		backlog := rx.unread()
		rx.next, rx.dropped = rx.next+backlog, rx.dropped+backlog
	}
	rx.ring.Put(samples, rx.end)
	rx.end += int64(len(samples))
	rx.mu.Unlock()

	r.rxDevice.alive()
	if r.txDevice != nil && !r.txDevice.present.Load() {
		r.tx.discard(len(samples))
	}
	r.waker.signal()
}

func (rx *receiver) unread() int64 { return rx.end/int64(rx.ring.stride) - rx.next }

// forget drops the unread samples, and their counts with them.
func (rx *receiver) forget() {
	rx.mu.Lock()
	defer rx.mu.Unlock()
	rx.end = rx.ring.position(rx.next)
	rx.settledAt = 0
}

// take converts queued samples into dst.
func (rx *receiver) take(dst []complex64) (at int64, n int) {
	rx.mu.Lock()
	at, n = rx.next, min(len(dst), int(rx.unread()), len(rx.scratch)/rx.ring.stride)
	raw := rx.scratch[:n*rx.ring.stride]
	rx.ring.Get(raw, rx.ring.position(at))
	rx.next += int64(n)
	rx.mu.Unlock()
	if n > 0 {
		rx.down.Convert(dst[:n], raw)
	}
	return at, n
}

// RxInfo implements [radio.Receiver].
func (r *Radio) RxInfo() radio.RxInfo { return r.rxInfo }

// Read implements [radio.Receiver]. The radio cannot tell where or how many
// samples an overrun cost, so such an Overflow comes with no jump in the count,
// and may be reported a few transfers away from the gap.
func (r *Radio) Read(ctx context.Context, dst []complex64) (radio.Chunk, error) {
	for waited := false; ; {
		select {
		case <-r.closing:
			return radio.Chunk{}, io.EOF
		case <-ctx.Done():
			return radio.Chunk{}, ctx.Err()
		default:
		}
		at, n := r.rx.take(dst)
		if at > r.readUpTo {
			r.report(radio.Overflow)
		}
		r.readUpTo = at + int64(n)
		if n > 0 || r.waker.takeNews() || waited {
			return radio.Chunk{At: at, Len: n, Events: radio.Events(r.events.Swap(0))}, nil
		}
		r.rx.idle.Reset(idleTime)
		select {
		case <-r.waker.wake:
		case <-r.rx.idle.C:
			waited = true
		}
	}
}

// SetRxGain fixes the receive gain, and ends automatic gain control.
func (r *Radio) SetRxGain(dB int) error {
	if r.rxDevice == nil {
		return errNoReceiver
	}
	if err := checkRxGain(dB); err != nil {
		return err
	}
	r.rx.mu.Lock()
	r.rx.agc, r.rx.gainDB = nil, dB
	r.rx.mu.Unlock()
	return r.rxDevice.whilePresent(r.applyRxGain)
}

func (r *Radio) applyRxGain(h handle) error {
	rx := r.rx
	rx.mu.Lock()
	dB := rx.gainDB
	rx.mu.Unlock()
	lnaDB, vgaDB := splitRxGain(dB)
	err := r.lib.checkAll(r.lib.setLNAGain(h, lnaDB), r.lib.setVGAGain(h, vgaDB))
	rx.mu.Lock()
	rx.gainPending, rx.settledAt = rx.gainDB != dB, rx.end+gainSettlingBytes
	rx.mu.Unlock()
	r.settings.Log.Debug().Int("gain_db", dB).Msg("receive gain set")
	return err
}

func (rx *receiver) isGainPending() bool {
	rx.mu.Lock()
	defer rx.mu.Unlock()
	return rx.gainPending
}
