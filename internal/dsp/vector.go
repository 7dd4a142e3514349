package dsp

import "math"

// Mul sets dst to a·b.
func Mul(dst, a, b []complex64) { MulScale(dst, a, b, 1) }

// MulScale sets dst to a·b·gain.
func MulScale(dst, a, b []complex64, gain complex64) {
	mulScaleKernel(dst, a[:len(dst):len(a)], b[:len(dst):len(b)], gain)
}

// MulConj sets dst to a·conj(b).
func MulConj(dst, a, b []complex64) { mulConjKernel(dst, a[:len(dst):len(a)], b[:len(dst):len(b)]) }

// Scale sets dst to src·gain.
func Scale(dst, src []complex64, gain complex64) { scaleKernel(dst, src[:len(dst):len(src)], gain) }

// Distort sets dst to src·gain + conj(src)·image + offset, which makes or undoes
// an IQ imbalance and a DC offset.
func Distort(dst, src []complex64, gain, image, offset complex64) {
	distortKernel(dst, src[:len(dst):len(src)], gain, image, offset)
}

// AddScaled adds src·gain to dst.
func AddScaled(dst, src []complex64, gain complex64) {
	addScaledKernel(dst, src[:len(dst):len(src)], gain)
}

// DotConj returns the sum of a·conj(b) over len(a) elements.
func DotConj(a, b []complex64) complex64 { return dotConjKernel(a, b[:len(a):len(b)]) }

// Sum returns the sum of x.
func Sum(x []complex64) complex64 { return sumKernel(x) }

// Energy returns the sum of |x|².
func Energy(x []complex64) float32 { return energyKernel(x) }

// MaxAbs returns the largest |I| or |Q| in x, or NaN if any is NaN.
func MaxAbs(x []complex64) float32 { return math.Float32frombits(maxAbsKernel(x)) }

// AbsSquared sets dst to |x|².
func AbsSquared(dst []float32, x []complex64) {
	x, whole := x[:len(dst):len(x)], wholeVectors(len(dst))
	absSquaredKernel(dst[:whole], x)
	absSquaredGo(dst[whole:], x[whole:])
}

// Lookup sets dst to the table entries named by the low three bits of index.
func Lookup(dst []complex64, index []uint8, table *[8]complex64) {
	index, whole := index[:len(dst):len(index)], len(dst)&^7
	lookupKernel(dst[:whole], index, table)
	lookupGo(dst[whole:], index[whole:], table)
}
