// Package steer is the source's half of the closed loop that aligns the two
// sources at the relay.
//
// The relay reports how a numbered frame arrived, and the source remembers how
// it sent that frame. Together they measure the relay's slots and carrier on the
// source's own transmit clock. No error is fed back around the radios' queues,
// so their delay cannot make the loop ring, and the receive clock plays no part.
package steer

import (
	"math"
	"math/rand/v2"

	"twrelay/phy/frame"
)

// History is how many frames a source remembers. A report must come back
// within that many slots.
const History = 4096

const (
	// lostAfter is the number of reports without this source that end its alignment.
	lostAfter = 32
	// Payload starts and stops at these doubts about the timing, in squared samples.
	alignedVar    = 1
	misalignedVar = 16
	// A carrier that moves by more spacings than this is another crystal's.
	carrierJumpSpacings = 0.05
	carrierMemory       = 16

	powerLoopGain = 0.02
	// Each report lifts both sources by powerRiseDB, until one is at full power.
	powerRiseDB = 0.005
	minGainDB   = -30
)

// Plan says when and how to send one frame.
type Plan struct {
	Number uint16
	// At is the transmit count of the frame's first sample, after the guard.
	At int64
	frame.Correction
	// Aligned is set when the frame will arrive in step, so it may carry payload.
	Aligned bool
	// RelaySlot is the relay's slot number for an aligned frame.
	RelaySlot uint16
}

type sentFrame struct {
	valid           bool
	number          uint16
	start           instant
	carrierSpacings float64
	gainDB          float64
}

// Loop steers one source. It serves one goroutine.
type Loop struct {
	format       *frame.Format
	balancePower bool
	random       *rand.Rand

	clock           clock
	carrierSpacings float64
	carrierReports  int
	gainDB          float64
	unheard         int
	wasAligned      bool

	sent   [History]sentFrame
	number uint16
	// free is the count from which the next slot may start.
	free int64
	// phase, in radians at phaseAt, keeps the carrier continuous between frames.
	phase   float64
	phaseAt int64
}

// NewLoop returns a loop that knows nothing yet. With balancePower, the source
// that arrives stronger turns itself down.
func NewLoop(f *frame.Format, source frame.Role, balancePower bool) *Loop {
	return &Loop{
		format: f, balancePower: balancePower, clock: newClock(f.SlotSamples()),
		random: rand.New(rand.NewPCG(uint64(source), uint64(f.Identity().Link))),
	}
}

// Observe takes the relay's report on this source for the numbered slot,
// whether or not it was heard.
func (l *Loop) Observe(r frame.Report, relaySlot uint16) {
	sent := &l.sent[r.Number%History]
	if !r.Heard || !sent.valid || sent.number != r.Number {
		l.unheard++
		return
	}
	l.unheard = 0

	carrierError := sent.carrierSpacings - r.CarrierSpacings - l.carrierSpacings
	if math.Abs(carrierError) > carrierJumpSpacings {
		l.carrierReports = 0
		l.clock.doubtPeriod()
	}
	l.carrierReports = min(l.carrierReports+1, carrierMemory)
	l.carrierSpacings += carrierError / float64(l.carrierReports)
	if math.Abs(r.LateSamples) > float64(l.format.Prefix) {
		// A head out of place may lie across a change of channel or under the
		// other source, so such reports soon give way to better ones.
		l.carrierReports = min(l.carrierReports, 2)
	}

	// The relay measures in its own samples, which are not quite ours.
	sinceBoundary := (r.LateSamples + float64(l.format.GuardSamples())) * l.clock.stretch()
	l.clock.observe(sent.start.add(-sinceBoundary), int64(relaySlot))

	if l.balancePower {
		excessDB := r.ExcessDB + l.gainDB - sent.gainDB
		l.gainDB = max(minGainDB, min(0, l.gainDB-powerLoopGain*excessDB+powerRiseDB))
	}
}

// ForgetTiming drops what a restart of the transmitter or of the relay's
// receiver has made void. The crystals are the same, so drift and carrier stay.
func (l *Loop) ForgetTiming() {
	l.clock.known, l.wasAligned = false, false
	for i := range l.sent {
		l.sent[i].valid = false
	}
}

// Aligned reports whether the relay hears this source and its slots are known.
func (l *Loop) Aligned() bool {
	_, slots := l.clock.next(l.free)
	doubt := l.clock.variance(slots)
	return l.clock.known && l.unheard < lostAfter && (doubt < alignedVar || l.wasAligned && doubt < misalignedVar)
}

// Due returns the start of the slot that Plan would choose.
func (l *Loop) Due(earliest int64) int64 {
	boundary, _ := l.clock.next(max(l.free, earliest))
	return boundary.whole
}

// Plan places the next frame in the first free slot that starts at or after
// earliest, and remembers it.
func (l *Loop) Plan(earliest int64) Plan {
	f := l.format
	l.free = max(l.free, earliest)
	boundary, slots := l.clock.next(l.free)
	plan := Plan{Number: l.number, Aligned: l.Aligned(), RelaySlot: uint16((l.clock.slot + int64(slots)) & (frame.SlotModulus - 1))}
	l.wasAligned = plan.Aligned
	start := boundary.add(float64(f.GuardSamples()))
	if !l.clock.known || l.unheard >= lostAfter && l.number%2 == 0 {
		// An unheard head may lie under the other source's: try elsewhere.
		start = instant{whole: start.whole + l.random.Int64N(int64(f.FrameSamples()-f.HeadSamples()))}
	}
	// A correction may bring the next slot forward into the two guards.
	l.free = boundary.whole + int64(f.SlotSamples()-f.GuardSamples())

	l.phase = math.Mod(l.phase+f.RadiansPerSample(l.carrierSpacings)*float64(start.whole-l.phaseAt), 2*math.Pi)
	l.phaseAt = start.whole
	plan.At = start.whole
	plan.Correction = frame.Correction{
		DelaySamples: start.fraction, Stretch: l.clock.stretch() - 1,
		CarrierSpacings: l.carrierSpacings, PhaseRadians: l.phase, GainDB: l.gainDB,
	}
	l.sent[l.number%History] = sentFrame{true, l.number, start, l.carrierSpacings, l.gainDB}
	l.number++
	return plan
}
