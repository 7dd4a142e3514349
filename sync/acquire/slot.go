// Package acquire cuts a stream of samples into slots and finds the frames in
// them: who sent each, when, and on what carrier.
package acquire

import (
	"math"
	"math/cmplx"

	"twrelay/internal/dsp"
	"twrelay/phy/estimate"
	"twrelay/phy/frame"
	"twrelay/phy/report"
)

// Arrival is one role's frame in a slot.
type Arrival struct {
	// Heard is set when a header of this link passed its CRC.
	Heard bool
	// Payload is set when the frame has one and lies where it can be demodulated.
	// Channel's gains then refer to the slot's conditioned samples.
	Payload bool
	estimate.Channel
	// CarrierSpacings is the whole carrier offset, in carrier spacings.
	CarrierSpacings float64
	// Level is the mean squared gain in the input's own units.
	Level float64
}

// Signal describes the arrival for a report.
func (a *Arrival) Signal(l *frame.Layout, rateHz float64) report.Signal {
	if !a.Heard {
		return report.Signal{}
	}
	return report.Signal{
		Heard: true, Payload: a.Payload, Number: a.Header.Number,
		EsN0DB:        10 * math.Log10(a.Power/a.NoiseVar),
		TimingSamples: a.LateSamples,
		CarrierHz:     a.CarrierSpacings * rateHz / float64(l.Carriers),
	}
}

// conditioning is what is done to received samples before the FFT.
type conditioning struct {
	dc complex64
	// Gain brings the samples to about unit size, whatever the input's scale.
	Gain float64
	// radiansPerSample is the carrier offset to remove.
	radiansPerSample float64
}

// apply conditions src, which starts the given number of samples after the
// point where the removed carrier has phase zero.
func (c conditioning) apply(dst, src []complex64, after int, scale float64) {
	start := cmplx.Rect(c.Gain*scale, -c.radiansPerSample*float64(after))
	dsp.Rotate(dst, src[:len(dst)], c.dc, complex64(start), -c.radiansPerSample)
}

// Slot is one slot's samples and what was found in them.
type Slot struct {
	// Index counts slots, and At is the count of the first sample.
	Index, At int64
	// Samples holds the slot as received. Conditioned holds it free of DC and
	// carrier offset, at the level of the arrivals' gains, if it has a payload.
	Samples, Conditioned []complex64
	// Arrivals is indexed by role.
	Arrivals [3]Arrival
	// Stranger is set if a frame was found that this node cannot use.
	Stranger Stranger
	// CutOff is set when the stream ended inside a frame.
	CutOff bool
	conditioning
}

// NewSlot returns an empty slot for a [Scanner] to fill.
func NewSlot(f *frame.Format) *Slot {
	s := &Slot{Samples: make([]complex64, f.SlotSamples()), Conditioned: make([]complex64, f.SlotSamples())}
	for role := range s.Arrivals {
		s.Arrivals[role].Gains = make([]complex64, f.Carriers)
	}
	return s
}

// Condition fills dst from the given place in the slot, free of DC and carrier
// offset, at the level of the arrivals' gains times scale.
func (s *Slot) Condition(dst []complex64, from int, scale float64) {
	s.apply(dst, s.Samples[from:], from, scale)
}

// Heard reports whether any role was heard.
func (s *Slot) Heard() bool {
	return s.Arrivals[frame.A].Heard || s.Arrivals[frame.B].Heard || s.Arrivals[frame.Relay].Heard
}

// HasPayload reports whether any role's payload can be demodulated.
func (s *Slot) HasPayload() bool {
	return s.Arrivals[frame.A].Payload || s.Arrivals[frame.B].Payload || s.Arrivals[frame.Relay].Payload
}
