package dsp

import (
	"math"
	"math/bits"
)

// Correlator slides a fixed reference over samples, by overlap-save.
type Correlator struct {
	refLen   int
	fft      *FFT
	spectrum []complex64
	block    []complex64
}

// NewCorrelator copies ref, which must not be empty.
func NewCorrelator(ref []complex64) *Correlator {
	if len(ref) == 0 {
		panic("dsp: empty correlation reference")
	}
	size := max(64, 1<<bits.Len(uint(3*len(ref))))
	c := &Correlator{refLen: len(ref), fft: NewFFT(size), spectrum: make([]complex64, size), block: make([]complex64, size)}
	Scale(c.spectrum[:len(ref)], ref, complex(float32(math.Sqrt(float64(size))), 0))
	c.fft.Forward(c.spectrum, c.spectrum)
	return c
}

// Correlate sets dst[n] to the sum of x[n+k]·conj(ref[k]) over k. It reads
// len(dst)+len(ref)-1 samples of x.
func (c *Correlator) Correlate(dst, x []complex64) {
	if len(dst) == 0 {
		return
	}
	x = x[: len(dst)+c.refLen-1 : len(x)]
	hop := len(c.block) - c.refLen + 1
	for at := 0; at < len(dst); at += hop {
		in := x[at:]
		if len(in) < len(c.block) {
			clear(c.block[copy(c.block, in):])
			in = c.block
		}
		c.fft.Forward(c.block, in)
		MulConj(c.block, c.block, c.spectrum)
		c.fft.Inverse(c.block, c.block)
		copy(dst[at:], c.block[:hop])
	}
}
