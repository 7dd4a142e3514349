package soapy

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"twrelay/internal/ring"
	"twrelay/radio"
)

const (
	maxQueuedBursts = 1024
	// writeTimeout is long, because a bladeRF's stream is left broken by a time-out.
	writeTimeout = 500 * time.Millisecond
	statusTime   = 10 * time.Millisecond
	maxStatuses  = 16
	// clockTime is how long the host's clock stands in for the radio's.
	clockTime = 5 * time.Millisecond
	// largestSample fits 12 bits. The bladeRF's and the LimeSDR's drivers wrap a larger one round.
	largestSample = 2047.0 / 2048
)

// burst is one Write, whose samples are in the ring.
type burst struct {
	at      int64
	samples int
}

// transmitter is the queue from Write to the goroutine.
type transmitter struct {
	samples ring.Ring[complex64]
	bursts  chan burst
	// written is the count after the previous Write.
	written int64
	// put and taken count the samples that have entered and left the ring.
	put   int64
	taken *atomic.Int64
}

func newTransmitter(queueSamples int64) transmitter {
	return transmitter{samples: make(ring.Ring[complex64], queueSamples), bursts: make(chan burst, maxQueuedBursts), taken: new(atomic.Int64)}
}

// TxInfo implements [radio.Transmitter].
func (r *Radio) TxInfo() radio.TxInfo { return r.txInfo }

// Earliest implements [radio.Transmitter].
func (r *Radio) Earliest() int64 { return r.received.Load() + r.transportSamples }

// Write implements [radio.Transmitter]. The samples are one burst, which leaves
// at its count or is dropped whole.
func (r *Radio) Write(src []complex64, at int64) error {
	tx := &r.tx
	if at < tx.written {
		return fmt.Errorf("soapy: a write at sample %d overlaps the previous one, which ended at %d", at, tx.written)
	}
	if tx.written = at + int64(len(src)); len(src) == 0 {
		return nil
	}
	if tx.written > r.Earliest()+r.txInfo.QueueSamples || len(tx.bursts) == cap(tx.bursts) ||
		tx.put+int64(len(src))-tx.taken.Load() > int64(len(tx.samples)) {
		r.report(radio.Late)
		return nil
	}
	tx.samples.Put(src, tx.put)
	tx.put += int64(len(src))
	tx.bursts <- burst{at, len(src)}
	r.poke()
	return nil
}

// sender gives one device its bursts, in packets that each carry their time.
type sender struct {
	*Radio
	device *device

	// mu lets Read do the work too. In lockstep it must, before it moves the air on.
	mu      sync.Mutex
	stopped bool
	// held is the latest packet, from the count heldAt. It is kept back so that the
	// end of a burst can be marked on samples: an empty write fails on a USRP.
	held   []complex64
	heldAt int64
	// open is set while the driver is inside a burst.
	open bool
	// notBefore is where the last burst's padding ends.
	notBefore int64
	errors    int
	polledAt  int64
	// clockCount was read from the radio at clockReadAt.
	clockCount  int64
	clockReadAt time.Time
}

// run sends until the radio is closed or lost, and then stops the transmitter.
func (s *sender) run() error {
	for !s.isClosing() && s.device.fault.Load() == nil {
		select {
		case <-s.closing:
		case <-s.wake:
			s.work()
		}
	}
	if s.device.fault.Load() != nil {
		s.report(radio.Unplugged)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stopped = true; s.device.untouchable() {
		return nil
	}
	s.abandon()
	return s.device.stopTransmitter()
}

func (s *sender) work() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stopped || s.device.untouchable() {
		return
	}
	for len(s.tx.bursts) > 0 && !s.isClosing() {
		b := <-s.tx.bursts
		if !s.send(b) {
			s.report(radio.Late)
		}
		s.tx.taken.Add(int64(b.samples))
		s.pollStatus()
	}
	// No write has come to continue the stream. The driver may hold a packet too.
	if len(s.held) > 0 && s.heldAt-int64(cap(s.held)) < s.Earliest() && !s.emit(true) {
		s.report(radio.Late)
	}
	if s.received.Load()-s.polledAt > s.samplesIn(statusTime) {
		s.pollStatus()
	}
}

