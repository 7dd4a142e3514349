package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"twrelay/internal/asmgen/loop"
)

// cursor is one vector's place in a loop over samples.
type cursor struct {
	isa
	// turn says which vector of an unrolled round this is.
	turn  int
	index reg.Register
	// mask is set for the last, partial vector, whose other lanes load as zero.
	mask Op
}

func (c cursor) at(base reg.Register) Mem {
	return Mem{Base: base, Index: c.index, Scale: sampleBytes, Disp: c.turn * c.bytes}
}

func (c cursor) read(base reg.Register) vector {
	x := c.register()
	switch {
	case c.mask == nil:
		VMOVUPS(c.at(base), x)
	case c.wide():
		VMOVUPS_Z(c.at(base), c.mask, x)
	default:
		VMASKMOVPS(c.at(base), c.mask, x)
	}
	return x
}

func (c cursor) write(base reg.Register, x vector) {
	switch {
	case c.mask == nil:
		VMOVUPS(x, c.at(base))
	case c.wide():
		VMOVUPS(x, c.mask, c.at(base))
	default:
		VMASKMOVPS(x, c.mask, c.at(base))
	}
}

// eachVector runs body over a slice of any length, turns vectors to a round.
func (v isa) eachVector(slice string, turns int, body func(cursor)) {
	left, index := length(slice), GP64()
	XORQ(index, index)
	repeat("round", left, turns*v.lanes(), func() {
		for turn := range turns {
			body(cursor{v, turn, index, nil})
		}
		ADDQ(U32(turns*v.lanes()), index)
	})
	for turn := range turns - 1 {
		CMPQ(left, U32(v.lanes()))
		JL(LabelRef(fmt.Sprint("partial", turn)))
		body(cursor{v, turn, index, nil})
		SUBQ(U32(v.lanes()), left)
	}
	for turn := turns - 1; turn >= 0; turn-- {
		Label(fmt.Sprint("partial", turn))
		ADDQ(left, left)
		JZ(LabelRef("done"))
		body(cursor{v, turn, index, v.firstLanes(left)})
		JMP(LabelRef("done"))
	}
	Label("done")
}

// firstLanes returns a mask of so many 32-bit lanes.
func (v isa) firstLanes(count reg.Register) Op {
	if v.wide() {
		bits, mask := GP64(), K()
		MOVQ(I32(-1), bits)
		BZHIQ(count, bits, bits)
		KMOVW(bits.As32(), mask)
		return mask
	}
	limit := XMM()
	VMOVQ(count, limit)
	return v.do(VPCMPGTD, words(0, 1, 2, 3, 4, 5, 6, 7), v.do(VPBROADCASTD, limit))
}

// repeat runs body as long as it can take step from left, and leaves the rest there.
func repeat(label string, left reg.Register, step int, body func()) {
	loop.Countdown(label, label+"End", left, U32(step), body)
	ADDQ(U32(step), left)
}

func advance(base reg.Register, bytes int) { ADDQ(U32(bytes), base) }
