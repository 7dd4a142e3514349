package dsp

import "math"

// LowPass designs a linear-phase Kaiser filter with unit gain at DC. The gain is
// one half at cutoffCycles (in cycles per sample), and the transition around it
// is (stopbandDB-8)/(14.4·taps) cycles per sample wide.
func LowPass(taps int, cutoffCycles, stopbandDB float64) []float32 {
	filter := make([]float32, taps)
	windowedSinc(filter, float64(taps-1)/2, float64(taps)/2, cutoffCycles, stopbandDB)
	return filter
}

// windowedSinc fills dst with a low-pass response that peaks at index centre,
// ends halfWidth from there and sums to one.
func windowedSinc(dst []float32, centre, halfWidth, cutoffCycles, stopbandDB float64) {
	beta, sum := kaiserBeta(stopbandDB), 0.0
	for i := range dst {
		t := float64(i) - centre
		value := besselI0(beta * math.Sqrt(max(0, 1-t*t/(halfWidth*halfWidth))))
		if x := 2 * math.Pi * cutoffCycles * t; x != 0 {
			value *= math.Sin(x) / x
		}
		dst[i] = float32(value)
		sum += value
	}
	for i := range dst {
		dst[i] /= float32(sum)
	}
}

func kaiserBeta(stopbandDB float64) float64 {
	if stopbandDB > 50 {
		return 0.1102 * (stopbandDB - 8.7)
	}
	excess := max(0, stopbandDB-21)
	return 0.5842*math.Pow(excess, 0.4) + 0.07886*excess
}

func besselI0(x float64) float64 {
	sum, term := 1.0, 1.0
	for k := 1.0; term > 1e-10*sum; k++ {
		term *= x * x / (4 * k * k)
		sum += term
	}
	return sum
}