// send tells whether the burst was in time.
func (s *sender) send(b burst) bool {
	if !s.device.anchored.Load() {
		return false
	}
	// A gap too short for the radio to stop and start is sent as zeros.
	gap := b.at - s.heldAt - int64(len(s.held))
	if len(s.held) > 0 && gap > 2*maxPacketSamples && !s.emit(true) {
		s.report(radio.Late)
	}
	if len(s.held) == 0 {
		if s.heldAt, gap = b.at, 0; b.at < s.notBefore {
			return false
		}
	}
	for done := -int(gap); done < b.samples; {
		if len(s.held) == cap(s.held) && !s.emit(false) {
			return false
		}
		room := s.held[len(s.held):cap(s.held)]
		if done < 0 {
			room = room[:min(len(room), -done)]
			clear(room)
		} else {
			room = room[:min(len(room), b.samples-done)]
			s.tx.samples.Get(room, s.tx.taken.Load()+int64(done))
			limit(room)
		}
		s.held, done = s.held[:len(s.held)+len(room)], done+len(room)
	}
	return !s.settings.timed() || s.emit(true)
}

// emit gives the driver the packet that is held, unless its time has passed.
func (s *sender) emit(last bool) bool {
	first := s.heldAt
	if s.open {
		first -= s.device.paddingSamples // the driver may still hold that much
	}
	if s.isLate(first) {
		s.abandon()
		return false
	}
	flags := flagHasTime
	if last {
		flags |= flagEndBurst
	}
	for rest := s.held; len(rest) > 0; {
		n := s.device.tx.write(rest, flags, s.device.timeNs(s.heldAt), writeTimeout)
		if n <= 0 {
			if s.errors++; n != codeTimeError && s.errors >= maxErrors {
				s.device.giveUp("its transmit stream has failed")
			}
			s.abandon()
			return false
		}
		rest, s.heldAt, s.open, s.errors = rest[min(n, len(rest)):], s.heldAt+int64(n), true, 0
	}
	if s.held = s.held[:0]; last {
		s.open, s.notBefore = false, s.heldAt+max(s.device.paddingSamples, minPaddingSamples)
	}
	// If the host stalled in the write, all that follows without a pause would be late too.
	if !s.device.dropsLateBursts && s.isLate(first) {
		s.abandon()
		s.awaitLateSamples()
		return false
	}
	return true
}

func (s *sender) isLate(count int64) bool { return count < s.now()+s.sendSamples }

// awaitLateSamples leaves room for a packet and a padded buffer that are being sent late.
func (s *sender) awaitLateSamples() {
	s.notBefore = max(s.notBefore, s.now()+s.sendSamples+int64(cap(s.held))+s.device.paddingSamples)
}

// abandon drops what is held, and ends an open burst with a zero.
func (s *sender) abandon() {
	if s.open {
		s.held = append(s.held[:0], 0)
		s.device.tx.write(s.held, flagHasTime|flagEndBurst, s.device.timeNs(s.heldAt), writeTimeout)
		s.open, s.notBefore = false, s.heldAt+1+max(s.device.paddingSamples, minPaddingSamples)
		if !s.device.dropsLateBursts {
			s.awaitLateSamples()
		}
	}
	s.held = s.held[:0]
}

// now is the radio's count, as well as it needs to be known. After a stall the
// samples received are old, so a radio that would send a late burst is asked.
func (s *sender) now() int64 {
	if s.device.dropsLateBursts {
		return s.received.Load()
	}
	if s.lockstep() || time.Since(s.clockReadAt) > clockTime {
		s.clockReadAt = time.Now()
		s.clockCount = s.device.count(s.device.tx.hardwareTimeNs())
	}
	var since int64
	if !s.lockstep() {
		since = int64(float64(s.samplesIn(time.Since(s.clockReadAt))) / max(s.rxInfo.Slowdown, 1))
	}
	return max(s.received.Load(), s.clockCount+since)
}

// pollStatus runs between writes: a bladeRF's queue of events has no lock, and grows until it is read.
func (s *sender) pollStatus() {
	s.polledAt = s.received.Load()
	var faults radio.Events
	for range maxStatuses {
		code := s.device.tx.status()
		if code == codeTimeout || code == codeNotSupported || code == codeStreamError {
			break
		}
		if code == codeTimeError || code == codeCorruption {
			faults |= radio.Late
		} else if code == codeUnderflow && !s.device.idleIsUnderflow {
			faults |= radio.Underrun
		}
	}
	if faults != 0 {
		// After a fault a USRP drops samples until the burst ends.
		s.abandon()
		s.report(faults)
	}
}

func limit(samples []complex64) {
	within := func(x float32) float32 {
		switch {
		case x >= -largestSample && x <= largestSample:
			return x
		case x > 0:
			return largestSample
		case x < 0:
			return -largestSample
		}
		return 0
	}
	for i, x := range samples {
		samples[i] = complex(within(real(x)), within(imag(x)))
	}
}
