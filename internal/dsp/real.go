package dsp

import "unsafe"

// pairs views an even number of real values as samples, so that the complex
// kernels serve them too.
func pairs(x []float32) []complex64 {
	if len(x)%2 != 0 {
		panic("dsp: odd number of real values")
	}
	return unsafe.Slice((*complex64)(unsafe.Pointer(unsafe.SliceData(x))), len(x)/2)
}

// AddScaledReal adds src·gain to dst, whose length is even.
func AddScaledReal(dst, src []float32, gain float32) {
	AddScaled(pairs(dst), pairs(src[:len(dst)]), complex(gain, 0))
}

// SumReal returns the sum of an even number of values.
func SumReal(x []float32) float32 {
	sum := Sum(pairs(x))
	return real(sum) + imag(sum)
}

// MaxReal returns the largest magnitude among an even number of values.
func MaxReal(x []float32) float32 { return MaxAbs(pairs(x)) }

// MulReal sets dst, whose length is even, to a·b.
func MulReal(dst, a, b []float32) {
	mulPartsKernel(pairs(dst), pairs(a[:len(dst)]), pairs(b[:len(dst)]))
}

// Power returns |v|².
func Power(v complex64) float32 { return absSquared(v) }

// Quantile returns the value that a share of x lies below. It reorders x, and
// takes linear time.
func Quantile(x []float32, share float64) float32 {
	rank := min(int(share*float64(len(x))), len(x)-1)
	for low, high := 0, len(x)-1; low < high; {
		pivot, i, j := x[rank], low, high
		for i <= j {
			for x[i] < pivot {
				i++
			}
			for pivot < x[j] {
				j--
			}
			if i <= j {
				x[i], x[j] = x[j], x[i]
				i, j = i+1, j-1
			}
		}
		if j < rank {
			low = i
		}
		if rank < i {
			high = j
		}
	}
	return x[rank]
}
