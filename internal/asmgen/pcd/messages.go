package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"twrelay/internal/asmgen/loop"
)

// vector is 16 floats, one for each symbol pair, or several such end to end.
// Working on several at once interleaves their long chains of instructions.
type vector []register

func (s isa) each(part func(part int) register) vector { return s.several(1, part) }

func (s isa) several(count int, part func(i int) register) vector {
	v := make(vector, count*s.parts)
	for i := range v {
		v[i] = part(i)
	}
	return v
}

// with returns what f makes of each register of v.
func (v vector) with(f func(i int, r register) register) vector {
	out := make(vector, len(v))
	for i, r := range v {
		out[i] = f(i, r)
	}
	return out
}

func (s isa) loadVectors(count int, from Mem) vector {
	return s.several(count, func(i int) register { return s.load(from.Offset(i * s.bytes())) })
}

func (s isa) storeVectors(v vector, to Mem) {
	for i, r := range v {
		VMOVUPS(r, to.Offset(i*s.bytes()))
	}
}

// eachEdge runs body on as many edges at a time as the registers hold, then on
// the rest singly. It gives body the address of each register's share of the
// beliefs, and steps cols and the streams of vectors.
func (s isa) eachEdge(label string, count, beliefs, cols reg.Register, streams []reg.Register, body func(edges int, belief func(i int) Mem)) {
	for _, edges := range []int{s.ways, 1} {
		repeat(fmt.Sprint(label, "_by_", edges), count, edges, func() {
			offsets := make([]reg.Register, edges)
			for e := range offsets {
				offsets[e] = wordAt(cols, e, 6)
			}
			body(edges, func(i int) Mem { return s.in(beliefs, 0, i%s.parts).Idx(offsets[i/s.parts], 1) })
			advance(cols, 4*edges)
			for _, stream := range streams {
				advance(stream, edges*vectorBytes)
			}
		})
		advance(count, edges)
	}
	finish()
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
			v = v.with(func(i int, r register) register {
				if i%2 == 0 {
					return s.add(r, v[i+1])
				}
				return s.sub(v[i-1], r)
			})
		}
		for stage, sign := range signs {
			v = v.with(func(_ int, r register) register {
				sum := partners(stage, r)
				VFMADD231PS(sign, r, sum)
				return sum
			})
		}
		return v
	}
}

// gather returns v[index[i]] for each i.
func (s isa) gather(v, index vector) vector {
	if s == avx512 {
		return vector{s.apply(VPERMPS, index[0], v[0])}
	}
	return index.with(func(_ int, i register) register {
		r := YMM() // bit 3 of an index picks the half
		VBLENDVPS(s.shuffle(VPSLLD, 28, i), s.apply(VPERMPS, i, v[1]), s.apply(VPERMPS, i, v[0]), r)
		return r
	})
}

// averager returns the function that pcd's averaging, at mean, describes.
func (s isa) averager(mean reg.Register) func(vector) vector {
	near, far := s.loadVectors(1, s.in(mean, 0, 0)), s.loadVectors(1, s.in(mean, 1, 0))
	weights := func(field int) []Op {
		if s == avx512 {
			return []Op{s.load(s.in(mean, field, 0))}
		}
		return []Op{s.in(mean, field, 0), s.in(mean, field, 1)}
	}
	nearWeight, ownWeight, farWeight := weights(2), weights(3), weights(4)
	return func(v vector) vector {
		for i, r := range v {
			VFMADD231PS(nearWeight[i%s.parts], s.apply(VPERMPS, near[i%s.parts], r), r)
		}
		return v.with(func(i int, r register) register {
			otherHalf, sum := v[i^(s.parts-1)], s.mul(r, ownWeight[i%s.parts])
			VFMADD231PS(farWeight[i%s.parts], s.apply(VPERMPS, far[i%s.parts], otherHalf), sum)
			return sum
		})
	}
}

func (s isa) average() {
	s.function("average", "(v []vector, mean *averaging)")
	v, average := base("v"), s.averager(pointer("mean"))
	repeat("symbol", length("v"), 1, func() {
		s.storeVectors(average(s.loadVectors(1, at(v, 0))), at(v, 0))
		advance(v, vectorBytes)
	})
	finish()
}

// reciprocal sets and returns dst as 1/x, to 12 bits or better.
func (s isa) reciprocal(x Op, dst register) register {
	if s == avx512 {
		VRCP14PS(x, dst)
	} else {
		VRCPPS(x, dst)
	}
	return dst
}

