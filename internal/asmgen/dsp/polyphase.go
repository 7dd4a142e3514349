package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// These match package dsp.
const (
	fractionBits = 40
	tapMultiple  = 16
)

// polyphase runs its lanes over the taps of one output at a time, so that an
// output does not depend on where in a call it falls.
func (v isa) polyphase() {
	v.begin("polyphase", "(dst, src []complex64, weights []float32, taps, phases int, position, step uint64)")
	dst, src, weights := pointer("dst"), pointer("src"), pointer("weights")
	taps, phases, position, step := argument("taps"), argument("phases"), argument("position"), argument("step")
	fraction := GP64()
	MOVQ(U64(1<<fractionBits-1), fraction)
	repeat("output", length("dst"), 1, func() {
		x, w, tap := GP64(), GP64(), GP64()
		MOVQ(position, x)
		SHRQ(U8(fractionBits), x)
		LEAQ(Mem{Base: src, Index: x, Scale: sampleBytes}, x)
		MOVQ(position, w)
		ANDQ(fraction, w)
		IMULQ(phases, w)
		SHRQ(U8(fractionBits), w)
		IMULQ(taps, w)
		LEAQ(Mem{Base: weights, Index: w, Scale: sampleBytes}, w)

		sums := make([]vector, tapMultiple/v.lanes())
		for i := range sums {
			sums[i] = v.mul(v.load(Mem{Base: x, Disp: i * v.bytes}), Mem{Base: w, Disp: i * v.bytes})
		}
		MOVQ(U32(tapMultiple), tap)
		CMPQ(tap, taps)
		JGE(LabelRef("summed"))
		Label("taps")
		for i, sum := range sums {
			c := cursor{isa: v, turn: i, index: tap}
			VFMADD231PS(c.at(w), c.read(x), sum)
		}
		ADDQ(U8(tapMultiple), tap)
		CMPQ(tap, taps)
		JL(LabelRef("taps"))
		Label("summed")
		for ; len(sums) > 1; sums = sums[2:] {
			sums = append(sums, v.add(sums[0], sums[1]))
		}
		VMOVSD(v.fold(sums[0], VADDPS), Mem{Base: dst})
		advance(dst, sampleBytes)
		ADDQ(step, position)
	})
	end()
}
