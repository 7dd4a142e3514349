package dsp

import "math"

// mul stays in float32, where Go's own complex64 product goes through float64.
func mul(a, b complex64) complex64 {
	return complex(real(a)*real(b)-imag(a)*imag(b), real(a)*imag(b)+imag(a)*real(b))
}

func mulConj(a, b complex64) complex64 {
	return complex(real(a)*real(b)+imag(a)*imag(b), imag(a)*real(b)-real(a)*imag(b))
}

func absSquared(v complex64) float32 { return real(v)*real(v) + imag(v)*imag(v) }

func mulScaleGo(dst, a, b []complex64, gain complex64) {
	for i := range dst {
		dst[i] = mul(mul(a[i], b[i]), gain)
	}
}

func mulConjGo(dst, a, b []complex64) {
	for i := range dst {
		dst[i] = mulConj(a[i], b[i])
	}
}

func mulPartsGo(dst, a, b []complex64) {
	for i := range dst {
		dst[i] = complex(real(a[i])*real(b[i]), imag(a[i])*imag(b[i]))
	}
}

func scaleGo(dst, src []complex64, gain complex64) {
	for i := range dst {
		dst[i] = mul(src[i], gain)
	}
}

func distortGo(dst, src []complex64, gain, image, offset complex64) {
	for i := range dst {
		dst[i] = mul(src[i], gain) + mulConj(image, src[i]) + offset
	}
}

func addScaledGo(dst, src []complex64, gain complex64) {
	for i := range dst {
		dst[i] += mul(src[i], gain)
	}
}

func dotConjGo(a, b []complex64) complex64 {
	var sum complex128
	for i, v := range a {
		sum += complex128(mulConj(v, b[i]))
	}
	return complex64(sum)
}

func sumGo(x []complex64) complex64 {
	var sum complex128
	for _, v := range x {
		sum += complex128(v)
	}
	return complex64(sum)
}

func energyGo(x []complex64) float32 {
	var sum float64
	for _, v := range x {
		sum += float64(absSquared(v))
	}
	return float32(sum)
}

// maxAbsGo compares bit patterns, among which NaN lies above every number.
func maxAbsGo(x []complex64) uint32 {
	const magnitude = 1<<31 - 1
	var peak uint32
	for _, v := range x {
		peak = max(peak, math.Float32bits(real(v))&magnitude, math.Float32bits(imag(v))&magnitude)
	}
	return peak
}

func absSquaredGo(dst []float32, x []complex64) {
	for i := range dst {
		dst[i] = absSquared(x[i])
	}
}

func lookupGo(dst []complex64, index []uint8, table *[8]complex64) {
	for i := range dst {
		dst[i] = table[index[i]&7]
	}
}
