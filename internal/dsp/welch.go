package dsp

import (
	"math"

	"github.com/mjibson/go-dsp/window"
)

// HannBandwidthBins is the noise bandwidth of the window of [Welch]. A tone on
// the centre of a bin has this many times the power that the bin shows.
const HannBandwidthBins = 1.5

// Welch returns the mean power in each of size bins, lowest frequency first,
// from Hann windows that overlap by half. The bins add up to the signal's
// power. Windows that hold a NaN or an infinity are left out. It allocates, and
// panics unless size is a power of two.
func Welch(signal []complex64, size int) []float64 {
	fft, taper := NewFFT(size), window.Hann(min(size, len(signal)))
	segment, bins := make([]complex64, size), make([]float64, size)
	var taperEnergy, totalWeight float64
	for _, weight := range taper {
		taperEnergy += weight * weight
	}
	for ; len(signal) >= max(len(taper), 1); signal = signal[min(max(size/2, 1), len(signal)):] {
		clear(segment)
		for i, weight := range taper {
			segment[i] = signal[i] * complex(float32(weight), 0)
		}
		if fft.Forward(segment, segment); !(MaxAbs(segment) <= math.MaxFloat32) {
			continue
		}
		for i, x := range segment {
			re, im := float64(real(x)), float64(imag(x))
			bins[(i+size/2)%size] += re*re + im*im
		}
		totalWeight += taperEnergy
	}
	for i := range bins {
		bins[i] /= max(totalWeight, 1)
	}
	return bins
}
