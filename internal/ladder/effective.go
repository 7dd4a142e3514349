package ladder

import (
	"math"
	"sort"
	"sync"
)

// The tables below are indexed by the margin of a level: the square of half the
// distance between its values, over the noise variance of an axis. For QPSK
// that is Es/N0.
const (
	lowestMarginDB = -30
	marginStepDB   = 0.5
	marginSteps    = 101
	// effectiveCells is the size of the subsample.
	effectiveCells = 256
)

// lossCurve is a loss that falls with the margin, held as its logarithm.
type lossCurve [marginSteps]float64

// EffectiveDB returns the Es/N0 of a flat channel on which the rung does as well
// as with the gains h, for comparison with [Rung.LinkDB] or [Rung.SumDB]. Each
// coded bit is rated by its mean mutual information, and the uncoded bits by
// their mean error rate; the worst decides. It looks at 256 cells of h at most.
func EffectiveDB(rung Rung, h []complex64, noiseVar float32) float64 {
	var buffer [effectiveCells]float64
	cellsDB := buffer[:min(len(h), effectiveCells)]
	if len(cellsDB) == 0 {
		return lowestMarginDB
	}
	for i := range cellsDB {
		// The golden ratio spreads the subsample evenly over any period in h.
		at := i
		if len(h) > effectiveCells {
			at = int(uint64(uint32(i)*0x9e3779b9) * uint64(len(h)) >> 32)
		}
		re, im := float64(real(h[at])), float64(imag(h[at]))
		cellsDB[i] = lowestMarginDB
		if snr := (re*re + im*im) / float64(noiseVar); snr > 1e-3 {
			cellsDB[i] = 10 / math.Ln10 * math.Log(min(snr, 1e10))
		}
	}
	const levelDB = 6.0206
	bits, curves := rung.AxisBits(), lossCurves()
	marginDB := 10 * math.Log10(2*halfSpacing(bits)*halfSpacing(bits))
	effective := curves[bits].flatDB(cellsDB, marginDB)
	if bits > 1 {
		effective = min(effective, curves[bits-1].flatDB(cellsDB, marginDB+levelDB))
	}
	if bits > 2 {
		// At this margin, the uncoded bits spoil about one word in twenty.
		const uncodedNeedsDB = 13.0
		spareDB := max(rung.LinkDB()+marginDB+2*levelDB-uncodedNeedsDB, 0)
		effective = min(effective, curves[0].flatDB(cellsDB, marginDB+2*levelDB)+spareDB)
	}
	return effective
}

// flatDB returns the level whose loss is the mean loss of the cells.
func (c *lossCurve) flatDB(cellsDB []float64, marginDB float64) float64 {
	mean, weakest := 0.0, math.Inf(1)
	for _, db := range cellsDB {
		at := min(max((db+marginDB-lowestMarginDB)/marginStepDB, 0), marginSteps-1)
		i := min(int(at), marginSteps-2)
		mean += math.Exp(c[i]+(at-float64(i))*(c[i+1]-c[i])) / float64(len(cellsDB))
		weakest = min(weakest, db)
	}
	loss := math.Log(mean)
	i := sort.Search(marginSteps-2, func(i int) bool { return c[i+1] <= loss })
	at := float64(i) + (loss-c[i])/(c[i+1]-c[i])
	if at < 1e-6 {
		return weakest
	}
	return max(lowestMarginDB+at*marginStepDB-marginDB, weakest)
}

// lossCurves holds at index 0 the error rate of a hard decision, and at index b
// the information that is lost about bit 0 of 2^b equally likely values.
var lossCurves = sync.OnceValue(func() *[maxAxisBits + 1]lossCurve {
	var curves [maxAxisBits + 1]lossCurve
	for i := range marginSteps {
		margin := math.Pow(10, (lowestMarginDB+float64(i)*marginStepDB)/10)
		curves[0][i] = math.Log(math.Erfc(math.Sqrt(margin / 2)))
		for bits := 1; bits <= maxAxisBits; bits++ {
			curves[bits][i] = math.Log(equivocation(1<<bits, 0.5/math.Sqrt(margin)))
		}
	}
	return &curves
})

// equivocation is H(x mod 2 | x+noise) in bits, for x uniform below count.
func equivocation(count int, deviation float64) (loss float64) {
	step := deviation / 4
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
