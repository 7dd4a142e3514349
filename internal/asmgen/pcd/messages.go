package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// vector is 16 floats, one for each symbol pair.
type vector []register

func (s isa) each(part func(part int) register) vector {
	v := make(vector, s.parts)
	for i := range v {
		v[i] = part(i)
	}
	return v
}

func (s isa) loadVector(from Mem) vector {
	return s.each(func(part int) register { return s.load(from.Offset(part * s.bytes())) })
}

func (s isa) storeVector(v vector, to Mem) {
	for part, r := range v {
		VMOVUPS(r, to.Offset(part*s.bytes()))
	}
}

// transformer returns the 16-point Walsh–Hadamard transform. Each stage adds an
// element's partner to the element times ±1.
func (s isa) transformer() func(vector) vector {
	signs := []Op{s.floats(1, -1), s.floats(1, 1, -1, -1), s.floats(1, 1, 1, 1, -1, -1, -1, -1)}
	if s == avx512 {
		signs = append(signs, s.floats(1, 1, 1, 1, 1, 1, 1, 1, -1, -1, -1, -1, -1, -1, -1, -1))
	}
	partners := func(stage int, r register) register {
		control := []uint8{0xB1, 0x4E}[stage%2]
		switch {
		case stage < 2:
			return s.shuffle(VPERMILPS, control, r)
		case s == avx512:
			return s.shuffle(VSHUFF32X4, control, r, r)
		}
		swapped := YMM()
		VPERM2F128(U8(1), r, r, swapped)
		return swapped
	}
	return func(v vector) vector {
		if s == avx2 {
			v = vector{s.add(v[0], v[1]), s.sub(v[0], v[1])}
		}
		for stage, sign := range signs {
			v = s.each(func(part int) register {
				sum := partners(stage, v[part])
				VFMADD231PS(sign, v[part], sum)
				return sum
			})
		}
		return v
	}
}

// gatherer returns a function that gives v[index[i]] for each i.
func (s isa) gatherer(indices Mem) func(vector) vector {
	index := s.loadVector(indices)
	if s == avx512 {
		return func(v vector) vector { return vector{s.apply(VPERMPS, index[0], v[0])} }
	}
	// Bit 3 of an index, copied to its sign, picks the half.
	for part, r := range index {
		index[part] = s.or(r, s.shuffle(VPSLLD, 28, r))
	}
	return func(v vector) vector {
		return s.each(func(part int) register {
			r := YMM()
			VBLENDVPS(index[part], s.apply(VPERMPS, index[part], v[1]), s.apply(VPERMPS, index[part], v[0]), r)
			return r
		})
	}
}

// averager returns the function that pcd's averaging, at mean, describes.
func (s isa) averager(mean reg.Register) func(vector) vector {
	partners, far := s.gatherer(s.in(mean, 0, 0)), s.gatherer(s.in(mean, 1, 0))
	weights := func(field int) []Op {
		if s == avx512 {
			return []Op{s.load(s.in(mean, field, 0))}
		}
		return []Op{s.in(mean, field, 0), s.in(mean, field, 1)}
	}
	pairWeight, ownWeight, farWeight := weights(2), weights(3), weights(4)
	return func(v vector) vector {
		for part, r := range partners(v) {
			VFMADD231PS(pairWeight[part], r, v[part])
		}
		others := far(v)
		return s.each(func(part int) register {
			r := s.mul(v[part], ownWeight[part])
			VFMADD231PS(farWeight[part], others[part], r)
			return r
		})
	}
}

func (s isa) average() {
	s.function("average", "(v []vector, mean *averaging)")
	v, average := base("v"), s.averager(pointer("mean"))
	repeat("symbol", length("v"), 1, func() {
		s.storeVector(average(s.loadVector(at(v, 0))), at(v, 0))
		advance(v, vectorBytes)
	})
	finish()
}

