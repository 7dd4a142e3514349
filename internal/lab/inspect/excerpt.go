// Package inspect explains a recording: what is in it, where decoding stops,
// and what would mend that.
//
// A [Watch] rides along with one pass over the file, so pipes work too. It
// counts what the node reports and keeps the strongest stretch of samples, on
// which [Watch.Judge] then tries other ways of reading them.
package inspect

import (
	"math"
	"math/cmplx"
	"slices"

	"twrelay/internal/dsp"
)

const (
	// excerptSamples holds several slots even at twenty times the link's rate.
	excerptSamples = 1 << 19
	// envelopeSamples is the step in which an excerpt is trimmed to its signal.
	envelopeSamples = 512
)

// stretch is a run of samples, each gain times what the file holds.
type stretch struct {
	samples []complex64
	gain    float64
	// energy leaves out DC.
	energy float64
	// spikes counts the samples that were set to zero, and spikePeak is the largest.
	spikes    int
	spikePeak float32
}

func (s *stretch) energyDB() float64 { return decibels(s.energy) - 2*decibels(s.gain) }

// excerpt keeps the strongest stretch of a stream.
type excerpt struct{ best, current stretch }

func (e *excerpt) add(block []complex64, gain float64) {
	if len(block) == 0 {
		return
	}
	if gain != e.current.gain || len(e.current.samples)+len(block) > excerptSamples {
		e.settle()
	}
	c := &e.current
	if c.samples == nil {
		c.samples = make([]complex64, 0, excerptSamples)
	}
	c.samples, c.gain = append(c.samples, block...), gain
	block = c.samples[len(c.samples)-len(block):]
	c.blankSpikes(block)
	c.energy += max(float64(dsp.Energy(block))-power(complex128(dsp.Sum(block)))/float64(len(block)), 0)
}

// blankSpikes keeps lone samples from passing for the signal.
func (s *stretch) blankSpikes(block []complex64) {
	// Both are far beyond the peaks of noise and OFDM.
	const suspectCrest, spikeRatio = 100, 64
	peak := dsp.MaxAbs(block)
	if peak*peak/suspectCrest < dsp.Energy(block)/float32(len(block)) {
		return
	}
	ceiling := spikeRatio * dsp.SustainedLevel(dsp.Floats(block))
	for i, x := range block {
		if ceiling > 0 && max(real(x), -real(x), imag(x), -imag(x)) > ceiling {
			block[i], s.spikes, s.spikePeak = 0, s.spikes+1, max(s.spikePeak, peak)
		}
	}
}

func (e *excerpt) settle() {
	if len(e.current.samples) > 0 && (len(e.best.samples) == 0 || e.current.energyDB() > e.best.energyDB()) {
		e.best, e.current = e.current, e.best
	}
	e.current = stretch{samples: e.current.samples[:0]}
}

// Levels describes the strongest stretch of a recording.
type Levels struct {
	// Silent is set if all its samples are the same.
	Silent bool
	// RMSDB, PeakDB and DCDB are relative to full scale. RMSDB leaves out DC.
	RMSDB, PeakDB, DCDB float64
	// ClippedShare is the share of I and Q values that sit at the peak.
	ClippedShare float64
	// ImageDB is how far I and Q are from being equal in power and unrelated:
	// 0 dB for a real-valued signal, and far below for a complex one.
	ImageDB float64
	// Spikes counts the lone samples that the rest leaves out, and SpikeDB is the largest.
	Spikes  int
	SpikeDB float64
}

// measure returns the stretch's levels, and its signal at a peak of about one,
// without DC and without the quiet at either end.
func (s *stretch) measure() (Levels, []complex64) {
	peak := float64(dsp.MaxAbs(s.samples))
	if len(s.samples) == 0 || !slices.ContainsFunc(s.samples, func(x complex64) bool { return x != s.samples[0] }) {
		return Levels{Silent: true}, nil
	}
	var dc complex128
	for _, x := range s.samples {
		dc += complex128(x)
	}
	dc /= complex(float64(len(s.samples)), 0)
	signal := make([]complex64, len(s.samples))
	for i, x := range s.samples {
		signal[i] = complex64((complex128(x) - dc) * complex(1/peak, 0))
	}
	from, to := activeSpan(signal)
	signal = signal[from:to]
	var (
		energy  float64
		squares complex128
		atPeak  int
	)
	for _, x := range signal {
		energy += power(complex128(x))
		squares += complex128(x * x)
	}
	for _, value := range dsp.Floats(s.samples[from:to]) {
		if math.Abs(float64(value)) >= 0.99*peak {
			atPeak++
		}
	}
	// Clipping makes a square. A constant envelope dwells near its peak too, but stays in a circle.
	if !slices.ContainsFunc(s.samples[from:to], func(x complex64) bool { return cmplx.Abs(complex128(x)) > 1.1*peak }) {
		atPeak = 0
	}
	// Some value is always the largest.
	const chance = 4
	peakDB := 2 * (decibels(peak) - decibels(s.gain))
	return Levels{
		RMSDB: peakDB + decibels(energy/float64(len(signal))), PeakDB: peakDB, DCDB: peakDB + 2*decibels(cmplx.Abs(dc)/peak),
		ClippedShare: float64(max(atPeak-chance, 0)) / float64(2*len(signal)),
		ImageDB:      2 * decibels(cmplx.Abs(squares)/energy),
		Spikes:       s.spikes, SpikeDB: 2 * (decibels(float64(s.spikePeak)) - decibels(s.gain)),
	}, signal
}

// activeSpan finds the first and the last stretch with half the greatest power.
func activeSpan(signal []complex64) (from, to int) {
	var envelope []float32
	for piece := range slices.Chunk(signal, envelopeSamples) {
		envelope = append(envelope, dsp.Energy(piece))
	}
	threshold := slices.Max(envelope) / 2
	first, last := 0, len(envelope)-1
	for envelope[first] < threshold {
		first++
	}
	for envelope[last] < threshold {
		last--
	}
	return max(first-2, 0) * envelopeSamples, min((last+3)*envelopeSamples, len(signal))
}

func power(x complex128) float64 { return real(x)*real(x) + imag(x)*imag(x) }

func decibels(powerRatio float64) float64 { return 10 * math.Log10(powerRatio) }
