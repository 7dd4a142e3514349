package dsp

import "slices"

const (
	// A position in a stream is a fixed-point count of samples.
	fractionBits = 40
	oneSample    = 1 << fractionBits
	// tapMultiple is the number of taps that the kernels take at a time.
	tapMultiple = 16
	// feedSamples is the most input that a streaming filter takes at a time.
	feedSamples = 2048
)

// bank holds one real filter for each fraction of a sample.
type bank struct {
	phases, taps int
	// weights holds each tap twice, for I and for Q, phase after phase.
	weights []float32
}

func newBank(phases, taps int) *bank {
	taps = (taps + tapMultiple - 1) / tapMultiple * tapMultiple
	return &bank{phases: phases, taps: taps, weights: make([]float32, 2*phases*taps)}
}

func (b *bank) set(phase, tap int, weight float32) {
	at := 2 * (phase*b.taps + tap)
	b.weights[at], b.weights[at+1] = weight, weight
}

// filter computes dst[n] at position+n·step: its whole part is the first sample
// of src under the taps, and its fraction picks the phase.
func (b *bank) filter(dst, src []complex64, position, step uint64) {
	if len(dst) == 0 {
		return
	}
	last := int((position + uint64(len(dst)-1)*step) >> fractionBits)
	polyphaseKernel(dst, src[:last+b.taps:len(src)], b.weights, b.taps, b.phases, position, step)
}

func polyphaseGo(dst, src []complex64, weights []float32, taps, phases int, position, step uint64) {
	for n := range dst {
		phase := int(position % oneSample * uint64(phases) >> fractionBits)
		x, w := src[position>>fractionBits:][:taps], weights[2*phase*taps:][:2*taps]
		var even, odd complex64
		for ; len(x) >= 2 && len(w) >= 4; x, w = x[2:], w[4:] {
			even += complex(real(x[0])*w[0], imag(x[0])*w[0])
			odd += complex(real(x[1])*w[2], imag(x[1])*w[2])
		}
		dst[n] = even + odd
		position += step
	}
}

// stream runs a bank over input that arrives in pieces.
type stream struct {
	bank     *bank
	held     []complex64
	position uint64
	step     uint64
}

func newStream(b *bank, step uint64) stream {
	return stream{bank: b, held: make([]complex64, 0, b.taps+feedSamples), step: step}
}

// restart puts a number of zeros before the input.
func (s *stream) restart(zeros int, position uint64) {
	s.held, s.position = s.held[:zeros], position
	clear(s.held)
}

// feed takes what it can of src, and appends every output that is then known.
func (s *stream) feed(dst, src []complex64) (out, rest []complex64) {
	taken := min(len(src), cap(s.held)-len(s.held))
	s.held = append(s.held, src[:taken]...)
	if limit := uint64(max(0, len(s.held)-s.bank.taps+1)) << fractionBits; s.position < limit {
		count := int((limit-s.position-1)/s.step) + 1
		dst = slices.Grow(dst, count)[:len(dst)+count]
		s.bank.filter(dst[len(dst)-count:], s.held, s.position, s.step)
		s.position += uint64(count) * s.step
	}
	spent := min(len(s.held), int(s.position>>fractionBits))
	s.held = s.held[:copy(s.held, s.held[spent:])]
	s.position -= uint64(spent) << fractionBits
	return dst, src[taken:]
}

func (s *stream) process(dst, src []complex64) []complex64 {
	for len(src) > 0 {
		dst, src = s.feed(dst, src)
	}
	return dst
}
