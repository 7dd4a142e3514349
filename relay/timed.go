package relay

import (
	"context"
	"sync"
	"time"

	"twrelay/internal/listen"
	"twrelay/internal/payload"
	"twrelay/internal/timed"
	"twrelay/radio"
	"twrelay/sync/acquire"
)

const (
	// plannedSlots is how far ahead the pattern can be fixed.
	plannedSlots = 2 * (payload.MaxLeadSlots + 1)
	// hearingSlots is the least time from a header's slot to an order that it gives.
	hearingSlots = 3
	// backlogLimit is how many broadcasts in a row may queue behind others before one is shed.
	backlogLimit = 64
)

// timedSlots is the schedule of one frequency: the relay listens in uplink slots
// and broadcasts in the first downlink slot that it can still reach.
type timedSlots struct {
	*timetable
	lead   timed.Lead
	offset timed.Offset

	// patterns holds each slot's, up to the start of order, from which on it is order's.
	patterns [plannedSlots]timed.Pattern
	order    payload.Order
	orderAt  int64
	// freeSlot is the first that leaves a pause after the last broadcast.
	freeSlot           int64
	backlog            int
	guard, head, frame int64
}

func newTimedSlots(cfg Config, info radio.RxInfo, tx radio.Transmitter) *timedSlots {
	f := cfg.Format
	return &timedSlots{
		timetable: newTimetable(cfg, info, tx), lead: timed.NewLead(f.SlotSamples(), info.RateHz, tx.TxInfo(), cfg.Log),
		offset: timed.Offset{Log: cfg.Log}, guard: int64(f.GuardSamples()), head: int64(f.HeadSamples()), frame: int64(f.FrameSamples()),
	}
}

func (t *timedSlots) pattern(slot int64) timed.Pattern {
	switch {
	case slot < t.orderAt:
		return t.patterns[slot%plannedSlots]
	case t.order.Way == payload.Paired:
		return timed.Triples
	}
	return timed.Pairs
}

func (t *timedSlots) skips(index, _ int64) bool { return t.pattern(index).Downlink(index) }

func (t *timedSlots) nextDownlink(slot int64) int64 {
	for !t.pattern(slot).Downlink(slot) {
		slot++
	}
	return slot
}

func (t *timedSlots) book(slot *acquire.Slot, control payload.Control, arrived time.Time) booking {
	t.offset.Look(slot)
	switch {
	case slot.Skipped:
		return booking{action: ignore}
	case !t.pattern(slot.Index + 1).Downlink(slot.Index + 1):
		return booking{action: pair}
	}
	earliest := t.tx.Earliest()
	reach := earliest + t.allowance + t.lead.ExtraSamples + t.offset.Samples
	first := t.nextDownlink(max(slot.Index, (reach+t.slot-1)/t.slot))
	next := t.nextDownlink(max(first, t.freeSlot))
	// Broadcasts leave no faster than slots arrive, so only shedding clears what a
	// stall or a change of pattern has queued.
	if t.backlog++; next == first {
		t.backlog = 0
	}
	if t.backlog > backlogLimit || (next+1)*t.slot > earliest+t.maxSlack()+t.lead.ExtraSamples {
		t.backlog = 0
		return booking{action: shed}
	}
	t.freeSlot = next + 2
	b := booking{at: next*t.slot - t.offset.Samples, control: t.announce(control, slot.Index, next)}
	if t.pacing == radio.RealTime {
		b.lastChance = time.Now().Add(time.Duration(float64(b.at-earliest) / float64(t.slot) * float64(t.slotTime)))
		b.deadline = arrived.Add(t.deadline)
	}
	if !slot.HasPayload() && t.pattern(slot.Index) == timed.Pairs {
		t.offset.Wrote(b.at + t.guard + t.head)
	}
	return b
}

// announce fixes the order for the first cycle that the sources can still hear
// of, in a header for the given slot that leaves in a later one.
func (t *timedSlots) announce(control payload.Control, slot, leavesIn int64) payload.Control {
	if control.Way == payload.NoWay {
		return control
	}
	from := timed.NextCycle(max(slot+int64(control.LeadSlots), leavesIn+hearingSlots))
	if from > t.orderAt && from-slot <= payload.MaxLeadSlots {
		current := t.pattern(t.orderAt)
		for s := max(t.orderAt, from-plannedSlots); s < from; s++ {
			t.patterns[s%plannedSlots] = current
		}
		t.order, t.orderAt = control.Order, from
	}
	control.Order, control.LeadSlots = t.order, uint16(max(0, t.orderAt-slot))
	return control
}

func (t *timedSlots) afterRead(_ context.Context, events radio.Events, l *listen.Listener, _ *sync.WaitGroup) error {
	t.lead.Review(events, l.Received)
	return nil
}
