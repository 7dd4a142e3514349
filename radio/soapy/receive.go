package soapy

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"twrelay/radio"
)

const (
	// readTime is how much one Read gathers, if the packets are shorter.
	readTime = 500 * time.Microsecond
	idleTime = 5 * time.Millisecond
	// packetTimeout is long, because a bladeRF drops the part of a packet that it has when time runs out.
	packetTimeout = 20 * time.Millisecond
	// A radio is lost after hangTime without a sample, or maxErrors in a row.
	hangTime  = 1500 * time.Millisecond
	maxErrors = 3
)

// receiver is the state of Read.
type receiver struct {
	// next is the count after the last sample given to the node.
	next int64

	// mu is held over the driver's call, so that the device is not closed under it.
	mu     sync.Mutex
	device *device
	// unread is the rest of the last packet, from the count unreadAt. Packets are
	// read whole and singly: a LimeSDR hides a gap inside a longer read.
	unread    []complex64
	unreadAt  int64
	errors    int
	silence   time.Duration
	replugged bool
}

func (rx *receiver) swap(d *device) {
	rx.mu.Lock()
	defer rx.mu.Unlock()
	rx.device, rx.unread, rx.errors, rx.silence, rx.replugged = d, nil, 0, 0, true
}

// RxInfo implements [radio.Receiver].
func (r *Radio) RxInfo() radio.RxInfo { return r.rxInfo }

// Read implements [radio.Receiver]. After an overflow the count jumps by the
// samples that were lost, to within one.
func (r *Radio) Read(ctx context.Context, dst []complex64) (radio.Chunk, error) {
	chunk := radio.Chunk{At: r.rx.next}
	for enough := min(len(dst), int(r.samplesIn(readTime))+1); chunk.Len < enough; {
		select {
		case <-r.closing:
			return radio.Chunk{}, io.EOF
		case <-ctx.Done():
			return radio.Chunk{}, ctx.Err()
		default:
		}
		more, err := r.gather(dst, &chunk)
		if err != nil {
			return radio.Chunk{}, err
		}
		if !more {
			break
		}
	}
	r.rx.next = chunk.At + int64(chunk.Len)
	if clips(dst[:chunk.Len]) {
		r.report(radio.Clipped)
	}
	chunk.Events |= radio.Events(r.events.Swap(0))
	return chunk, nil
}

// gather adds up to one packet to a chunk, and tells whether another may follow.
func (r *Radio) gather(dst []complex64, chunk *radio.Chunk) (more bool, err error) {
	rx := &r.rx
	rx.mu.Lock()
	if d := rx.device; d == nil || d.fault.Load() != nil {
		rx.mu.Unlock()
		r.poke()
		if d != nil && d.untouchable() {
			return false, fmt.Errorf("%s: the radio is lost, because %s: check its cable and start the node again, "+
				"since UHD cannot open it a second time", r.settings.Device, *d.fault.Load())
		}
		time.Sleep(idleTime)
		return false, nil
	}
	defer rx.mu.Unlock()
	if len(rx.unread) == 0 {
		if err := r.fetch(rx.device); err != nil || len(rx.unread) == 0 {
			// In lockstep a time-out says only that another node is slow.
			return r.lockstep(), err
		}
	}
	if jumps := rx.unreadAt != chunk.At+int64(chunk.Len); jumps && chunk.Len > 0 {
		return false, nil
	} else if jumps && rx.replugged {
		chunk.At, chunk.Events, rx.replugged = rx.unreadAt, radio.Replugged, false
	} else if jumps {
		chunk.At, chunk.Events = rx.unreadAt, radio.Overflow
	}
	n := copy(dst[chunk.Len:], rx.unread)
	chunk.Len, rx.unread, rx.unreadAt = chunk.Len+n, rx.unread[n:], rx.unreadAt+int64(n)
	return true, nil
}

// fetch reads one packet into unread, if there is one.
func (r *Radio) fetch(d *device) error {
	rx, at := &r.rx, r.received.Load()
	if r.lockstep() {
		d.sender.work()
	}
	n := d.rx.read(packetTimeout)
	if n == codeOverflow || n == codeCorruption {
		n = d.rx.read(packetTimeout) // the next timestamp tells what was lost
	}
	timed := d.rx.flags&flagHasTime != 0
	switch {
	case n == 0 || n == codeTimeout:
		if rx.silence += packetTimeout; !r.lockstep() && rx.silence.Seconds() > hangTime.Seconds()*max(r.rxInfo.Slowdown, 1) {
			d.giveUp("its stream hangs")
		}
		return nil
	case n == codeOverflow:
		return nil
	case n < 0:
		if rx.errors++; rx.errors >= maxErrors {
			d.giveUp("its stream has failed")
		}
		return nil
	case d.anchored.Load() && timed:
		// After an overflow a USRP's samples may lie half way between two counts, and round either way.
		switch stamped := d.count(d.rx.timeNs); {
		case stamped < at-1:
			d.giveUp("its clock ran backwards")
			return nil
		case stamped > at+1:
			at = stamped
		}
	case timed:
		if rx.replugged {
			// What was written for the old clock must not be sent on the new one.
			at = r.Earliest() + r.txInfo.QueueSamples
		}
		d.originNs, d.originCount = d.rx.timeNs, at
		d.anchored.Store(true)
	case !d.anchored.Load():
		return errors.New(r.settings.Device + ": its samples carry no timestamps. " + useInstead(d.hardware, true))
	}
	rx.unread, rx.unreadAt, rx.errors, rx.silence = d.rx.packet[:min(n, len(d.rx.packet))], at, 0, 0
	r.received.Store(at + int64(len(rx.unread)))
	r.poke()
	return nil
}

// clips looks at every fourth sample, and finds more than one in 500 at full scale.
func clips(samples []complex64) bool {
	const stride, fullScale, tolerated = 4, 0.99, 500
	clipped := 0
	for i := 0; i < len(samples); i += stride {
		if x := samples[i]; real(x) > fullScale || real(x) < -fullScale || imag(x) > fullScale || imag(x) < -fullScale {
			clipped++
		}
	}
	return clipped > 1 && clipped*stride*tolerated > len(samples)
}
