package dsp

import (
	"math"
	"sync"
)

// The range of ratios, output rate over input rate, that can be resampled.
const (
	minRatio = 1.0 / 1024
	maxRatio = 1024
)

const (
	samplerTaps       = 32
	samplerPhases     = 1024
	samplerStopbandDB = 56
)

var fullBandBank = sync.OnceValue(func() *bank { return designSampler(1) })

func designSampler(bandwidth float64) *bank {
	b := newBank(int(math.Ceil(samplerPhases*bandwidth)), int(math.Ceil(samplerTaps/bandwidth)))
	row := make([]float32, b.taps)
	for phase := range b.phases {
		centre := float64(b.taps/2-1) + float64(phase)/float64(b.phases)
		windowedSinc(row, centre, float64(b.taps/2), bandwidth/2, samplerStopbandDB)
		for tap, weight := range row {
			b.set(phase, tap, weight)
		}
	}
	return b
}

// Sampler reads a signal between its samples. It is flat up to 0.445 of the
// lower of the two rates, with errors below -45 dB. It holds no state, so
// goroutines may share one.
type Sampler struct{ bank *bank }

// NewSampler returns a sampler for about ratio outputs per input. It panics
// outside 1/1024 to 1024.
func NewSampler(ratio float64) Sampler {
	checkRatio(ratio)
	if ratio > 0.998 {
		return Sampler{fullBandBank()}
	}
	return Sampler{designSampler(ratio)}
}

func checkRatio(ratio float64) {
	if !(ratio >= minRatio && ratio <= maxRatio) {
		panic("dsp: resampling ratio out of range")
	}
}

// Reach returns how many samples Sample needs on either side of a position.
func (s Sampler) Reach() int { return s.bank.taps/2 + 1 }

// Sample sets dst[n] to the signal at index start+n·step of src, which must
// hold fewer than 2²³ samples and may not overlap dst.
func (s Sampler) Sample(dst, src []complex64, start, step float64) {
	start -= float64(s.before())
	if !(start >= 0 && step >= 0 && start+float64(len(dst))*step < 1<<23) {
		panic("dsp: sampling position out of range")
	}
	s.bank.filter(dst, src, s.nearestPhase(start), fixed(step))
}

// before is the number of taps that precede the sample at a whole position.
func (s Sampler) before() int { return s.bank.taps/2 - 1 }

func (s Sampler) nearestPhase(position float64) uint64 {
	return fixed(position + 0.5/float64(s.bank.phases))
}

func fixed(samples float64) uint64 { return uint64(samples*oneSample + 0.5) }

// Resampler changes the rate of a stream by any ratio, as accurately as a
// Sampler. It adds no delay: output n is the input at startPhase+n/ratio, and
// appears once Lookahead further samples have arrived. How the input is cut
// into pieces makes no difference.
type Resampler struct {
	sampler Sampler
	stream  stream
}

// NewResampler returns a resampler that gives ratio outputs per input, the first
// of them startPhase input samples (0 to 2²⁰) into the stream.
func NewResampler(ratio, startPhase float64) *Resampler {
	sampler := NewSampler(ratio)
	r := &Resampler{sampler, newStream(sampler.bank, fixed(1/ratio))}
	r.Reset(startPhase)
	return r
}

// Reset forgets the input so far.
func (r *Resampler) Reset(startPhase float64) {
	if !(startPhase >= 0 && startPhase <= 1<<20) {
		panic("dsp: start phase out of range")
	}
	r.stream.restart(r.sampler.before(), r.sampler.nearestPhase(startPhase))
}

// Lookahead returns the number of zeros that flush the last outputs.
func (r *Resampler) Lookahead() int { return r.stream.bank.taps / 2 }

// Process consumes src and appends the outputs to dst, which may not overlap it.
func (r *Resampler) Process(dst, src []complex64) []complex64 { return r.stream.process(dst, src) }

// Decimator filters a stream and keeps one sample in factor: output n is the
// sum of taps[k]·input[n·factor-k].
type Decimator struct{ stream stream }

// NewDecimator copies taps, such as those from LowPass. With a factor of one it
// is a plain filter.
func NewDecimator(factor int, taps []float32) *Decimator {
	checkRatio(1 / float64(factor))
	b := newBank(1, max(1, len(taps)))
	for k, weight := range taps {
		b.set(0, b.taps-1-k, weight)
	}
	d := &Decimator{newStream(b, uint64(factor)*oneSample)}
	d.Reset()
	return d
}

// Reset forgets the input so far.
func (d *Decimator) Reset() { d.stream.restart(d.stream.bank.taps-1, 0) }

// Process consumes src and appends the outputs to dst, which may not overlap it.
func (d *Decimator) Process(dst, src []complex64) []complex64 { return d.stream.process(dst, src) }

// Interpolator gives factor outputs for each input: output n is the sum of
// factor·taps[n-k·factor]·input[k].
type Interpolator struct{ stream stream }

// NewInterpolator copies taps, which apply at the output rate. Taps with unit
// gain, such as those from LowPass, keep the signal's level.
func NewInterpolator(factor int, taps []float32) *Interpolator {
	checkRatio(float64(factor))
	b := newBank(factor, max(1, (len(taps)+factor-1)/factor))
	for k, weight := range taps {
		b.set(k%factor, b.taps-1-k/factor, weight*float32(factor))
	}
	p := &Interpolator{newStream(b, oneSample/uint64(factor))}
	p.Reset()
	return p
}

// Reset forgets the input so far.
func (p *Interpolator) Reset() { p.stream.restart(p.stream.bank.taps-1, 0) }

// Process consumes src and appends the outputs to dst, which may not overlap it.
func (p *Interpolator) Process(dst, src []complex64) []complex64 {
	for len(src) > 0 {
		// Starting mid-phase each time keeps the step's rounding from adding up.
		p.stream.position = p.stream.step / 2
		dst, src = p.stream.feed(dst, src)
	}
	return dst
}
