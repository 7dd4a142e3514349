package ladder

import (
	"math"
	"sort"
	"sync"
)

// The margin of a bit is the square of half the distance between its values,
// over the noise variance of an axis. For QPSK that is Es/N0. A lossCurve is
// indexed by the exponent and the first three mantissa bits of the margin,
// from 2⁻¹⁰ to 2⁷.
const (
	marginSteps    = 17 * 8
	fractionBits   = 20
	lowestIndex    = (127 - 10) * 8
	effectiveCells = 256
)

// lossCurve is a loss that falls as the margin rises.
type lossCurve [marginSteps + 1]float32

// EffectiveDB returns the Es/N0 of a flat channel on which the rung does as well
// as with the gains h, for comparison with [Rung.LinkDB] or [Rung.SumDB]. Each
// coded bit is rated by its mean mutual information, and the uncoded bits by
// their mean error rate; the worst decides. It looks at 256 cells of h at most,
// and its result is within ±100 dB.
func EffectiveDB(rung Rung, h []complex64, noiseVar float32) float64 {
	const lowest, highest = 1e-10, 1e10
	var buffer [effectiveCells]float32
	levels, weakest := buffer[:min(len(h), effectiveCells)], float32(highest)
	if len(levels) == 0 {
		return decibels(lowest)
	}
	for i := range levels {
		at := i
		if len(h) > effectiveCells {
			// Steps of the golden ratio keep in step with no period in h.
			at = int(uint64(uint32(i)*0x9e3779b9) * uint64(len(h)) >> 32)
		}
		level := (real(h[at])*real(h[at]) + imag(h[at])*imag(h[at])) / noiseVar
		if !(level > lowest) {
			level = lowest
		}
		if levels[i] = level; level < weakest {
			weakest = level
		}
	}
	bits, curves := rung.AxisBits(), lossCurves()
	margin := float32(2 * halfSpacing(bits) * halfSpacing(bits))
	flatDB := func(curve *lossCurve, margin float32) float64 {
		return decibels(max(curve.flatMargin(levels, margin)/margin, weakest))
	}
	effective := flatDB(&curves[bits], margin)
	for bit := 1; bit < bits; bit++ {
		margin *= 4
		// A code mends a loss of about half a bit for each check.
		curve, bearableLoss := &curves[bits-bit], 0.5*float32(rung.CheckRows(bit))/columns
		if bearableLoss == 0 {
			// An uncoded bit may spoil about one word in twenty.
			curve, bearableLoss = &curves[0], 0.05/axisValues
		}
		spareDB := max(rung.LinkDB()-decibels(curve.marginOf(bearableLoss)/margin), 0)
		if effective = min(effective, flatDB(curve, margin)+spareDB); rung.CheckRows(bit) == 0 {
			break // The bits above it fail less often still.
		}
	}
	return effective
}

func decibels(ratio float32) float64 { return 10 * math.Log10(float64(ratio)) }

// flatMargin returns the margin whose loss is the mean loss of the cells, or
// zero if that is off the low end of the curve.
func (c *lossCurve) flatMargin(levels []float32, marginPerLevel float32) float32 {
	var loss float32
	for _, level := range levels {
		place := int(math.Float32bits(level*marginPerLevel)) - lowestIndex<<fractionBits
		place = min(max(place, 0), marginSteps<<fractionBits-1)
		i, fraction := place>>fractionBits, float32(place&(1<<fractionBits-1))/(1<<fractionBits)
		loss += c[i]*(1-fraction) + c[i+1]*fraction
	}
	return c.marginOf(loss / float32(len(levels)))
}

func (c *lossCurve) marginOf(loss float32) float32 {
	if loss >= c[1] {
		return 0
	}
	i := sort.Search(marginSteps-1, func(i int) bool { return c[i+1] < loss })
	return marginAt(i) + (marginAt(i+1)-marginAt(i))*((c[i]-loss)/(c[i]-c[i+1]))
}

func marginAt(index int) float32 {
	return math.Float32frombits(uint32(lowestIndex+index) << fractionBits)
}

// lossCurves holds at index 0 the error rate of a hard decision, and at index b
// the information that is lost about bit 0 of 2^b equally likely values.
var lossCurves = sync.OnceValue(func() *[maxAxisBits + 1]lossCurve {
	var curves [maxAxisBits + 1]lossCurve
	for i := range marginSteps + 1 {
		margin := float64(marginAt(i))
		curves[0][i] = float32(math.Erfc(math.Sqrt(margin / 2)))
		for bits := 1; bits <= maxAxisBits; bits++ {
			curves[bits][i] = float32(equivocation(1<<bits, 0.5/math.Sqrt(margin)))
		}
	}
	return &curves
})

// equivocation is H(x mod 2 | x+noise) in bits, for x uniform below count.
func equivocation(count int, deviation float64) (loss float64) {
	// A step that divides 1 meets every boundary between values alike.
	step := deviation / 3
	if step < 1 {
		step = 1 / math.Ceil(1/step)
	}
	for y := float64(count-1)/2 + step/2; y < float64(count-1)+7*deviation; y += step {
		var density [2]float64
		for x := range count {
			if d := (y - float64(x)) / deviation; d*d < 400 {
				density[x%2] += math.Exp(-d * d / 2)
			}
		}
		if even, odd := density[0], density[1]; even > 0 && odd > 0 {
			loss += even*math.Log1p(odd/even) + odd*math.Log1p(even/odd)
		}
	}
	return 2 * loss * step / (deviation * math.Sqrt(2*math.Pi) * float64(count) * math.Ln2)
}
