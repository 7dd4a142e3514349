package source

import (
	"math"

	"twrelay/internal/payload"
	"twrelay/internal/timed"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/sync/acquire"
)

const (
	// deafSlots is the silence after which a source stops sending, in case it is
	// sending over a relay whose slots have moved.
	deafSlots = 36
	// recentFrames is how many frames may lie between the transmitter and the receiver.
	recentFrames = 256
)

// timedSlots is the schedule of one frequency. The relay's broadcasts show where
// its slots lie; its reports then steer this source into the uplink ones.
type timedSlots struct {
	fullDuplex
	slotSamples int64
	lead        timed.Lead
	offset      timed.Offset

	// downlinkAt is the start of the last downlink slot heard.
	downlinkAt int64
	// triples is set if the last order was for those, and holds from patternAt on.
	triples   bool
	patternAt int64
	// The loop counts from origin, which lies on a slot's start once placed.
	origin int64
	placed bool
	// The slot that the relay numbers anchorSlot starts at anchorAt, if anchored.
	anchored             bool
	anchorAt, anchorSlot int64
	// starts holds those of the aligned frames that the receiver has not passed yet.
	starts       [recentFrames]int64
	sent, passed int
	// lastAt is the start of the last slot that was looked at for sending.
	lastAt int64
}

func newTimedSlots(n *node) *timedSlots {
	slot := n.cfg.Format.SlotSamples()
	t := &timedSlots{
		fullDuplex: fullDuplex{newSteering(n)}, slotSamples: int64(slot),
		lead: timed.NewLead(slot, n.rxInfo.RateHz, n.tx.TxInfo(), n.cfg.Log), offset: timed.Offset{Log: n.cfg.Log},
	}
	n.listener.Skip(t.skips)
	return t
}

func (t *timedSlots) slotsBetween(from, to int64) int64 {
	return int64(math.Round(float64(to-from) / float64(t.slotSamples)))
}

// skips spares the receiver the slots that this source sends in.
func (t *timedSlots) skips(_, at int64) bool {
	for t.passed < t.sent && t.slotsBetween(at, t.starts[t.passed%recentFrames]) < 0 {
		t.passed++
	}
	return t.passed < t.sent && t.slotsBetween(at, t.starts[t.passed%recentFrames]) == 0
}

func (t *timedSlots) see(slot *acquire.Slot) { t.offset.Look(slot) }

func (t *timedSlots) update(events radio.Events) (aligned, peerInStep bool) {
	t.lead.Review(events, t.listener.Received)
	return t.fullDuplex.update(events)
}

func (t *timedSlots) hear(h *frame.Header) bool {
	slot := t.listener.Slot
	at := slot.At + int64(slot.Arrivals[frame.Relay].LateSamples)
	astray := at - t.lastAt - t.slotsBetween(t.lastAt, at)*t.slotSamples
	if !t.placed || at-t.downlinkAt > deafSlots*t.slotSamples || max(astray, -astray) > t.slotSamples/8 {
		t.place(at)
	}
	t.downlinkAt = at
	control := payload.Unpack(h.Control)
	if triples := control.Way == payload.Paired; triples != t.triples || triples != control.Paired {
		t.triples, t.patternAt = triples, at+int64(control.LeadSlots)*t.slotSamples
	}
	reportedSlot := h.Number
	if t.cfg.ID == frame.A && control.Paired {
		reportedSlot--
	}
	t.observe(h.Reports, reportedSlot, h.Control)
	t.follower.Hear(h, false)
	return t.loop.Aligned()
}

// place starts the timing anew from a downlink slot.
func (t *timedSlots) place(downlinkAt int64) {
	t.loop.ForgetTiming()
	t.follower.ForgetTiming()
	t.origin = (downlinkAt - t.offset.Samples - t.loop.Due(downlinkAt)) % t.slotSamples
	t.lastAt, t.placed, t.anchored = downlinkAt, true, false
}

func (t *timedSlots) next(earliest int64) (out outgoing, due bool) {
	horizon := earliest + t.tx.TxInfo().LeadSamples + t.lead.ExtraSamples
	if !t.placed || t.listener.Received-t.downlinkAt > deafSlots*t.slotSamples {
		return out, false
	}
	for from := max(earliest, t.written); ; from = t.lastAt + t.slotSamples/2 {
		at := t.origin + t.loop.Due(from-t.origin)
		if at >= horizon {
			return out, false
		}
		t.lastAt = at
		if pattern, uplink := t.direction(at); uplink {
			// The first aligned plan brings the slots' numbers, which have the last word.
			if out = t.planAt(at, pattern); !out.Aligned || !pattern.Downlink(t.anchorSlot) {
				return out, true
			}
		}
	}
}

// direction returns the pattern in force in the slot that starts at a count, and
// whether this source may send in it.
func (t *timedSlots) direction(at int64) (pattern timed.Pattern, uplink bool) {
	slot := t.anchorSlot + t.slotsBetween(t.anchorAt, at)
	known := t.anchored && t.loop.Aligned()
	if t.follower.WayIn(uint16(slot), known) == payload.Paired {
		pattern = timed.Triples
	}
	if known {
		// A keeps out of B's slot of a triple, since some radios need a pause after a burst.
		othersTurn := pattern == timed.Triples && t.cfg.ID == frame.A && pattern.Turn(slot) == frame.B
		return pattern, !pattern.Downlink(slot) && !othersTurn
	}
	// Without the slots' numbers, only the one after a downlink slot is sure, and
	// only while the pattern stays.
	return pattern, t.downlinkAt >= t.patternAt && t.slotsBetween(t.downlinkAt, at)%pattern.Slots() == 1
}

func (t *timedSlots) planAt(at int64, pattern timed.Pattern) outgoing {
	out := t.plan(at - t.origin - t.slotSamples/2)
	out.At += t.origin
	t.anchored, t.anchorAt, t.anchorSlot = out.Aligned, at, int64(out.RelaySlot)
	switch {
	case !out.Aligned || pattern.Downlink(t.anchorSlot):
		return out
	case t.takesTurns(&out) || pattern == timed.Triples:
		out.hasPayload = pattern.Turn(t.anchorSlot) == t.cfg.ID
	default:
		out.hasPayload = t.link.PeerHeard || out.Number%gapPeriod != 0
	}
	if t.sent-t.passed < recentFrames {
		t.starts[t.sent%recentFrames] = at
		t.sent++
	}
	if out.hasPayload {
		t.offset.Wrote(out.At + int64(t.cfg.Format.FrameSamples()))
	}
	return out
}
