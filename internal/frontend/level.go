package frontend

import "math"

const (
	fullScale = 127
	// Measuring every seventh sample is exact enough, and cheap.
	meterStride = 7
	// burstSamples is shorter than the shortest transmission, a frame's head.
	burstSamples = 1024
	// ClippingFraction is where clipping starts to cost more than quantisation.
	ClippingFraction = 1e-3
	silenceDBFS      = -60
)

// Level describes the samples at the ADC. 0 dBFS is a full-scale complex tone,
// and the DC spike is left out.
type Level struct {
	MeanDBFS float64
	// BurstDBFS is the power of the loudest stretch of 1,024 samples.
	BurstDBFS float64
	// ClippedFraction is the share of samples whose I or Q is at full scale.
	ClippedFraction float64
}

// Clipping tells whether enough samples are at full scale to harm the link.
func (l Level) Clipping() bool { return l.ClippedFraction >= ClippingFraction }

// Measure returns the level of some radio samples.
func Measure(samples []int8) Level {
	var total, loudest float64
	var counted, clipped int
	for len(samples) >= 2 {
		size := 2 * burstSamples
		if len(samples) < 2*size {
			size = len(samples)
		}
		var sumI, sumQ, squares, n int
		for k := 1; k < size; k += 2 * meterStride {
			i, q := int(samples[k-1]), int(samples[k])
			sumI, sumQ, squares, n = sumI+i, sumQ+q, squares+i*i+q*q, n+1
			if max(i*i, q*q) >= fullScale*fullScale {
				clipped++
			}
		}
		energy := float64(squares) - float64(sumI*sumI+sumQ*sumQ)/float64(n)
		total, counted, loudest = total+energy, counted+n, max(loudest, energy/float64(n))
		samples = samples[size:]
	}
	n := float64(max(counted, 1))
	return Level{MeanDBFS: dbfs(total / n), BurstDBFS: dbfs(loudest), ClippedFraction: float64(clipped) / n}
}

func dbfs(power float64) float64 {
	return max(10*math.Log10(power/(fullScale*fullScale)), silenceDBFS)
}
