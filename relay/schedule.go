package relay

import (
	"context"
	"sync"
	"time"

	"twrelay/internal/listen"
	"twrelay/internal/payload"
	"twrelay/radio"
	"twrelay/sync/acquire"
)

// schedule is how the relay shares the air. It says when a broadcast leaves and,
// with this file's two rules for an overloaded host, what is shed.
type schedule interface {
	// skips reports whether a slot is not listened to.
	skips(index, at int64) bool
	// book is called for every slot, before it is decoded, with the controller's latest order.
	book(slot *acquire.Slot, control payload.Control, arrived time.Time) booking
	// burstSlots returns how many slots may be under way because they arrived at once.
	burstSlots() int
	// afterRead may take the radio over, once the slots under way are done.
	afterRead(ctx context.Context, events radio.Events, l *listen.Listener, underWay *sync.WaitGroup) error
}

type action uint8

const (
	send action = iota
	// skip is for a slot that needs no broadcast, shed for one that gets none.
	skip
	shed
	// pair is for a slot that shares the next one's broadcast, and ignore for one
	// that is not listened to.
	pair
	ignore
)

// booking says what to do with a slot's broadcast.
type booking struct {
	action action
	// at is the transmit count of the downlink slot's start.
	at int64
	// control is the order that the broadcast gives, in format 2.
	control payload.Control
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
