package liveview

import (
	"math"

	"twrelay/internal/dsp"
)

const (
	spectrumBins = 256
	// spectrumMemory is the weight of the past in the running mean.
	spectrumMemory = 0.6
	floorDBFS      = -160
)

// spectrum is a running mean of power spectra, scaled so that a full-scale
// tone reads 0 dB.
type spectrum struct {
	// mean is nil until the first samples.
	mean []float64
}

func newSpectrum() *spectrum { return &spectrum{} }

// add takes at least spectrumBins samples and returns the mean in dB, lowest
// frequency first.
func (s *spectrum) add(samples []complex64) []float32 {
	power, decibels := dsp.Welch(samples, spectrumBins), make([]float32, spectrumBins)
	for i := range power {
		power[i] *= dsp.HannBandwidthBins
		if s.mean != nil {
			power[i] += spectrumMemory * (s.mean[i] - power[i])
		}
		decibels[i] = float32(round(max(10*math.Log10(power[i]), floorDBFS), 10))
	}
	s.mean = power
	return decibels
}
