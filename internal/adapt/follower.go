package adapt

import (
	"math"

	"twrelay/internal/ladder"
	"twrelay/internal/payload"
	"twrelay/phy/frame"
	"twrelay/sync/steer"
)

// Follower is a source's half: it obeys the relay's orders, steers phase and
// level, and tells the relay how the downlink is. In format 1 it changes nothing.
// It serves one goroutine.
type Follower struct {
	id       frame.Role
	onLadder bool
	routed   bool
	aligner  *aligner
	held     ladder.Rung
	feedback payload.Feedback
	// payloadAge counts the headers since a payload measured the downlink.
	payloadAge int

	order payload.Order
	// pending holds the orders heard for coming slots, oldest first, in a ring.
	pending        [payload.MaxLeadSlots + 1]pendingOrder
	first, waiting int
	heardSlot      uint16
}

type pendingOrder struct {
	payload.Order
	slot uint16
}

// NewFollower returns a follower that takes turns on the lowest rung, or the
// held one, until it has an order.
func NewFollower(f *frame.Format, id frame.Role, routed bool) *Follower {
	o := &Follower{id: id, onLadder: payload.OnLadder(f), routed: routed}
	if o.onLadder {
		o.held, o.feedback.Held = payload.HeldRung(f)
		o.order.Way, o.feedback.DownlinkDB = payload.Turns, payload.NoDownlinkDB
		o.aligner = &aligner{format: f, id: id, phase: predictor{period: 2 * math.Pi}}
	}
	return o
}

// Hear takes the order in a header. With atOnce it does not wait for its slot,
// for sources that hear the relay only between their turns.
func (o *Follower) Hear(h *frame.Header, atOnce bool) {
	control := payload.Unpack(h.Control)
	switch {
	case control.Way == payload.NoWay:
	case atOnce:
		o.order = control.Order
	default:
		// Orders from before a restart of the relay, or for later slots than this one's, are void.
		if (h.Number-o.heardSlot)%frame.SlotModulus > staleSlots {
			o.waiting = 0
		}
		slot := h.Number + control.LeadSlots
		for o.heardSlot = h.Number; o.waiting > 0 && !liesAhead(slot, o.waiter(o.waiting-1).slot); {
			o.waiting--
		}
		if o.waiting == len(o.pending) {
			o.advance()
		}
		*o.waiter(o.waiting) = pendingOrder{control.Order, slot}
		o.waiting++
	}
}

func (o *Follower) waiter(i int) *pendingOrder { return &o.pending[(o.first+i)%len(o.pending)] }

// WayIn returns the way ordered for a slot, or the latest one if the slot's
// number is not known. The slots must be asked for in order.
func (o *Follower) WayIn(slot uint16, known bool) payload.Way {
	for o.waiting > 0 && (!known || !liesAhead(o.waiter(0).slot, slot)) {
		o.advance()
	}
	return o.order.Way
}

// ForgetTiming drops the steering, whose counts no longer hold.
func (o *Follower) ForgetTiming() {
	if o.onLadder {
		o.aligner.measured = false
	}
}

func (o *Follower) advance() {
	o.order, o.first, o.waiting = o.pending[o.first].Order, (o.first+1)%len(o.pending), o.waiting-1
}

// Observe steers by the reports on one slot, and returns this source's report for [steer.Loop].
func (o *Follower) Observe(reports [2]frame.Report, control uint64) frame.Report {
	if !o.onLadder {
		return reports[o.id]
	}
	return o.aligner.observe(reports, payload.Unpack(control))
}

// MeasureHead takes the Es/N0 that a slot's downlink head was worth.
func (o *Follower) MeasureHead(slot uint16, worthDB float64) {
	// A payload also shows the interference that spared its head.
	if o.payloadAge++; o.payloadAge > 1 {
		o.echo(slot, worthDB, false)
	}
}

// MeasurePayload takes the same for that slot's payload, and whether its block arrived.
func (o *Follower) MeasurePayload(slot uint16, worthDB float64, delivered bool) {
	o.payloadAge = 0
	o.echo(slot, worthDB, delivered)
}

func (o *Follower) echo(slot uint16, worthDB float64, delivered bool) {
	o.feedback.EchoSlot, o.feedback.DownlinkDB, o.feedback.Delivered = slot%(payload.MaxLeadSlots+1), max(worthDB, payload.NoDownlinkDB+1), delivered
}

// Plan steers a frame, and returns what its payload holds if it gets one.
func (o *Follower) Plan(plan *steer.Plan) payload.Content {
	if !o.onLadder {
		return payload.Content{}
	}
	c := payload.Content{Way: o.WayIn(plan.RelaySlot, plan.Aligned), Feedback: o.feedback}
	c.Rung = o.order.Rungs[o.id]
	if c.Held && c.Rung != o.held {
		c.Way, c.Rung = payload.Turns, o.held
	}
	if o.routed || c.Way == payload.Paired {
		c.Way = payload.Turns
	}
	c.BackoffDB = o.aligner.steer(plan, plan.Aligned && c.Way == payload.Aligned)
	return c
}

// liesAhead reports whether an order's slot is still to come.
func liesAhead(slot, now uint16) bool {
	ahead := (slot - now) % frame.SlotModulus
	return ahead > 0 && ahead <= payload.MaxLeadSlots
}
