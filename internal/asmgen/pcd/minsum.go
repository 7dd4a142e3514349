package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	laneShift = 5
	laneBytes = 1 << laneShift
)

func (s isa) quantise() {
	s.function("quantise", "(ratios []uint32, soft []vector)")
	ratios, soft := base("ratios"), base("soft")
	ceiling, half, low := s.load(s.floats(softBitCeiling)), s.words(1<<(ratioShift-1)), s.words(0xFFFF)
	ratio := func(bit Mem) register {
		difference := s.apply(VPSUBD, s.add(ceiling, bit), s.sub(ceiling, bit))
		return s.shuffle(VPSRAD, ratioShift, s.apply(VPADDD, difference, half))
	}
	repeat("tile", length("ratios"), 16, func() {
		for part := range s.parts {
			both := s.or(s.and(ratio(s.in(soft, 0, part)), low), s.shuffle(VPSLLD, 16, ratio(s.in(soft, 1, part))))
			VMOVUPS(both, s.in(ratios, 0, part))
		}
		advance(ratios, vectorBytes)
		advance(soft, planes*vectorBytes)
	})
	finish()
}

func interleave() {
	avx2.function("interleave", "(dst []lanes, rows []uint32)")
	dst, count, stride := base("dst"), length("dst"), length("dst")
	SHLQ(U8(2), stride)
	rows, offset := []reg.Register{base("rows")}, GP64()
	for len(rows) < 8 {
		next := copyOf(rows[len(rows)-1])
		ADDQ(stride, next)
		rows = append(rows, next)
	}
	XORQ(offset, offset)
	repeat("square", count, 8, func() {
		avx2.transposeSquare(
			func(row int) Mem { return at(rows[row], 0).Idx(offset, 1) },
			func(row int) Mem { return at(dst, row*laneBytes) })
		advance(offset, laneBytes)
		advance(dst, 8*laneBytes)
	})
	finish()
}

func inLanes(value uint32) Mem { return table(value<<16 | value) }

// smallestTwo follows a check's messages: their signs' parity and their two
// least sizes.
type smallestTwo struct{ signs, least, second register }

func (c smallestTwo) take(x register) {
	size := YMM()
	VPXOR(x, c.signs, c.signs)
	VPABSW(x, size)
	VPMINSW(avx2.apply(VPMAXSW, size, c.least), c.second, c.second)
	VPMINSW(size, c.least, c.least)
}

// answerer returns a function that gives the message back along an edge that
// brought x. The least of the other sizes is least + second − min(own, second).
func (c smallestTwo) answerer(offset, one Op) func(x register) register {
	both := avx2.apply(VPSUBUSW, avx2.apply(VPADDW, c.least, c.second), offset)
	return func(x register) register {
		size := YMM()
		VPABSW(x, size)
		size = avx2.apply(VPSUBUSW, both, avx2.apply(VPMINSW, size, c.second))
		return avx2.apply(variadic(VPSIGNW), size, avx2.apply(variadic(VPOR), avx2.apply(variadic(VPXOR), x, c.signs), one))
	}
}

func minSum() {
	avx2.function("minSum", "(totals, messages []lanes, cols []uint32, degrees []uint8, count int)")
	totals, messages, cols, degrees := base("totals"), base("messages"), base("cols"), base("degrees")
	ceiling, offset, one := inLanes(minSumCeiling), inLanes(minSumOffset), inLanes(1)
	total := func(cols reg.Register, e int) Mem { return at(totals, 0).Idx(wordAt(cols, e, laneShift), 1) }
	step := func(cols, messages reg.Register, edges int) {
		advance(cols, 4*edges)
		advance(messages, laneBytes*edges)
	}
	repeat("check", length("degrees"), 1, func() {
		degree, check := takeByte(degrees), smallestTwo{avx2.zero(), avx2.load(ceiling), avx2.load(ceiling)}
		gather := func(total, message Mem) register {
			x := avx2.apply(VPSUBW, avx2.load(total), message)
			check.take(x)
			return x
		}
		scatter := func(total, slot Mem, x, message register) {
			VMOVDQU(message, slot)
			VMOVDQU(avx2.apply(VPADDW, x, message), total)
		}
		byDegree(degree, func(degree int) {
			x, slots := make([]register, degree), make([]Mem, degree)
			for e := range x {
				slots[e] = total(cols, e)
				x[e] = gather(slots[e], at(messages, e*laneBytes))
			}
			answer := check.answerer(offset, one)
			for e := range x {
				scatter(slots[e], at(messages, e*laneBytes), x[e], answer(x[e]))
			}
			step(cols, messages, degree)
		}, func() {
			nextCol, nextMessage := copyOf(cols), copyOf(messages)
			repeat("gather", copyOf(degree), 1, func() {
				VMOVDQU(gather(total(nextCol, 0), at(nextMessage, 0)), at(nextMessage, 0))
				step(nextCol, nextMessage, 1)
			})
			answer := check.answerer(offset, one)
			repeat("scatter", degree, 1, func() {
				x := avx2.load(at(messages, 0))
				scatter(total(cols, 0), at(messages, 0), x, answer(x))
				step(cols, messages, 1)
			})
		})
	})
	finish()
}

// signsOf gives lane i's sign in bit 2i+1.
func signsOf(x register) reg.GPVirtual {
	mask := GP32()
	VPMOVMSKB(x, mask)
	ANDL(U32(0xAAAAAAAA), mask)
	return mask
}

func failingLanes() {
	avx2.function("failingLanes", "(totals []lanes, cols []uint32, degrees []uint8) uint32")
	totals, cols, degrees := base("totals"), base("cols"), base("degrees")
	failing := avx2.zero()
	repeat("check", length("degrees"), 1, func() {
		degree, parity := takeByte(degrees), avx2.zero()
		include := func(edges int) {
			for e := range edges {
				VPXOR(at(totals, 0).Idx(wordAt(cols, e, laneShift), 1), parity, parity)
			}
			advance(cols, 4*edges)
		}
		byDegree(degree, include, func() { repeat("edge", degree, 1, func() { include(1) }) })
		VPOR(parity, failing, failing)
	})
	Store(signsOf(failing), ReturnIndex(0))
	finish()
}

func hardenLanes() {
	avx2.function("hardenLanes", "(signs []uint32, totals []lanes) uint32")
	signs, totals := base("signs"), base("totals")
	ties, zero := avx2.zero(), avx2.zero()
	repeat("symbol", length("totals"), 1, func() {
		x := avx2.load(at(totals, 0))
		MOVL(signsOf(x), at(signs, 0))
		VPOR(avx2.apply(VPCMPEQW, x, zero), ties, ties)
		advance(signs, 4)
		advance(totals, laneBytes)
	})
	Store(signsOf(ties), ReturnIndex(0))
	finish()
}
