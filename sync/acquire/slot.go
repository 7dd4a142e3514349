// Package acquire cuts a stream of samples into slots and finds the frames in
// them: who sent each, when, and on what carrier.
package acquire

import (
	"math"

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

// Slot is one slot's samples and what was found in them.
type Slot struct {
	// Index counts slots, and At is the count of the first sample.
	Index, At int64
	// Samples holds the slot as received. If it has a payload, Conditioned holds
	// it free of interference, DC, IQ imbalance and carrier offset, at the level
	// of the arrivals' gains.
	Samples, Conditioned []complex64
	// Losses is empty for a slot that looked clean. Otherwise it holds, for each
	// symbol of the frame and each FFT bin, the share of the cell's signal that
	// was removed with the interference.
	Losses []float32
	// Arrivals is indexed by role.
	Arrivals [3]Arrival
	// Stranger is set if a frame was found that this node cannot use.
	Stranger Stranger
	// CutOff is set when the stream ended inside a frame.
	CutOff bool
	// Skipped is set if [Scanner.Skips] asked not to listen to the slot.
	Skipped bool
	conditioning
	// interference has its frequencies in cycles a sample.
	interference report.Interference
}

// NewSlot returns an empty slot for a [Scanner] to fill.
func NewSlot(f *frame.Format) *Slot {
	s := &Slot{
		Samples: make([]complex64, f.SlotSamples()), Conditioned: make([]complex64, f.SlotSamples()),
		Losses: make([]float32, 0, (f.HeadSymbols()+f.PayloadSymbols())*f.Carriers),
	}
	for role := range s.Arrivals {
		s.Arrivals[role].Channel = newChannel(f.Carriers)
	}
	return s
}

func newChannel(carriers int) estimate.Channel {
	return estimate.Channel{Gains: make([]complex64, carriers), Drift: make([]complex64, 0, carriers), CarrierNoise: make([]float32, 0, carriers)}
}

// forget clears what was heard.
func (s *Slot) forget() {
	s.Stranger = Stranger{}
	for role := range s.Arrivals {
		s.Arrivals[role].Heard, s.Arrivals[role].Payload = false, false
	}
}

// Interference describes what was removed from the slot, for a report.
func (s *Slot) Interference(rateHz float64) report.Interference {
	found := s.interference
	for i := range found {
		found[i].OffsetHz *= rateHz
		found[i].WidthHz *= rateHz
	}
	return found
}

// Condition fills dst from the given place in the slot, free of DC and carrier
// offset, at the level of the arrivals' gains times scale. Unlike Conditioned,
// the result keeps any interference.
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
