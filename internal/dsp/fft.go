package dsp

import (
	"math"
	"math/bits"
	"math/cmplx"

	"twrelay/internal/simd"
)

// FFT is a unitary discrete Fourier transform of one size, in natural order.
// It owns scratch space, so each goroutine needs its own.
type FFT struct {
	forward, inverse []fftPass
	scratch          [2][]complex64
}

// fftPass is one step of a Stockham transform. For each p < groups and
// q < stride it takes the radix-point DFT of src[q+stride·(p+groups·k)] over k,
// and stores output k, times a twiddle, in dst[q+stride·(radix·p+k)].
type fftPass struct {
	radix, groups, stride int
	// twiddles[radix·p+k] belongs to output k of group p, but see firstPassOrder.
	// The first pass also carries the transform's scale in them.
	twiddles []complex64
	// turn is (-s, s), where s is the sign of the exponent.
	turn complex64
	// level is that of the kernel that the pass was planned for.
	level simd.Level
}

// NewFFT returns a transform of n points. It panics unless n is a power of two.
func NewFFT(n int) *FFT {
	if n < 1 || bits.OnesCount(uint(n)) != 1 {
		panic("dsp: FFT size is not a power of two")
	}
	return &FFT{
		forward: planFFT(n, -1),
		inverse: planFFT(n, 1),
		scratch: [2][]complex64{make([]complex64, n), make([]complex64, n)},
	}
}

// Len returns the number of points.
func (f *FFT) Len() int { return len(f.scratch[0]) }

// Forward sets dst[k] to the sum of src[n]·exp(-2πj·nk/N)/√N. It uses the first
// N elements of each slice.
func (f *FFT) Forward(dst, src []complex64) { f.run(dst, src, f.forward) }

// Inverse undoes Forward.
func (f *FFT) Inverse(dst, src []complex64) { f.run(dst, src, f.inverse) }

func (f *FFT) run(dst, src []complex64, passes []fftPass) {
	dst, src = dst[:f.Len():len(dst)], src[:f.Len():len(src)]
	if len(passes) == 0 {
		dst[0] = src[0]
	}
	for i := range passes {
		out := f.scratch[i&1]
		if i == len(passes)-1 {
			out = dst // the last pass has one group, so it may work in place
		}
		passes[i].run(out, src)
		src = out
	}
}

func planFFT(n int, sign float64) []fftPass {
	pass := fftPass{stride: 1, turn: complex(float32(-sign), float32(sign)), level: level}
	lanes, widest := 8, 8
	if level == simd.AVX2 || level == simd.NEON {
		lanes = 4
	}
	if level == simd.Portable || n < lanes*lanes {
		pass.level, lanes, widest = simd.Portable, 4, 4
	}
	var passes []fftPass
	for scale, radix := 1/math.Sqrt(float64(n)), lanes; pass.stride < n; scale, radix = 1, widest {
		left := n / pass.stride
		pass.radix = min(left, radix)
		pass.groups, pass.twiddles = left/pass.radix, make([]complex64, left)
		for i := range pass.twiddles {
			p, k := i/pass.radix, i%pass.radix
			if pass.stride == 1 && pass.level != simd.Portable {
				p, k = firstPassOrder(i, lanes)
			}
			pass.twiddles[i] = complex64(cmplx.Rect(scale, sign*2*math.Pi*float64(p*k)/float64(left)))
		}
		passes = append(passes, pass)
		pass.stride *= pass.radix
	}
	return passes
}

// firstPassOrder says which twiddle a vector kernel's first pass wants at an
// index: there the lanes run over groups.
func firstPassOrder(index, lanes int) (group, output int) {
	return index/(lanes*lanes)*lanes + index%lanes, index / lanes % lanes
}

func (f *fftPass) runGo(dst, src []complex64) {
	stride, apart := f.stride, f.stride*f.groups
	for p := range f.groups {
		in, out, w := src[stride*p:], dst[stride*f.radix*p:], f.twiddles[f.radix*p:]
		if f.radix == 2 {
			for q := range stride {
				a, b := in[q], in[q+apart]
				out[q], out[q+stride] = mul(a+b, w[0]), mul(a-b, w[1])
			}
			continue
		}
		for q := range stride {
			a, b, c, d := in[q], in[q+apart], in[q+2*apart], in[q+3*apart]
			turned := complex(real(f.turn)*imag(b-d), imag(f.turn)*real(b-d))
			out[q] = mul(a+c+(b+d), w[0])
			out[q+stride] = mul(a-c+turned, w[1])
			out[q+2*stride] = mul(a+c-(b+d), w[2])
			out[q+3*stride] = mul(a-c-turned, w[3])
		}
	}
}
