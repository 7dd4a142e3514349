package liveview

import (
	"math"

	"github.com/mjibson/go-dsp/window"

	"twrelay/internal/dsp"
)

const (
	spectrumBins = 256
	// spectrumMemory is the weight of the past in the running mean.
	spectrumMemory = 0.6
	floorDBFS      = -160
)

// spectrum is a running mean of windowed periodograms, scaled so that a
// full-scale tone reads 0 dB.
type spectrum struct {
	fft    *dsp.FFT
	window [spectrumBins]float32
	// mean is nil until the first samples.
	mean []float64
}

func newSpectrum() *spectrum {
	s := &spectrum{fft: dsp.NewFFT(spectrumBins)}
	hann, sum := window.Hann(spectrumBins), 0.0
	for _, weight := range hann {
		sum += weight
	}
	for i, weight := range hann {
		s.window[i] = float32(weight * math.Sqrt(spectrumBins) / sum)
	}
	return s
}

// add takes at least spectrumBins samples and returns the mean in dB, lowest
// frequency first.
func (s *spectrum) add(samples []complex64) []float32 {
	var segment, bins [spectrumBins]complex64
	power, segments := make([]float64, spectrumBins), 0.0
	for ; len(samples) >= spectrumBins; samples = samples[spectrumBins/2:] {
		for i, weight := range s.window {
			segment[i] = complex(real(samples[i])*weight, imag(samples[i])*weight)
		}
		s.fft.Forward(bins[:], segment[:])
		for i, z := range bins {
			if p := float64(real(z)*real(z) + imag(z)*imag(z)); finite(p) {
				power[(i+spectrumBins/2)%spectrumBins] += p
			}
		}
		segments++
	}
	decibels := make([]float32, spectrumBins)
	for i := range power {
		power[i] /= segments
		if s.mean != nil {
			power[i] += spectrumMemory * (s.mean[i] - power[i])
		}
		decibels[i] = float32(round(max(10*math.Log10(power[i]), floorDBFS), 10))
	}
	s.mean = power
	return decibels
}
