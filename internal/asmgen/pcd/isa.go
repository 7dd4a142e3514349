package main

import (
	"fmt"
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"twrelay/internal/asmgen/loop"
)

// isa is an instruction set. A vector of 16 floats takes parts registers, and
// there are enough of them to work on ways vectors at once.
type isa struct {
	name        string
	parts, ways int
}

var (
	avx2   = isa{"AVX2", 2, 3}
	avx512 = isa{"AVX512", 1, 6}
)

type register = reg.VecVirtual

func (s isa) bytes() int { return vectorBytes / s.parts }

func (s isa) register() register {
	if s == avx512 {
		return ZMM()
	}
	return YMM()
}

func finish() {
	VZEROUPPER()
	RET()
}

func base(slice string) reg.Register    { return Load(Param(slice).Base(), GP64()) }
func length(slice string) reg.Register  { return Load(Param(slice).Len(), GP64()) }
func pointer(name string) reg.Register  { return Load(Param(name), GP64()) }
func at(r reg.Register, offset int) Mem { return Mem{Base: r, Disp: offset} }

// in addresses one part of the i-th vector from r.
func (s isa) in(r reg.Register, i, part int) Mem { return at(r, i*vectorBytes+part*s.bytes()) }

func advance(r reg.Register, bytes int) { ADDQ(U32(bytes), r) }

// repeat runs body once for every step that count holds, and uses count up.
func repeat(label string, count reg.Register, step int, body func()) {
	loop.Countdown(label, label+"_done", count, U8(step), body)
}

// byDegree branches to code unrolled for the commonest check degrees, and to
// general for the others.
func byDegree(degree reg.Register, unrolled func(degree int), general func()) {
	for _, d := range []int{6, 7, 8, 5} {
		next := fmt.Sprint("not_degree_", d)
		CMPQ(degree, U8(d))
		JNE(LabelRef(next))
		unrolled(d)
		JMP(LabelRef("degree_done"))
		Label(next)
	}
	general()
	Label("degree_done")
}

// wordAt returns the i-th 32-bit number from r, shifted left.
func wordAt(r reg.Register, i, shift int) reg.GPVirtual {
	value := GP64()
	MOVL(at(r, 4*i), value.As32())
	if shift != 0 {
		SHLQ(U8(shift), value)
	}
	return value
}

// takeByte and takeWord read an unsigned number and step past it.
func takeByte(from reg.Register) reg.GPVirtual {
	value := GP64()
	MOVBQZX(at(from, 0), value)
	INCQ(from)
	return value
}

func takeWord(from reg.Register, shift int) reg.GPVirtual {
	value := wordAt(from, 0, shift)
	advance(from, 4)
	return value
}

func copyOf(r reg.Register) reg.GPVirtual {
	c := GP64()
	MOVQ(r, c)
	return c
}

var tables = map[[16]uint32]Mem{}

// table returns a vector in read-only memory, filled by repeating words.
func table(words ...uint32) Mem {
	var all [16]uint32
	for i := range all {
		all[i] = words[i%len(words)]
	}
	if _, ok := tables[all]; !ok {
		tables[all] = GLOBL(fmt.Sprintf("table%d", len(tables)), RODATA|NOPTR)
		for i := 0; i < len(all); i += 2 {
			DATA(4*i, U64(uint64(all[i+1])<<32|uint64(all[i])))
		}
	}
	return tables[all]
}

// words returns a constant operand: a register where they are plentiful, and
// otherwise memory. Call it outside loops.
func (s isa) words(words ...uint32) Op {
	if s == avx512 {
		return s.load(table(words...))
	}
	return table(words...)
}

func (s isa) floats(values ...float32) Op {
	words := make([]uint32, len(values))
	for i, v := range values {
		words[i] = math.Float32bits(v)
	}
	return s.words(words...)
}

func (s isa) load(from Op) register {
	r := s.register()
	VMOVUPS(from, r)
	return r
}

func (s isa) broadcast(from Op) register {
	r := s.register()
	VBROADCASTSS(from, r)
	return r
}

func (s isa) zero() register {
	r := s.register()
	VXORPS(r, r, r)
	return r
}

// apply returns "a op b" in a new register. Only b may be in memory.
func (s isa) apply(op func(...Op), a, b Op) register {
	r := s.register()
	op(b, a, r)
	return r
}

func (s isa) add(a, b Op) register { return s.apply(VADDPS, a, b) }
func (s isa) sub(a, b Op) register { return s.apply(VSUBPS, a, b) }
func (s isa) mul(a, b Op) register { return s.apply(VMULPS, a, b) }

// atLeast returns floor where x is below it or NaN.
func (s isa) atLeast(x, floor Op) register { return s.apply(VMAXPS, x, floor) }

// shuffle returns a rearranged by an instruction that takes an immediate.
func (s isa) shuffle(op func(...Op), control uint8, sources ...Op) register {
	r := s.register()
	op(append(append([]Op{U8(control)}, sources...), r)...)
	return r
}

// variadic adapts an instruction that has no masked form for apply.
func variadic(op func(a, b, c Op)) func(...Op) {
	return func(operands ...Op) { op(operands[0], operands[1], operands[2]) }
}
