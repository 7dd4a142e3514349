package inspect

import (
	"math"
	"math/cmplx"
	"slices"

	"twrelay/internal/dsp"
	"twrelay/internal/quantile"
)

const spectrumBins = 512

// powerSpectrum is [dsp.Welch] with a floor, so that every bin has a level in dB.
func powerSpectrum(signal []complex64, size int) []float64 {
	bins := dsp.Welch(signal, size)
	for i := range bins {
		bins[i] = max(bins[i], 1e-20)
	}
	return bins
}

// binCycles returns a bin's frequency in cycles a sample.
func binCycles(bin, size int) float64 { return float64(bin)/float64(size) - 0.5 }

// Band is what stands out of a spectrum.
type Band struct {
	// Found is set if a wide signal stands above the floor. It then reaches from
	// LowHz to HighHz.
	Found         bool
	LowHz, HighHz float64
	OverFloorDB   float64
	// ToneShare is the share of the power in the strongest line, at ToneHz.
	ToneShare, ToneHz float64
}

func findBand(bins []float64, rateHz float64) Band {
	// A running median passes the band's edges and drops the lines.
	const reach = 5
	smooth := make([]float64, len(bins))
	for i := range smooth {
		smooth[i] = quantile.Of(bins[max(i-reach, 0):min(i+reach+1, len(bins))], 0.5)
	}
	floor, top := quantile.Of(smooth, 0.05), quantile.Of(smooth, 0.98)
	threshold := max(top/10, math.Sqrt(top*floor))
	low, high := 0, len(bins)-1
	for low < high && smooth[low] < threshold {
		low++
	}
	for low < high && smooth[high] < threshold {
		high--
	}
	line := slices.Index(bins, slices.Max(bins))
	return Band{
		Found: top > 2*floor && high-low > 2*reach, OverFloorDB: decibels(top / floor),
		LowHz: binCycles(low, len(bins)) * rateHz, HighHz: binCycles(high, len(bins)) * rateHz,
		ToneShare: sum(bins[max(line-2, 0):min(line+3, len(bins))]) / sum(bins), ToneHz: binCycles(line, len(bins)) * rateHz,
	}
}

func sum(values []float64) (total float64) {
	for _, value := range values {
		total += value
	}
	return total
}

// prefixLag returns the distance in samples at which the signal repeats itself
// as a cyclic prefix makes it do, which is the length of its FFT, or zero.
func prefixLag(signal []complex64) float64 {
	const (
		size           = 1 << 14
		minLag, maxLag = 6, size / 4
	)
	bins := powerSpectrum(signal, size)
	correlation := make([]complex64, size)
	for i, p := range bins {
		correlation[i] = complex(float32(p), 0)
	}
	dsp.NewFFT(size).Inverse(correlation, correlation)
	magnitude := make([]float32, maxLag)
	dsp.AbsSquared(magnitude, correlation)
	// The band's own ripple falls with the lag, and pilots repeat only at longer
	// ones, so the prefix is the peak that most exceeds those shortly before it.
	best, bestExcess := 0, float32(6)
	for lag := minLag; lag < maxLag; lag++ {
		if magnitude[lag] < magnitude[0]/1000 || magnitude[lag] < 20*magnitude[0]/float32(len(signal)) {
			continue
		}
		if excess := magnitude[lag] / slices.Max(magnitude[lag/2:lag*7/8]); excess > bestExcess {
			best, bestExcess = lag, excess
		}
	}
	if best == 0 {
		return 0
	}
	return climb(float64(best), func(lag float64) float64 {
		var total complex128
		for i, p := range bins {
			total += cmplx.Rect(p, 2*math.Pi*binCycles(i, size)*lag)
		}
		return power(total)
	})
}

// climb finds the top of a peak that lies within a few units of x.
func climb(x float64, height func(float64) float64) float64 {
	top := height(x)
	for step := 0.5; step > 0.002; step /= 2 {
		for _, move := range []float64{step, -step} {
			for range 8 {
				next := height(x + move)
				if next <= top {
					break
				}
				x, top = x+move, next
			}
		}
	}
	return x
}
