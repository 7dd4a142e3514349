package main

import (
	"math"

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
	avx2.function("interleave", "(dst []lanes, rows []uint32, run int)")
	dst, row, count, stride := base("dst"), base("rows"), pointer("run"), pointer("run")
	SHLQ(U8(2), stride)
	advance(count, batchBlocks-1)
	repeat("square", count, batchBlocks, func() {
		avx2.transposeSquare(strided(row, stride), func(i int) Mem { return valueOf(dst, i) })
		advance(row, laneBytes)
		advance(dst, batchBlocks*laneBytes)
	})
	finish()
}

// strided addresses eight rows that lie stride bytes apart.
func strided(first, stride reg.Register) func(row int) Mem {
	bases := []reg.Register{first}
	for range 3 {
		next := GP64()
		LEAQ(at(bases[len(bases)-1], 0).Idx(stride, 2), next)
		bases = append(bases, next)
	}
	return func(row int) Mem {
		if row%2 == 0 {
			return at(bases[row/2], 0)
		}
		return at(bases[row/2], 0).Idx(stride, 1)
	}
}

// turning returns a function that gives the order of lanes for the next edge's
// turn: from its symbol to its check, or back.
func turning(turns reg.Register) func(back bool) register {
	orders := GP64()
	LEAQ(table(0, 1, 2, 3, 4, 5, 6, 7), orders)
	return func(back bool) register {
		turn := GP64()
		if MOVBQZX(at(turns, 0), turn); back {
			NEGQ(turn)
			return avx2.load(at(orders, laneBytes).Idx(turn, 4))
		}
		return avx2.load(at(orders, 0).Idx(turn, 4))
	}
}

func inLanes(value uint32) Mem { return table(value<<16 | value) }

// combine is pcd's combine.
func combine(a, b Op) register {
	low, high := avx2.apply(VPMINSW, a, b), avx2.apply(VPMAXSW, a, b)
	excess := avx2.apply(VPSUBUSW, avx2.apply(VPADDW, low, inLanes(minSumReach)), high)
	excess = avx2.apply(VPMINUW, excess, avx2.apply(VPADDW, low, low))
	return avx2.apply(VPSUBW, low, avx2.apply(VPMULHRSW, excess, inLanes(1<<13)))
}

func sizeOf(x register) register {
	size := YMM()
	VPABSW(x, size)
	return size
}

// minSumCheck follows a check's messages: their signs' parity, their least size,
// and the other sizes, combined in two alternating chains.
type minSumCheck struct{ signs, least, others, next register }

// take adds the e-th message. The first few combine with nothing.
func (c minSumCheck) take(x register, e int) minSumCheck {
	size := sizeOf(x)
	if e == 0 {
		return minSumCheck{signs: x, least: size}
	}
	other := avx2.apply(VPMAXSW, size, c.least)
	if e > 2 {
		other = combine(c.others, other)
	}
	return minSumCheck{avx2.apply(variadic(VPXOR), x, c.signs), avx2.apply(VPMINSW, size, c.least), c.next, other}
}

// answerer returns a function that gives the message back along an edge that brought x.
func (c minSumCheck) answerer() func(x register) register {
	others := avx2.apply(VPMINSW, combine(c.others, c.next), inLanes(minSumCeiling))
	all := combine(others, avx2.apply(VPMINSW, c.least, inLanes(minSumCeiling)))
	return func(x register) register {
		size := avx2.apply(VPMAXSW, all, avx2.and(avx2.apply(VPCMPEQW, sizeOf(x), c.least), others))
		return avx2.apply(variadic(VPSIGNW), size, avx2.or(avx2.apply(variadic(VPXOR), x, c.signs), inLanes(1)))
	}
}

