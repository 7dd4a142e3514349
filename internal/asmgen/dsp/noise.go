package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// These match package dsp.
const (
	noiseStride  = 0x9e3779b9
	noiseMix1    = 0x21f0aaad
	noiseMix2    = 0x735a2d97
	rootHalfBits = 0x3f3504f3
)

func (v isa) hash(counter vector, key string) vector {
	stir := func(x vector, shift U8) vector { return v.do(VXORPS, v.do(VPSRLD, shift, x), x) }
	x := v.do(VPADDD, v.do(VBROADCASTSS, address(key)), counter)
	x = v.do(VPMULLD, v.word(noiseMix1), stir(x, 16))
	x = v.do(VPMULLD, v.word(noiseMix2), stir(x, 15))
	return stir(x, 15)
}

// series evaluates a polynomial whose coefficients start with the constant.
func (v isa) series(x vector, coefficients ...float32) vector {
	if len(coefficients) == 1 {
		return v.float(coefficients[0])
	}
	sum := v.series(x, coefficients[1:]...)
	VFMADD213PS(v.float(coefficients[0]), x, sum)
	return sum
}

func (v isa) radius(random vector) vector {
	uniform := v.do(VCVTDQ2PS, v.do(VORPS, v.word(1), v.do(VPSRLD, U8(1), random)))
	exponent := v.do(VPSRAD, U8(23), v.do(VPSUBD, v.word(rootHalfBits), uniform))
	mantissa := v.do(VPSUBD, v.do(VPSLLD, U8(23), exponent), uniform)
	z := v.do(VDIVPS, v.add(mantissa, v.float(1)), v.sub(mantissa, v.float(1)))
	squared := v.mul(z, v.series(v.mul(z, z), 2, 2.0/3, 2.0/5))
	VFMSUB231PS(v.float(math.Ln2), v.do(VCVTDQ2PS, v.do(VPSUBD, exponent, v.word(31))), squared)
	return v.do(VSQRTPS, squared)
}

// gaussian works on whole pairs of vectors.
func (v isa) gaussian() {
	v.begin("gaussian", "(dst []complex64, radiusKey, angleKey uint32)")
	dst := pointer("dst")
	// The counters are in the order that unpacking I and Q puts right.
	order := []uint32{0, 1, 4, 5, 2, 3, 6, 7}
	if v.wide() {
		order = []uint32{0, 1, 8, 9, 2, 3, 10, 11, 4, 5, 12, 13, 6, 7, 14, 15}
	}
	counter := v.do(VPMULLD, words(order...), v.word(noiseStride))
	repeat("round", length("dst"), len(order), func() {
		turn := v.hash(counter, "angleKey")
		radius := v.do(VXORPS, v.do(VPSLLD, U8(31), turn), v.radius(v.hash(counter, "radiusKey")))
		t := v.mul(v.do(VCVTDQ2PS, turn), v.float(math.Pi/(1<<32)))
		tt := v.mul(t, t)
		im := v.mul(radius, v.mul(t, v.series(tt, 1, -1.0/6, 1.0/120, -1.0/5040, 1.0/362880)))
		re := v.mul(radius, v.series(tt, 1, -1.0/2, 1.0/24, -1.0/720, 1.0/40320))
		VMOVUPS(v.do(VUNPCKLPS, im, re), Mem{Base: dst})
		VMOVUPS(v.do(VUNPCKHPS, im, re), Mem{Base: dst, Disp: v.bytes})
		VPADDD(v.word(uint32(len(order))*noiseStride), counter, counter)
		advance(dst, 2*v.bytes)
	})
	end()
}
