package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

func (v isa) products() {
	binary := func(name, more string, prepare func() func(a, b vector) vector) {
		v.begin(name, "(dst, a, b []complex64"+more+")")
		dst, a, b, operation := pointer("dst"), pointer("a"), pointer("b"), prepare()
		v.eachVector("dst", 2, func(c cursor) { c.write(dst, operation(c.read(a), c.read(b))) })
		end()
	}
	binary("mulScale", ", gain complex64", func() func(a, b vector) vector {
		gain := v.complexArgument("gain")
		return func(a, b vector) vector { return v.times(v.times(a, v.split(b)), gain) }
	})
	binary("mulConj", "", func() func(a, b vector) vector {
		return func(a, b vector) vector { return v.timesConj(a, v.split(b)) }
	})
	binary("mulParts", "", func() func(a, b vector) vector {
		return func(a, b vector) vector { return v.mul(a, b) }
	})

	v.begin("scale", "(dst, src []complex64, gain complex64)")
	dst, src, gain := pointer("dst"), pointer("src"), v.complexArgument("gain")
	v.eachVector("dst", 2, func(c cursor) { c.write(dst, v.times(c.read(src), gain)) })
	end()

	v.begin("addScaled", "(dst, src []complex64, gain complex64)")
	dst, src, gain = pointer("dst"), pointer("src"), v.complexArgument("gain")
	v.eachVector("dst", 2, func(c cursor) { c.write(dst, v.add(c.read(dst), v.times(c.read(src), gain))) })
	end()

	v.begin("distort", "(dst, src []complex64, gain, image, offset complex64)")
	dst, src, gain = pointer("dst"), pointer("src"), v.complexArgument("gain")
	image, offset := v.repeated("image"), v.repeated("offset")
	v.eachVector("dst", 2, func(c cursor) {
		x := c.read(src)
		c.write(dst, v.add(v.add(v.times(x, gain), v.timesConj(image, v.split(x))), offset))
	})
	end()
}

func (v isa) rotate() {
	const lanes = 16
	v.begin("rotate", "(dst, src []complex64, lanes *[16]complex64, offset, gain, perLanes complex64)")
	dst, src, table, gain := pointer("dst"), pointer("src"), argument("lanes"), v.complexArgument("gain")
	phasors := make([]vector, lanes/v.lanes())
	for i := range phasors {
		phasors[i] = v.times(v.load(Mem{Base: table, Disp: i * v.bytes}), gain)
	}
	offset, perLanes := v.repeated("offset"), v.complexArgument("perLanes")
	v.eachVector("dst", len(phasors), func(c cursor) {
		phasor := phasors[c.turn]
		c.write(dst, v.times(v.sub(c.read(src), offset), v.split(phasor)))
		VMOVAPS(v.times(phasor, perLanes), phasor)
	})
	end()
}

// accumulators is how many sums run at once, to hide an addition's latency.
const accumulators = 4

func (v isa) zeros() []vector {
	sums := make([]vector, accumulators)
	for i := range sums {
		sums[i] = v.zero()
	}
	return sums
}

func (v isa) merge(sums []vector, combine func(...Op)) vector {
	return v.do(combine, v.do(combine, sums[0], sums[1]), v.do(combine, sums[2], sums[3]))
}

func (v isa) returnSample(sums vector) {
	re, im := v.fold(sums, VADDPS), XMM()
	VMOVSHDUP(re, im)
	VZEROUPPER()
	Store(re, ReturnIndex(0).Real())
	Store(im, ReturnIndex(0).Imag())
	RET()
}

func (v isa) reductions() {
	v.begin("dotConj", "(a, b []complex64) complex64")
	a, b, direct, crossed := pointer("a"), pointer("b"), v.zeros(), v.zeros()
	v.eachVector("a", accumulators, func(c cursor) {
		x, y := c.read(a), v.split(c.read(b))
		VFMADD231PS(y.re, x, direct[c.turn])
		VFMADD231PS(y.im, x, crossed[c.turn])
	})
	total := v.swap(v.merge(crossed, VADDPS))
	VFMSUBADD231PS(v.float(1), v.merge(direct, VADDPS), total)
	v.returnSample(total)

	reduce := func(name, result string, combine func(...Op), prepare func() func(x, sum vector)) vector {
		v.begin(name, "(x []complex64) "+result)
		x, sums, take := pointer("x"), v.zeros(), prepare()
		v.eachVector("x", accumulators, func(c cursor) { take(c.read(x), sums[c.turn]) })
		return v.merge(sums, combine)
	}
	v.returnSample(reduce("sum", "complex64", VADDPS, func() func(x, sum vector) {
		return func(x, sum vector) { VADDPS(x, sum, sum) }
	}))

	energy := v.foldParts(reduce("energy", "float32", VADDPS, func() func(x, sum vector) {
		return func(x, sum vector) { VFMADD231PS(x, x, sum) }
	}), VADDPS)
	VZEROUPPER()
	Store(energy, ReturnIndex(0))
	RET()

	peak, bits := reduce("maxAbs", "uint32", VPMAXUD, func() func(x, sum vector) {
		magnitude := v.word(1<<31 - 1)
		return func(x, peak vector) { VPMAXUD(v.do(VANDPS, magnitude, x), peak, peak) }
	}), GP32()
	VMOVD(v.foldParts(peak, VPMAXUD), bits)
	Store(bits, ReturnIndex(0))
	end()
}

// absSquared works on whole pairs of vectors and leaves the rest.
func (v isa) absSquared() {
	v.begin("absSquared", "(dst []float32, x []complex64)")
	dst, x := pointer("dst"), pointer("x")
	var order vector
	if v.wide() {
		order = v.load(words(0, 1, 4, 5, 8, 9, 12, 13, 2, 3, 6, 7, 10, 11, 14, 15))
	}
	repeat("round", length("dst"), 2*v.lanes(), func() {
		low, high := v.load(Mem{Base: x}), v.load(Mem{Base: x, Disp: v.bytes})
		re, im := v.do(VSHUFPS, evenParts, high, low), v.do(VSHUFPS, oddParts, high, low)
		sum := v.mul(re, re)
		VFMADD231PS(im, im, sum)
		if v.wide() {
			VPERMPS(sum, order, sum)
		} else {
			VPERMPD(innerSwap, sum, sum)
		}
		VMOVUPS(sum, Mem{Base: dst})
		advance(x, 2*v.bytes)
		advance(dst, v.bytes)
	})
	end()
}

// lookup works on whole vectors and leaves the rest.
func (v isa) lookup() {
	v.begin("lookup", "(dst []complex64, index []uint8, table *[8]complex64)")
	dst, index, table := pointer("dst"), pointer("index"), Mem{Base: argument("table")}
	entries := v.load(table)
	pick := func(indices vector) vector { return v.do(VPERMPD, entries, indices) }
	if !v.wide() {
		re := v.do(VPERMPD, innerSwap, v.do(VSHUFPS, evenParts, table.Offset(v.bytes), entries))
		im := v.do(VPERMPD, innerSwap, v.do(VSHUFPS, oddParts, table.Offset(v.bytes), entries))
		pick = func(indices vector) vector {
			twice := v.do(VMOVSLDUP, indices)
			samples := v.do(VPERMPS, re, twice)
			VBLENDPS(U8(0xaa), v.do(VPERMPS, im, twice), samples, samples)
			return samples
		}
	}
	repeat("round", length("dst"), v.lanes(), func() {
		VMOVUPS(pick(v.do(VPMOVZXBQ, Mem{Base: index})), Mem{Base: dst})
		advance(index, v.lanes())
		advance(dst, v.bytes)
	})
	end()
}
