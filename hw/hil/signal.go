package hil

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"github.com/mjibson/go-dsp/window"
	"gonum.org/v1/gonum/floats"

	"twrelay/internal/dsp"
	"twrelay/phy/frame"
)

const (
	signalSamples = 4096
	// The two test tones lie toneCycles per sample either side of the centre. Their
	// midpoint measures the carrier, and their distance the sample clock.
	toneCycles = 1.0 / 16
	// usedShare is the part of the sample rate that a link occupies.
	usedShare = 56.0 / 64

	spectrumBins = 1024
	// A tone's power is summed over toneReach bins on either side of its peak.
	toneReach = 4
	// minToneRatio is how far a peak must stand above the noise, and
	// maxToneSpread how much the two tones may differ, both in power.
	minToneRatio  = 4
	maxToneSpread = 10
	plotBins      = 256
)

// tonePair returns whole periods of the two tones, at a frame's power.
func tonePair() []complex64 {
	signal := make([]complex64, signalSamples)
	for n := range signal {
		signal[n] = complex(float32(frame.TransmitRMS*math.Sqrt2*math.Cos(2*math.Pi*toneCycles*float64(n))), 0)
	}
	return signal
}

// noiseLike returns one period of a signal with a frame's band, power and peaks.
func noiseLike(seed uint64) []complex64 {
	random, signal := rand.New(rand.NewPCG(seed, 0)), make([]complex64, signalSamples)
	const edge = int(signalSamples * usedShare / 2)
	for k := -edge; k < edge; k++ {
		signal[(k+signalSamples)%signalSamples] = complex64(cmplx.Rect(frame.TransmitRMS/math.Sqrt(usedShare), 2*math.Pi*random.Float64()))
	}
	dsp.NewFFT(signalSamples).Inverse(signal, signal)
	return signal
}

// hearing is what a receiver made of a stretch of samples.
type hearing struct {
	GainDB                        int
	ADCLevelDBFS, ClippedFraction float64
	// PowerDBFS is all but the DC spike in the band, and NoiseDBFS its even part.
	PowerDBFS, NoiseDBFS float64
	// SpectrumDBFS runs from the lowest frequency, as noise of that density would
	// read over the whole band.
	SpectrumDBFS []float64
	Tones        *tones
}

// tones is a pair of test tones as it arrived.
type tones struct {
	// EsN0DB is what a frame of the same power would have.
	EsN0DB              float64
	CentreHz, SpacingHz float64
}

func decibels(power float64) float64 {
	const floorDB = -200
	return max(floorDB, 10*math.Log10(power))
}

// analyse needs captureSamples to find tones. It passes over the centre only if
// the radio's DC spike lies there, since a crystal's error can put a tone on it.
func analyse(samples []complex64, rateHz float64, spikeAtCentre bool) hearing {
	spectrum := dsp.Welch(samples, spectrumBins)
	floats.Scale(spectrumBins, spectrum) // Its mean is now the power of the samples.
	const edge = int(spectrumBins * (1 - usedShare) / 2)
	band := slices.Clone(spectrum[edge : spectrumBins-edge])
	slices.Sort(band)
	noise := band[len(band)/2]
	for bin := spectrumBins/2 - 1; spikeAtCentre && bin <= spectrumBins/2+1; bin++ {
		spectrum[bin] = min(spectrum[bin], noise)
	}
	h := hearing{PowerDBFS: decibels(mean(spectrum)), NoiseDBFS: decibels(noise)}
	for group := range slices.Chunk(spectrum, spectrumBins/plotBins) {
		h.SpectrumDBFS = append(h.SpectrumDBFS, math.Round(10*decibels(mean(group)))/10)
	}
	firstBin, firstPower := takePeak(spectrum, noise)
	secondBin, secondPower := takePeak(spectrum, noise)
	if len(samples) == captureSamples && secondPower > 0 && firstPower < maxToneSpread*secondPower {
		low, high := refine(samples, min(firstBin, secondBin)), refine(samples, max(firstBin, secondBin))
		h.Tones = &tones{
			EsN0DB:   decibels((firstPower + secondPower) / spectrumBins / usedShare / noise),
			CentreHz: (low + high) / 2 * rateHz, SpacingHz: (high - low) * rateHz,
		}
	}
	return h
}

func mean(values []float64) float64 {
	sum := 0.0
	for _, v := range values {
		sum += v
	}
	return ratio(sum, float64(len(values)))
}

// taper returns a Hann window with a mean square of one.
func taper(length int) []complex64 {
	weights := make([]complex64, length)
	for n, w := range window.Hann(length) {
		weights[n] = complex(float32(w*math.Sqrt(8.0/3)), 0)
	}
	return weights
}

// takePeak removes the highest peak. Its power is zero if it does not stand out
// as a tone does, from the noise and from the bins nearby.
func takePeak(spectrum []float64, noise float64) (bin int, power float64) {
	peak := slices.Max(spectrum)
	bin = slices.Index(spectrum, peak)
	nearby := slices.Clone(spectrum[max(0, bin-4*toneReach):min(spectrumBins, bin+4*toneReach+1)])
	slices.Sort(nearby)
	for k := max(0, bin-toneReach); k <= min(spectrumBins-1, bin+toneReach); k++ {
		power, spectrum[k] = power+spectrum[k]-noise, noise
	}
	if noise == 0 || peak < minToneRatio*max(noise, nearby[len(nearby)/2]) {
		return bin, 0
	}
	return bin, power
}

// refine returns a tone's frequency, in cycles per sample, from its bin: first
// by one long transform, then by how far it turns between the two halves.
func refine(samples []complex64, bin int) float64 {
	const zoom, half = captureSamples / spectrumBins, captureSamples / 2
	work := make([]complex64, captureSamples)
	dsp.NewFFT(captureSamples).Forward(work, samples)
	best, highest := 0, 0.0
	for k := (bin - spectrumBins/2 - 1) * zoom; k <= (bin-spectrumBins/2+1)*zoom; k++ {
		if height := cmplx.Abs(complex128(work[k&(captureSamples-1)])); height > highest {
			best, highest = k, height
		}
	}
	cycles, weights := float64(best)/captureSamples, taper(half)
	dsp.Rotate(work, samples, 0, 1, -2*math.Pi*cycles)
	early, late := complex128(dsp.DotConj(work[:half], weights)), complex128(dsp.DotConj(work[half:], weights))
	return cycles + cmplx.Phase(late*cmplx.Conj(early))/(2*math.Pi*half)
}
