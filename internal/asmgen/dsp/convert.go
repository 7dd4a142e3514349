package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// conversions work on whole vectors and leave the rest.
func (v isa) conversions() {
	for _, bits := range []int{8, 16} {
		v.fromInt(bits)
		v.toInt(bits)
	}
}

func (v isa) fromInt(bits int) {
	v.begin(fmt.Sprint("fromInt", bits), fmt.Sprintf("(dst []float32, src []int%d)", bits))
	dst, src, unit := pointer("dst"), pointer("src"), v.float(1/float32(int(1)<<(bits-1)))
	widen := VPMOVSXBD
	if bits == 16 {
		widen = VPMOVSXWD
	}
	repeat("round", length("dst"), v.bytes/4, func() {
		VMOVUPS(v.mul(v.do(VCVTDQ2PS, v.do(widen, Mem{Base: src})), unit), Mem{Base: dst})
		advance(src, v.bytes*bits/32)
		advance(dst, v.bytes)
	})
	end()
}

func (v isa) toInt(bits int) {
	v.begin(fmt.Sprint("toInt", bits), fmt.Sprintf("(dst []int%d, src []float32) (clipped int32)", bits))
	fullScale := int32(1) << (bits - 1)
	dst, src, clipped := pointer("dst"), pointer("src"), v.zero()
	above, below := v.float(float32(fullScale)), v.float(float32(-fullScale-1))
	highest, lowest := v.word(uint32(fullScale-1)), v.word(uint32(-fullScale))
	repeat("round", length("dst"), v.bytes/4, func() {
		// What does not fit, NaN included, first lands exactly one step outside.
		rounded := v.do(VCVTPS2DQ, v.do(VMINPS, above, v.do(VMAXPS, below, v.mul(above, Mem{Base: src}))))
		fitted := v.do(VPMINSD, highest, v.do(VPMAXSD, lowest, rounded))
		VPADDD(v.do(VPABSD, v.do(VPSUBD, fitted, rounded)), clipped, clipped)
		v.narrow(fitted, bits, Mem{Base: dst})
		advance(src, v.bytes)
		advance(dst, v.bytes*bits/32)
	})
	count := GP32()
	VMOVD(v.foldParts(clipped, VPADDD), count)
	Store(count, ReturnIndex(0))
	end()
}

func (v isa) narrow(x vector, bits int, dst Mem) {
	switch {
	case v.wide() && bits == 8:
		VPMOVDB(x, dst)
	case v.wide():
		VPMOVDW(x, dst)
	default:
		packed := XMM()
		VEXTRACTI128(U8(1), x, packed)
		VPACKSSDW(packed, x.AsX(), packed)
		if bits == 16 {
			VMOVDQU(packed, dst)
			return
		}
		VPACKSSWB(packed, packed, packed)
		VMOVQ(packed, dst)
	}
}
