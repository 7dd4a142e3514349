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
	const shift = 23 - 4
	s.function("quantise", "(ratios []uint32, soft []vector)")
	ratios, soft := base("ratios"), base("soft")
	ceiling, half, low := s.load(s.floats(softBitCeiling)), s.words(1<<(shift-1)), s.words(0xFFFF)
	ratio := func(bit Mem) register {
		difference := s.apply(VPSUBD, s.add(ceiling, bit), s.sub(ceiling, bit))
		return s.shuffle(VPSRAD, shift, s.apply(VPADDD, difference, half))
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

func inLanes(value uint32) register { return avx2.load(table(value<<16 | value)) }

func minSum() {
	avx2.function("minSum", "(totals, messages []lanes, cols []uint32, degrees []uint8, count int)")
	totals, messages, cols, degrees := base("totals"), base("messages"), base("cols"), base("degrees")
	ceiling, offset, one := inLanes(minSumCeiling), inLanes(minSumOffset), inLanes(1)
	repeat("check", length("degrees"), 1, func() {
		degree := takeByte(degrees)
		signs, least, second := avx2.zero(), avx2.load(ceiling), avx2.load(ceiling)
		x, size, larger := YMM(), YMM(), YMM()
		firstCols, firstMessages := copyOf(cols), copyOf(messages)
		repeat("gather", copyOf(degree), 1, func() {
			total := at(totals, 0).Idx(takeWord(firstCols, laneShift), 1)
			VMOVDQU(total, x)
			VPSUBW(at(firstMessages, 0), x, x)
			VMOVDQU(x, at(firstMessages, 0))
			VPXOR(x, signs, signs)
			VPABSW(x, size)
			VPMAXSW(size, least, larger)
			VPMINSW(size, least, least)
			VPMINSW(larger, second, second)
			advance(firstMessages, laneBytes)
		})
		// The least of the other sizes is least + second − min(own, second).
		both := avx2.apply(VPSUBUSW, avx2.apply(VPADDW, least, second), offset)
		repeat("scatter", degree, 1, func() {
			message, sign := YMM(), YMM()
			VMOVDQU(at(messages, 0), x)
			VPABSW(x, size)
			VPMINSW(size, second, size)
			VPSUBUSW(size, both, message)
			VPXOR(x, signs, sign)
			VPOR(one, sign, sign)
			VPSIGNW(sign, message, message)
			VMOVDQU(message, at(messages, 0))
			VPADDW(message, x, x)
			VMOVDQU(x, at(totals, 0).Idx(takeWord(cols, laneShift), 1))
			advance(messages, laneBytes)
		})
	})
	finish()
}

func unsettled() {
	avx2.function("unsettled", "(totals []lanes, cols []uint32, degrees []uint8) uint32")
	totals, cols, degrees := base("totals"), base("cols"), base("degrees")
	bad, zero := avx2.zero(), avx2.zero()
	repeat("check", length("degrees"), 1, func() {
		signs := avx2.zero()
		repeat("edge", takeByte(degrees), 1, func() {
			VPXOR(at(totals, 0).Idx(takeWord(cols, laneShift), 1), signs, signs)
		})
		VPOR(signs, bad, bad)
	})
	repeat("symbol", length("totals"), 1, func() {
		tie := YMM()
		VPCMPEQW(at(totals, 0), zero, tie)
		VPOR(tie, bad, bad)
		advance(totals, laneBytes)
	})
	mask := GP32()
	VPMOVMSKB(bad, mask)
	ANDL(U32(0xAAAAAAAA), mask)
	Store(mask, ReturnIndex(0))
	finish()
}
