package relay

import (
	"context"
	"sync"
	"time"

	"twrelay/internal/listen"
	"twrelay/radio"
	"twrelay/sync/acquire"
)

// schedule is how the relay shares the air. It says when a broadcast leaves and,
// with this file's two rules for an overloaded host, what is shed.
type schedule interface {
	// book is called for every slot, before it is decoded.
	book(slot *acquire.Slot, arrived time.Time) booking
	// burstSlots returns how many slots may be under way because they arrived at once.
	burstSlots() int
	// afterRead may take the radio over, once the slots under way are done.
	afterRead(ctx context.Context, l *listen.Listener, underWay *sync.WaitGroup) error
}

type action uint8

const (
	send action = iota
	// skip is for a slot that needs no broadcast, shed for one that gets none.
	skip
	shed
)

// booking says what to do with a slot's broadcast.
type booking struct {
	action action
	// at is the transmit count of the downlink slot's start.
	at int64
	// wholeSlot asks for the guards to be written too.
	wholeSlot bool
	// Decoding stops at deadline, and after lastChance the broadcast can no
	// longer be sent. Both are zero where time does not press.
	deadline, lastChance time.Time
}

// shedsForJob reports whether a slot is shed because no job is free. Streams
// that can wait do so.
func shedsForJob(pacing radio.Pacing, freeJobs int) bool {
	return pacing == radio.RealTime && freeJobs == 0
}

// pace is the least time that a worker has lately taken for a frame.
type pace time.Duration

// review sheds a frame that would come too late, since work on it only makes
// the next one late too.
func (p *pace) review(b *booking, now time.Time) {
	if b.action == send && !b.lastChance.IsZero() && now.Add(time.Duration(*p)).After(b.lastChance) {
		b.action = shed
		*p -= *p / 16
	}
}

// note falls at once and rises slowly, so one stall does not count.
func (p *pace) note(took time.Duration) { *p = min(pace(took), *p+pace(took)/4) }