func (s isa) toChecks() {
	s.function("toChecks", "(spectra, beliefs, messages []vector, cols []uint32, keep bool)")
	spectra, beliefs, messages, cols, count := base("spectra"), base("beliefs"), base("messages"), base("cols"), length("cols")
	transform := s.transformer()
	run := func(label string, divide, keep bool) {
		Label(label)
		s.eachEdge(label, count, beliefs, cols, []reg.Register{spectra, messages}, func(edges int, belief func(int) Mem) {
			quotient := s.several(edges, func(i int) register {
				if !divide {
					return s.load(belief(i))
				}
				return s.mul(s.reciprocal(at(messages, i*s.bytes()), s.register()), belief(i))
			})
			spectrum := transform(quotient)
			var scale register
			for i, r := range spectrum {
				if i%s.parts == 0 {
					scale = s.broadcast(s.reciprocal(r.AsX(), XMM()))
				}
				VMOVUPS(s.mul(r, scale), at(spectra, i*s.bytes()))
				if keep {
					VMOVUPS(s.mul(quotient[i], scale), belief(i))
				}
			}
		})
	}
	keep := Load(Param("keep"), GP8())
	TESTQ(messages, messages)
	JE(LabelRef("first"))
	TESTB(keep, keep)
	JNE(LabelRef("keeping"))
	run("dividing", true, false)
	run("keeping", true, true)
	run("first", false, false)
}

func (s isa) permute() {
	s.function("permute", "(spectra []vector, coefs []uint8, table *permutations)")
	spectra, coefs, table := base("spectra"), base("coefs"), pointer("table")
	repeat("edge", length("coefs"), 1, func() {
		row := takeByte(coefs)
		SHLQ(U8(6), row)
		s.storeVectors(s.gather(s.loadVectors(1, at(spectra, 0)), s.loadVectors(1, at(table, 0).Idx(row, 1))), at(spectra, 0))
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
	scale, one := s.load(s.floats(messageScale)), s.floats(1)
	flushingToZero(func() {
		repeat("check", length("degrees"), 1, func() {
			degree := takeByte(degrees)
			end := copyOf(degree)
			SHLQ(U8(6), end)
			s.multiplyCheck(products, spectra, degree, end, layout{s.parts, vectorBytes, func(int) Op { return scale }}, one)
			ADDQ(end, products)
			ADDQ(end, spectra)
		})
	})
	finish()
}

// layout describes the spectra of a check: so many registers for each edge, so many
// bytes apart, and the factor that each register's products start from.
type layout struct {
	parts, stride int
	scale         func(part int) Op
}

// multiplyCheck gives each edge the product over the others. end is the spectra's
// length in bytes.
func (s isa) multiplyCheck(products, spectra, degree, end reg.Register, l layout, one Op) {
	byDegree(degree,
		func(d int) { s.multiplyUnrolled(products, spectra, d, l) },
		func() { s.multiplyLooping(products, spectra, end, l, one) })
}

func (s isa) multiplyUnrolled(products, spectra reg.Register, degree int, l layout) {
	for part := range l.parts {
		in := func(r reg.Register, e int) Mem { return at(r, e*l.stride+part*s.bytes()) }
		before := []register{s.load(l.scale(part))}
		for e := range degree - 1 {
			before = append(before, s.mul(before[e], in(spectra, e)))
		}
		VMOVUPS(before[degree-1], in(products, degree-1))
		after := s.load(in(spectra, degree-1))
		for e := degree - 2; e >= 0; e-- {
			VMOVUPS(s.mul(before[e], after), in(products, e))
			if e > 0 {
				after = s.mul(after, in(spectra, e))
			}
		}
	}
}

func (s isa) multiplyLooping(products, spectra, end reg.Register, l layout, one Op) {
	edge := GP64()
	XORQ(edge, edge)
	product, spectrum := at(products, 0).Idx(edge, 1), at(spectra, 0).Idx(edge, 1)
	include := func(running vector) {
		for part, r := range running {
			VMULPS(spectrum.Offset(part*s.bytes()), r, r)
		}
	}
	before := make(vector, l.parts).with(func(part int, _ register) register { return s.load(l.scale(part)) })
	Label("forward")
	s.storeVectors(before, product)
	include(before)
	advance(edge, l.stride)
	CMPQ(edge, end)
	JB(LabelRef("forward"))

	after := before.with(func(int, register) register { return s.load(one) })
	loop.Countdown("backward", "backward_done", edge, U32(l.stride), func() {
		for part, r := range after {
			VMOVUPS(s.mul(r, product.Offset(part*s.bytes())), product.Offset(part*s.bytes()))
		}
		include(after)
	})
}

func (s isa) toSymbols() {
	s.function("toSymbols", "(messages, beliefs, products []vector, cols []uint32, mean *averaging)")
	messages, beliefs, products, cols := base("messages"), base("beliefs"), base("products"), base("cols")
	count, mean := length("cols"), pointer("mean")
	transform, messageFloor, beliefFloor := s.transformer(), s.floats(leastMessage), s.load(s.floats(leastBelief))
	run := func(label string, average func(vector) vector) {
		s.eachEdge(label, count, beliefs, cols, []reg.Register{products, messages}, func(edges int, belief func(int) Mem) {
			for i, r := range average(transform(s.loadVectors(edges, at(products, 0)))) {
				message := s.atLeast(r, messageFloor)
				VMOVUPS(message, at(messages, i*s.bytes()))
				VFMADD132PS(belief(i), beliefFloor, message)
				VMOVUPS(message, belief(i))
			}
		})
	}
	TESTQ(mean, mean)
	JNE(LabelRef("clustered"))
	run("pairs", func(v vector) vector { return v })
	Label("clustered")
	run("clusters", s.averager(mean))
}