func minSum() {
	avx2.function("minSum", "(totals, messages []lanes, cols []uint32, degrees, turns []uint8, count int)")
	totals, messages, cols, degrees, checks := base("totals"), base("messages"), base("cols"), base("degrees"), length("degrees")
	total := func(e int) Mem { return at(totals, 0).Idx(wordAt(cols, e, laneShift), 1) }
	step := func(edges int) {
		advance(cols, 4*edges)
		advance(messages, laneBytes*edges)
	}
	unrolled := func(degree int) {
		var check minSumCheck
		x := make([]register, degree)
		for e := range x {
			x[e] = avx2.apply(VPSUBW, avx2.load(total(e)), at(messages, e*laneBytes))
			check = check.take(x[e], e)
		}
		answer := check.answerer()
		for e := range x {
			message := answer(x[e])
			VMOVDQU(message, at(messages, e*laneBytes))
			VMOVDQU(avx2.apply(VPADDW, x[e], message), total(e))
		}
		step(degree)
	}
	// turns is nil where the lanes do not turn.
	looping := func(label string, degree, turns reg.Register, order func(back bool) register) {
		huge, streams := inLanes(math.MaxInt16), []reg.Register{cols, messages}
		check, turn := minSumCheck{avx2.zero(), avx2.load(huge), avx2.load(huge), avx2.load(huge)}, func(x Op, _ bool) register { return avx2.load(x) }
		if turns != nil {
			streams, turn = append(streams, turns), func(x Op, back bool) register { return avx2.apply(VPERMPS, order(back), x) }
		}
		eachEdge := func(label string, body func()) {
			repeat(label, copyOf(degree), 1, func() {
				if body(); turns != nil {
					INCQ(turns)
				}
				step(1)
			})
		}
		rewinding(streams, func() {
			eachEdge(label+"_gather", func() {
				x := avx2.apply(VPSUBW, turn(total(0), false), at(messages, 0))
				VMOVDQU(x, at(messages, 0))
				taken := check.take(x, math.MaxInt)
				for i, r := range []register{taken.signs, taken.least, taken.others, taken.next} {
					VMOVDQU(r, []register{check.signs, check.least, check.others, check.next}[i])
				}
			})
		})
		answer := check.answerer()
		eachEdge(label+"_scatter", func() {
			x := avx2.load(at(messages, 0))
			message := answer(x)
			VMOVDQU(message, at(messages, 0))
			VMOVDQU(turn(avx2.apply(VPADDW, x, message), true), total(0))
		})
	}
	turns := base("turns")
	TESTQ(turns, turns)
	JNE(LabelRef("folded"))
	repeat("check", checks, 1, func() {
		degree := takeByte(degrees)
		byDegree(degree, unrolled, func() { looping("plain", degree, nil, nil) })
	})
	finish()
	Label("folded")
	order := turning(turns)
	repeat("folded_check", checks, 1, func() { looping("turning", takeByte(degrees), turns, order) })
	finish()
}

// rewinding puts pointers back to where they were before body.
func rewinding(pointers []reg.Register, body func()) {
	saved := make([]reg.Register, len(pointers))
	for i, p := range pointers {
		saved[i] = copyOf(p)
	}
	body()
	for i, p := range pointers {
		MOVQ(saved[i], p)
	}
}

// signsOf gives lane i's sign in bit 2i+1.
func signsOf(x register) reg.GPVirtual {
	mask := GP32()
	VPMOVMSKB(x, mask)
	ANDL(U32(0xAAAAAAAA), mask)
	return mask
}

func countFailing() {
	avx2.function("countFailing", "(counts *lanes, totals []lanes, cols []uint32, degrees, turns []uint8)")
	totals, cols, degrees, turns, checks := base("totals"), base("cols"), base("degrees"), base("turns"), length("degrees")
	counts, order := avx2.zero(), turning(turns)
	total := func(e int) Mem { return at(totals, 0).Idx(wordAt(cols, e, laneShift), 1) }
	eachCheck := func(label string, addUp func(degree reg.Register, parity register)) {
		repeat(label, checks, 1, func() {
			parity := avx2.zero()
			addUp(takeByte(degrees), parity)
			VPADDW(avx2.shuffle(VPSRLW, 15, parity), counts, counts)
		})
		VMOVDQU(counts, at(pointer("counts"), 0))
		finish()
	}
	TESTQ(turns, turns)
	JNE(LabelRef("folded"))
	eachCheck("check", func(degree reg.Register, parity register) {
		include := func(edges int) {
			for e := range edges {
				VPXOR(total(e), parity, parity)
			}
			advance(cols, 4*edges)
		}
		byDegree(degree, include, func() { repeat("edge", degree, 1, func() { include(1) }) })
	})
	Label("folded")
	eachCheck("folded_check", func(degree reg.Register, parity register) {
		repeat("folded_edge", degree, 1, func() {
			VPXOR(avx2.apply(VPERMPS, order(false), total(0)), parity, parity)
			advance(cols, 4)
			INCQ(turns)
		})
	})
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
