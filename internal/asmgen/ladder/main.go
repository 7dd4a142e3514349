// Command ladder writes the AVX2 kernels of package internal/ladder. The kernels
// in that package's portable.go define them, and its tests compare the two.
// Run it with "go generate ./internal/ladder".
package main

import (
	"fmt"
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// The layout of package ladder's buffers.
const (
	vectorBytes = 32
	columns     = 60
	lanes       = 128
	groupLanes  = 32
	axisValues  = columns * lanes
	// weightsAt is the distance from a matched value to its weight.
	weightsAt   = 4 * axisValues
	planeBytes  = axisValues / 8
	groupBytes  = 2 * groupLanes
	columnBytes = 2*lanes + 2*groupBytes
)

func main() {
	ConstraintExpr("!noasm")
	observe()
	demap()
	harden()
	updateRow()
	Generate()
}

func pointer(name string) Register { return Load(Param(name), GP64()) }

func at(base Register, offset int) Mem { return Mem{Base: base, Disp: offset} }

// repeat runs body count times, which must be at least once.
func repeat(label string, count int, body func()) {
	left := GP32()
	MOVL(U32(count), left)
	Label(label)
	body()
	DECL(left)
	JNZ(LabelRef(label))
}

func advance(base Register, bytes int) { ADDQ(U32(bytes), base) }

func finish() {
	VZEROUPPER()
	RET()
}

var constants = map[[8]uint32]Mem{}

// constant returns a vector in read-only memory.
func constant(values [8]uint32) Mem {
	if _, known := constants[values]; !known {
		constants[values] = GLOBL(fmt.Sprintf("constant%d", len(constants)), RODATA|NOPTR)
		for i, v := range values {
			DATA(4*i, U32(v))
		}
	}
	return constants[values]
}

func integers(v uint32) Mem { return constant([8]uint32{v, v, v, v, v, v, v, v}) }

func floats(v float32) Mem { return integers(math.Float32bits(v)) }

func words(v uint16) Mem { return integers(uint32(v) * 0x10001) }

// unary and binary emit an instruction into a new register. Operands are in
// the order of the arithmetic: binary(VSUBPS, a, b) is a−b.
func unary(instruction func(...Op), a Op) VecVirtual {
	result := YMM()
	instruction(a, result)
	return result
}

func binary(instruction func(...Op), a, b Op) VecVirtual {
	result := YMM()
	instruction(b, a, result)
	return result
}

// fixed adapts the instructions that avo declares with exactly three operands.
func fixed(instruction func(a, b, c Op)) func(...Op) {
	return func(ops ...Op) { instruction(ops[0], ops[1], ops[2]) }
}

func load(from Op) VecVirtual { return unary(VMOVUPS, from) }
