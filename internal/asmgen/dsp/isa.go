package main

import (
	"fmt"
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const sampleBytes = 8

// Shuffle patterns.
const (
	swapPairs = U8(0xb1) // exchanges I and Q
	evenParts = U8(0x88)
	oddParts  = U8(0xdd)
	// innerSwap exchanges the middle two of four parts.
	innerSwap = U8(0xd8)
)

type vector = reg.VecVirtual

// isa is one instruction set. Its methods return their results in new registers.
type isa struct {
	name  string
	bytes int
}

func (v isa) wide() bool { return v.bytes == 64 }

// lanes is the number of samples in a vector.
func (v isa) lanes() int { return v.bytes / sampleBytes }

func (v isa) register() vector {
	if v.wide() {
		return ZMM()
	}
	return YMM()
}

func (v isa) declare(name, signature string) {
	TEXT(name+v.name, NOSPLIT, "func"+signature)
	Pragma("noescape")
}

// begin declares a kernel that has a twin in Go, and so gets a dispatcher.
func (v isa) begin(name, signature string) {
	v.declare(name, signature)
	if v.wide() {
		kernels = append(kernels, kernel{name, signature})
	}
}

func end() {
	VZEROUPPER()
	RET()
}

func argument(name string) reg.Register { return Load(Param(name), GP64()) }

func pointer(slice string) reg.Register { return Load(Param(slice).Base(), GP64()) }

func length(slice string) reg.Register { return Load(Param(slice).Len(), GP64()) }

// address returns where a scalar argument, or the real part of a complex one, lies.
func address(name string) Mem {
	basic, err := Param(name).Resolve()
	if err != nil {
		basic, err = Param(name).Real().Resolve()
	}
	if err != nil {
		panic(err)
	}
	return basic.Addr
}

// do emits an instruction whose last operand is a new register.
func (v isa) do(instruction func(...Op), operands ...Op) vector {
	result := v.register()
	instruction(append(operands, result)...)
	return result
}

func (v isa) load(from Op) vector { return v.do(VMOVUPS, from) }
func (v isa) add(a, b Op) vector  { return v.do(VADDPS, b, a) }
func (v isa) sub(a, b Op) vector  { return v.do(VSUBPS, b, a) }
func (v isa) mul(a, b Op) vector  { return v.do(VMULPS, b, a) }
func (v isa) swap(a Op) vector    { return v.do(VPERMILPS, swapPairs, a) }

func (v isa) zero() vector {
	z := v.register()
	VXORPS(z, z, z)
	return z
}

var constants = map[string]Mem{}

// words returns read-only data, which is emitted once.
func words(values ...uint32) Mem {
	name := fmt.Sprint(values)
	if _, ok := constants[name]; !ok {
		constants[name] = GLOBL(fmt.Sprint("constant", len(constants)), RODATA|NOPTR)
		for i, value := range values {
			DATA(4*i, U32(value))
		}
	}
	return constants[name]
}

func (v isa) word(value uint32) vector   { return v.do(VBROADCASTSS, words(value)) }
func (v isa) float(value float32) vector { return v.word(math.Float32bits(value)) }

// factor is a complex vector ready for multiplying: each part fills both places of its sample.
type factor struct{ re, im vector }

func (v isa) split(x Op) factor { return factor{v.do(VMOVSLDUP, x), v.do(VMOVSHDUP, x)} }

func (v isa) broadcast(sample Mem) factor {
	return factor{v.do(VBROADCASTSS, sample), v.do(VBROADCASTSS, sample.Offset(4))}
}

func (v isa) complexArgument(name string) factor {
	im, err := Param(name).Imag().Resolve()
	if err != nil {
		panic(err)
	}
	return factor{v.do(VBROADCASTSS, address(name)), v.do(VBROADCASTSS, im.Addr)}
}

// repeated returns a complex argument in every lane.
func (v isa) repeated(name string) vector {
	f := v.complexArgument(name)
	return v.do(VUNPCKLPS, f.im, f.re)
}

func (v isa) times(x vector, f factor) vector {
	product := v.mul(v.swap(x), f.im)
	VFMADDSUB231PS(f.re, x, product)
	return product
}

func (v isa) timesConj(x vector, f factor) vector {
	product := v.mul(v.swap(x), f.im)
	VFMSUBADD231PS(f.re, x, product)
	return product
}

// fold combines the lanes of x into its first sample, and spoils x.
func (v isa) fold(x vector, combine func(...Op)) reg.Register {
	if v.wide() {
		upper := YMM()
		VEXTRACTF64X4(U8(1), x, upper)
		combine(upper, x.AsY(), x.AsY())
	}
	upper := XMM()
	VEXTRACTF128(U8(1), x.AsY(), upper)
	combine(upper, x.AsX(), x.AsX())
	VUNPCKHPD(x.AsX(), x.AsX(), upper)
	combine(upper, x.AsX(), x.AsX())
	return x.AsX()
}

// foldParts combines all the values of x into its first.
func (v isa) foldParts(x vector, combine func(...Op)) reg.Register {
	sample, second := v.fold(x, combine), XMM()
	VMOVSHDUP(sample, second)
	combine(second, sample, sample)
	return sample
}
