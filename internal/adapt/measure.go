package adapt

import (
	"math"
	"math/cmplx"

	"twrelay/internal/dsp"
	"twrelay/internal/ladder"
	"twrelay/internal/payload"
	"twrelay/phy/frame"
	"twrelay/sync/acquire"
	"twrelay/sync/track"
)

// waterfallDB is the scale of the logistic curve that stands for a rung's
// waterfall, with the noise of measuring one frame.
const waterfallDB = 0.15

// chance returns how likely a word decodes, this far above its threshold.
func chance(marginDB, scaleDB float64) float64 {
	x := marginDB / scaleDB
	switch {
	case x > 8:
		return 1
	case x > -8:
		return 1 / (1 + math.Exp(-x))
	}
	return 0
}

// Meter measures what a channel is worth. It serves one goroutine.
type Meter struct {
	layout *frame.Layout
	gains  [3][]complex64
}

// NewMeter returns a meter for the layout.
func NewMeter(l *frame.Layout) *Meter {
	m := &Meter{layout: l}
	for role := range m.gains {
		m.gains[role] = make([]complex64, l.DataCarriers())
	}
	return m
}

// Head returns the Es/N0 that a role's head was worth.
func (m *Meter) Head(slot *acquire.Slot, role frame.Role) float64 {
	a := &slot.Arrivals[role]
	m.layout.GatherData(m.gains[role], a.Gains)
	return Worth(m.gains[role], float32(a.NoiseVar))
}

// Uplink starts the record of an uplink slot from its heads.
func (m *Meter) Uplink(seen *Slot, slot *acquire.Slot) {
	// Further out than this, a head's gains are those of another place or carrier.
	const maxLateSamples, maxSpacings = 2, 0.03
	*seen = Slot{Index: slot.Index, Compared: true}
	for source := frame.A; source <= frame.B; source++ {
		a := &slot.Arrivals[source]
		if a.Heard {
			seen.Sources[source] = Source{Heard: true, Routed: a.Header.Control&payload.RoutedFlag != 0, WorthDB: m.Head(slot, source)}
		}
		seen.Compared = seen.Compared && a.Heard && math.Abs(a.LateSamples) < maxLateSamples && math.Abs(a.CarrierSpacings) < maxSpacings
	}
	if seen.Compared {
		seen.Ratio = Compare(m.gains[frame.A], m.gains[frame.B])
		seen.HeadRadians = seen.Ratio.Radians
	}
}

// MeasurePayload improves the record by the payload, which also shows what drifted
// or interfered after the heads.
func MeasurePayload(seen *Slot, p *track.Payload) {
	for source := range seen.Sources {
		if gains := p.Gains[source]; gains != nil {
			seen.Sources[source].WorthDB = Worth(gains, p.NoiseVar)
		}
	}
	if p.Gains[frame.A] != nil && p.Gains[frame.B] != nil {
		seen.Ratio = Compare(p.Gains[frame.A], p.Gains[frame.B])
	}
}

// Worth returns the Es/N0, in dB, of a flat channel that carries the same rungs
// as these gains. Weak cells hurt a large constellation more than a small one,
// so it judges by the largest that can work.
func Worth(gains []complex64, noiseVar float32) float64 {
	limitDB := 10 * math.Log10(float64(dsp.Energy(gains)/noiseVar)/float64(len(gains)))
	for rung := ladder.Rung(ladder.Count() - 1); rung > 0; rung-- {
		if rung.AxisBits() == (rung-1).AxisBits() || rung.LinkDB() > limitDB {
			continue
		}
		// This is the lowest rung of its constellation.
		if worthDB := ladder.EffectiveDB(rung, gains, noiseVar); worthDB > rung.LinkDB() {
			return min(worthDB, limitDB)
		}
		limitDB = rung.LinkDB() - 3*waterfallDB
	}
	return min(ladder.EffectiveDB(0, gains, noiseVar), limitDB)
}

// Ratio compares the two sources' gains, cell by cell.
type Ratio struct {
	// ExcessDB is A's level over B's, and Radians the phase of H_BC/H_AC.
	ExcessDB, Radians float64
	// mismatch is the mean of |H_AC − H_BC|² over the signal's power, had the
	// levels been equal.
	mismatch float64
}

// Compare returns the ratio of two sets of gains.
func Compare(a, b []complex64) Ratio {
	powerA, powerB := float64(dsp.Energy(a)), float64(dsp.Energy(b))
	overlap := complex128(dsp.DotConj(b, a))
	return Ratio{10 * math.Log10(powerA/powerB), cmplx.Phase(overlap), max(0, 2-2*real(overlap)/math.Sqrt(powerA*powerB))}
}

// SumDB returns what a collision is worth as a sum, at the given Es/N0 of each
// source and error in level. What the gains differ by acts as noise.
func (r Ratio) SumDB(esN0DB, levelErrorDB float64) float64 {
	levelError := levelErrorDB * math.Ln10 / 20
	return -10 * math.Log10(math.Pow(10, -esN0DB/10)+(r.mismatch+levelError*levelError)/2)
}
