package source

import (
	"context"
	"errors"
	"io"
	"math"

	"twrelay/internal/payload"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/sync/acquire"
	"twrelay/sync/steer"
)

// schedule is how a source shares the air: when it sends, and how the relay's
// corrections reach it.
type schedule interface {
	slotTaker
	// update runs after each read, and says which sources are in step.
	update(events radio.Events) (aligned, peerInStep bool)
	// next plans a frame, if one starts within the transmitter's lead.
	next(earliest int64) (out outgoing, due bool)
	// turnRadio switches a half-duplex radio if that is due, and says if it did.
	turnRadio(ctx context.Context) (bool, error)
	// finish returns once the last frame written has left the radio.
	finish(ctx context.Context) error
}

type slotTaker interface {
	// see takes every slot, listened to or not.
	see(slot *acquire.Slot)
	// hear takes a header of the relay, and reports whether this source is in step.
	hear(h *frame.Header) (aligned bool)
}

const (
	// peerTimeout is the number of headers without the other source in step
	// after which it counts as gone.
	peerTimeout = 64
	// While it is gone, one slot in gapPeriod is left without payload, so that
	// the relay can hear even a much weaker source call.
	gapPeriod = 4
	// maxPeerSpacings is the carrier error up to which the other source is in step.
	maxPeerSpacings = 0.05
	// strayCollisions is how many frames of a routed source in a row may meet the
	// other's payload before that is taken for another mode, and not for a slip.
	strayCollisions = 32
)

// steering is what every schedule does with the relay's reports.
type steering struct {
	*node
	loop        *steer.Loop
	peerMissing int
	// collisions counts this source's latest payloads that all met the other's.
	collisions int
	warnedMode bool
}

func newSteering(n *node) steering {
	return steering{node: n, loop: steer.NewLoop(n.cfg.Format, n.cfg.ID, n.cfg.BalancePower), peerMissing: peerTimeout}
}

// observe takes the relay's reports on one of its slots.
func (s *steering) observe(reports [2]frame.Report, relaySlot uint16, control uint64) {
	own, peer := s.follower.Observe(reports, control), reports[s.cfg.ID.Other()]
	s.relayHeardAt = s.now()
	s.loop.Observe(own, relaySlot)
	s.peerMissing++
	if peer.Heard && math.Abs(peer.LateSamples) < float64(s.cfg.Format.Prefix)/2 && math.Abs(peer.CarrierSpacings) < maxPeerSpacings {
		s.peerMissing = 0
	}
	if !s.cfg.Routed || !own.Payload {
		return
	}
	if s.collisions++; !peer.Payload {
		s.collisions = 0
	}
	if s.collisions > strayCollisions && !s.warnedMode {
		s.warnedMode = true
		s.cfg.Log.Warn().Msg("the other source is not in routed mode: give both the same --mode")
	}
}

// plan places and steers the next frame, and gives it payload if the slot is this source's.
func (s *steering) plan(earliest int64) (out outgoing) {
	out.Plan = s.loop.Plan(earliest)
	out.Content = s.follower.Plan(&out.Plan)
	out.hasPayload = out.Aligned && (!s.takesTurns(&out) || frame.Role(out.RelaySlot%2) == s.cfg.ID)
	return out
}

func (s *steering) see(*acquire.Slot) {}

func (s *steering) takesTurns(out *outgoing) bool { return s.cfg.Routed || out.Way == payload.Turns }

// fullDuplex sends in every slot, and is steered by the relay's headers.
type fullDuplex struct{ steering }

func (d *fullDuplex) hear(h *frame.Header) bool {
	d.observe(h.Reports, h.Number, h.Control)
	d.follower.Hear(h, false)
	return d.loop.Aligned()
}

func (d *fullDuplex) update(radio.Events) (aligned, peerInStep bool) {
	return d.loop.Aligned(), d.peerMissing < peerTimeout
}

func (d *fullDuplex) next(earliest int64) (out outgoing, due bool) {
	lead := d.tx.TxInfo().LeadSamples
	horizon := earliest + lead
	if d.written == 0 && d.rxInfo.Pacing == radio.RealTime {
		// The radio moves on while the first frame is being built.
		earliest += lead / 2
	}
	if !d.link.RelayHeard || d.loop.Due(earliest) >= horizon {
		return out, false
	}
	out = d.plan(earliest)
	out.hasPayload = out.hasPayload && (d.takesTurns(&out) || d.link.PeerHeard || out.Number%gapPeriod != 0)
	return out, true
}

func (d *fullDuplex) turnRadio(context.Context) (bool, error) { return false, nil }

func (d *fullDuplex) finish(ctx context.Context) (err error) {
	end, giveUp := d.written+d.tx.TxInfo().LeadSamples, d.now()+relayTimeout
	for err == nil && d.tx.Earliest() < end && d.now() < giveUp {
		_, err = d.receive(ctx, d)
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