func (s isa) toChecks() {
	s.function("toChecks", "(spectra, beliefs, messages []vector, cols []uint32, keep bool)")
	spectra, beliefs, messages, cols, count := base("spectra"), base("beliefs"), base("messages"), base("cols"), length("cols")
	transform := s.transformer()
	edges := func(label string, keep bool) {
		repeat(label, count, 1, func() {
			belief := at(beliefs, 0).Idx(takeWord(cols, 6), 1)
			quotient := s.loadVector(belief)
			for part, r := range quotient {
				VDIVPS(s.in(messages, 0, part), r, r)
			}
			spectrum, reciprocal := transform(quotient), XMM()
			if s == avx512 {
				VRCP14PS(spectrum[0].AsX(), reciprocal)
			} else {
				VRCPPS(spectrum[0].AsX(), reciprocal)
			}
			scale := s.broadcast(reciprocal)
			s.storeVector(s.each(func(part int) register { return s.mul(spectrum[part], scale) }), at(spectra, 0))
			if keep {
				s.storeVector(s.each(func(part int) register { return s.mul(quotient[part], scale) }), belief)
			}
			advance(spectra, vectorBytes)
			advance(messages, vectorBytes)
		})
		finish()
	}
	keep := Load(Param("keep"), GP8())
	TESTB(keep, keep)
	JNE(LabelRef("keeping"))
	edges("edge", false)
	Label("keeping")
	edges("kept_edge", true)
}

func (s isa) permute() {
	s.function("permute", "(spectra []vector, coefs []uint8, table *permutations)")
	spectra, coefs, table := base("spectra"), base("coefs"), pointer("table")
	repeat("edge", length("coefs"), 1, func() {
		row := takeByte(coefs)
		SHLQ(U8(6), row)
		s.storeVector(s.gatherer(at(table, 0).Idx(row, 1))(s.loadVector(at(spectra, 0))), at(spectra, 0))
		advance(spectra, vectorBytes)
	})
	finish()
}

// flushingToZero runs body with subnormal results turned into zeros. Some
// processors take a hundred cycles over each of them.
func flushingToZero(body func()) {
	const flushToZero = 1 << 15
	saved, changed, control := AllocLocal(4), AllocLocal(4), GP32()
	VSTMXCSR(saved)
	MOVL(saved, control)
	ORL(U32(flushToZero), control)
	MOVL(control, changed)
	VLDMXCSR(changed)
	body()
	VLDMXCSR(saved)
}

func (s isa) multiplyOthers() {
	s.function("multiplyOthers", "(products, spectra []vector, degrees []uint8)")
	products, spectra, degrees := base("products"), base("spectra"), base("degrees")
	scale, one := s.floats(messageScale), s.floats(1)
	flushingToZero(func() {
		repeat("check", length("degrees"), 1, func() {
			end, edge := takeByte(degrees), GP64()
			SHLQ(U8(6), end)
			XORQ(edge, edge)
			product, spectrum := at(products, 0).Idx(edge, 1), at(spectra, 0).Idx(edge, 1)
			include := func(running vector) {
				for part, r := range running {
					VMULPS(spectrum.Offset(part*s.bytes()), r, r)
				}
			}
			before := s.each(func(int) register { return s.load(scale) })
			Label("forward")
			s.storeVector(before, product)
			include(before)
			advance(edge, vectorBytes)
			CMPQ(edge, end)
			JB(LabelRef("forward"))

			after := s.each(func(int) register { return s.load(one) })
			repeat("backward", edge, vectorBytes, func() {
				s.storeVector(s.each(func(part int) register { return s.mul(after[part], product.Offset(part*s.bytes())) }), product)
				include(after)
			})
			ADDQ(end, products)
			ADDQ(end, spectra)
		})
	})
	finish()
}

func (s isa) toSymbols() {
	s.function("toSymbols", "(messages, beliefs, products []vector, cols []uint32, mean *averaging)")
	messages, beliefs, products, cols := base("messages"), base("beliefs"), base("products"), base("cols")
	count, mean := length("cols"), pointer("mean")
	transform, messageFloor, beliefFloor := s.transformer(), s.floats(leastMessage), s.floats(leastBelief)
	edges := func(label string, average func(vector) vector) {
		repeat(label, count, 1, func() {
			belief := at(beliefs, 0).Idx(takeWord(cols, 6), 1)
			for part, r := range average(transform(s.loadVector(at(products, 0)))) {
				message, slot := s.atLeast(r, messageFloor), belief.Offset(part*s.bytes())
				VMOVUPS(message, s.in(messages, 0, part))
				VMOVUPS(s.atLeast(s.mul(message, slot), beliefFloor), slot)
			}
			advance(products, vectorBytes)
			advance(messages, vectorBytes)
		})
		finish()
	}
	TESTQ(mean, mean)
	JNE(LabelRef("clustered"))
	edges("edge", func(v vector) vector { return v })
	Label("clustered")
	edges("clustered_edge", s.averager(mean))
}
