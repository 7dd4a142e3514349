package adapt

import (
	"math"

	"twrelay/internal/payload"
	"twrelay/phy/frame"
	"twrelay/sync/steer"
)

const (
	// A steady carrier moves only when it is this far out, where carriers leak
	// 45 dB down. It then follows the loop for settleFrames.
	steadySpacings = 0.003
	settleFrames   = 24
	// maxSteeredSpacings is how far B leaves the relay's centre to follow A.
	maxSteeredSpacings = 0.02
	// driftMemory is how many carrier reports check the phase's slope.
	driftMemory = 8
)

// steered is how one frame was sent.
type steered struct {
	valid  bool
	number uint16
	at     int64
	// radians is the phase in the middle of the head.
	radians float64
	// spacings is the carrier sent, and planned the one that the loop asked for.
	spacings, planned float64
}

// aligner steers a source's phase and level, on top of [steer.Loop]. A holds its
// carrier steady and B follows it. The stronger of the two turns down.
//
// As in that loop, a report is set against what was sent, which measures the
// channel itself. So the round trip limits the prediction but cannot make it ring.
type aligner struct {
	format *frame.Format
	id     frame.Role
	sent   [steer.History]steered

	// phase and level follow H_BC/H_AC and this source's excess in dB, without
	// the steering. Their last measurement is of the frame sent at measuredAt.
	phase, level predictor
	measured     bool
	measuredAt   int64
	// drift is the phase's slope by the carrier reports, which is coarse but
	// has no aliases.
	drift float64

	last     steered
	settling int
}

func (a *aligner) slots(samples int64) float64 {
	return float64(samples) / float64(a.format.SlotSamples())
}

// observe takes the reports on a slot, and returns this source's as it would
// have been without the steering.
func (a *aligner) observe(reports [2]frame.Report, control payload.Control) frame.Report {
	own := reports[a.id]
	sent := &a.sent[own.Number%steer.History]
	if !own.Heard || !sent.valid || sent.number != own.Number {
		return own
	}
	compared := sent
	if control.Paired && a.id == frame.B {
		// That was the head that it sent in A's slot.
		compared = &a.sent[(own.Number-1)%steer.History]
	}
	if control.RatioKnown {
		spacings := own.CarrierSpacings - reports[a.id.Other()].CarrierSpacings - sent.spacings
		a.measure(compared.at, control.PhaseRadians-compared.radians, a.format.RadiansPerSample(spacings)/a.slots(1), own.ExcessDB)
	}
	own.CarrierSpacings -= sent.spacings - sent.planned
	return own
}

func (a *aligner) measure(at int64, radians, drift, excessDB float64) {
	slots := a.slots(at - a.measuredAt)
	fresh := !a.measured || slots < 0.5 || slots > staleSlots
	a.measured, a.measuredAt = true, at
	if fresh {
		a.drift = drift
		a.phase.restart(radians, drift)
		a.level.restart(excessDB, 0)
		return
	}
	a.drift += (drift - a.drift) / driftMemory
	a.level.observe(excessDB, slots)
	a.phase.observe(radians, slots)
	if _, slope := a.phase.predict(0); math.Abs(slope-a.drift) > math.Pi/min(slots, 4) {
		a.phase.restart(radians, a.drift)
	}
}

// steer changes a plan's carrier and phase, and if asked its level. It returns
// by how much it turned that down.
func (a *aligner) steer(plan *steer.Plan, matchLevel bool) (backoffDB float64) {
	f := a.format
	next := steered{valid: true, number: plan.Number, at: plan.At, spacings: a.last.spacings, planned: plan.CarrierSpacings}
	if math.Abs(next.planned-next.spacings) > steadySpacings {
		a.settling = settleFrames
	}
	if a.settling > 0 {
		a.settling, next.spacings = a.settling-1, next.planned
	}
	next.radians = a.last.radians + f.RadiansPerSample(next.spacings)*float64(plan.At-a.last.at)

	if ahead := a.slots(plan.At - a.measuredAt); a.measured && ahead < payload.MaxLeadSlots {
		radians, slope := a.phase.predict(ahead)
		spacings := -slope * a.slots(1) / f.RadiansPerSample(1)
		if a.id == frame.B && math.Abs(spacings-next.planned) < maxSteeredSpacings {
			next.radians, next.spacings = -radians, spacings
		}
		if excessDB, _ := a.level.predict(ahead); matchLevel && excessDB > 0 {
			backoffDB = math.Round(min(excessDB, payload.MaxBackoffDB)*payload.BackoffStepsPerDB) / payload.BackoffStepsPerDB
		}
	}
	next.radians = math.Remainder(next.radians, 2*math.Pi)
	a.last, a.sent[plan.Number%steer.History] = next, next
	plan.CarrierSpacings = next.spacings
	plan.PhaseRadians = next.radians - f.RadiansPerSample(next.spacings)*float64(f.HeadSamples())/2
	plan.GainDB -= backoffDB
	return backoffDB
}
