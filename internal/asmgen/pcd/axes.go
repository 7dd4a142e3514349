package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// Sizes and offsets in pcd's axisValues and axisWeights.
const (
	axisBytes = axisClusters * laneBytes
	toTotalAt = 2 * axisBytes
)

// onBothAxes applies a three-point transform to the rows of a 3 × 3 grid, and then
// to its columns. It hands each result to use as soon as it is known.
func onBothAxes(value func(i int) register, axis func(a, b, c register) [3]register, use func(i int, r register)) {
	var rows [3][3]register
	for i := range rows {
		rows[i] = axis(value(3*i), value(3*i+1), value(3*i+2))
	}
	for i := range 3 {
		for j, r := range axis(rows[0][i], rows[1][i], rows[2][i]) {
			use(3*j+i, r)
		}
	}
}

func axisSpectrum(zero, one, opposed register) [3]register {
	both := avx2.add(zero, one)
	return [3]register{avx2.add(both, opposed), avx2.sub(zero, one), avx2.sub(both, opposed)}
}

func axisMeans(sum, bit, parity register) [3]register {
	both := avx2.add(sum, parity)
	return [3]register{avx2.add(both, bit), avx2.sub(both, bit), avx2.sub(sum, parity)}
}

func valueOf(r reg.Register, i int) Mem { return at(r, i*laneBytes) }

// iterateAxes keeps an edge's quotient in its message's place between the passes.
// A normalised spectrum begins with 1, so only its other terms are stored.
func iterateAxes() {
	s := avx2
	s.function("iterateAxes", "(beliefs, messages, work []axisValues, cols []uint32, degrees, turns []uint8, weights *axisWeights, first bool, count int)")
	messages, cols, degrees, turns, checks := base("messages"), base("cols"), base("degrees"), base("turns"), length("degrees")
	one, order := s.floats(1), turning(turns)
	// unless skips body if a register is zero.
	unless := func(label string, zero reg.Register, body func()) {
		TESTQ(zero, zero)
		JE(LabelRef(label))
		body()
		Label(label)
	}
	eachEdge := func(label string, degree, work reg.Register, body func(belief reg.Register)) {
		repeat(label, copyOf(degree), 1, func() {
			belief := takeWord(cols, laneShift)
			LEAQ(at(belief, 0).Idx(belief, axisClusters-1), belief)
			ADDQ(base("beliefs"), belief)
			body(belief)
			advance(messages, axisBytes)
			advance(work, axisBytes)
		})
	}
	turn := func(label string, v vector, back bool) {
		unless(label, turns, func() {
			lanes := order(back)
			for _, r := range v {
				VPERMPS(r, lanes, r)
			}
			INCQ(turns)
		})
	}
	toCheck := func(belief, spectrum reg.Register) {
		quotient := make(vector, axisClusters).with(func(i int, _ register) register { return s.load(valueOf(belief, i)) })
		turn("turned_in", quotient, false)
		first := Load(Param("first"), GP8())
		TESTB(first, first)
		JNE(LabelRef("divided"))
		for i, r := range quotient {
			VMULPS(s.reciprocal(valueOf(messages, i), YMM()), r, r)
		}
		Label("divided")
		var scale register
		onBothAxes(func(i int) register {
			VMOVUPS(quotient[i], valueOf(messages, i))
			return quotient[i]
		}, axisSpectrum, func(i int, r register) {
			if i == 0 {
				scale = s.apply(VDIVPS, s.load(one), r)
			} else {
				VMOVUPS(s.mul(r, scale), valueOf(spectrum, i-1))
			}
		})
	}
	toSymbol := func(belief, product reg.Register) {
		updated := make(vector, axisClusters)
		floor := s.load(s.floats(leastBelief))
		onBothAxes(func(i int) register {
			if i == 0 {
				return s.load(s.floats(messageScale + leastAxisMessage))
			}
			return s.load(valueOf(product, i-1))
		}, axisMeans, func(i int, message register) {
			updated[i] = s.load(valueOf(messages, i))
			VMOVUPS(message, valueOf(messages, i))
			VFMADD213PS(floor, message, updated[i])
		})
		turn("turned_back", updated, true)
		s.storeVectors(updated, at(belief, 0))
	}
	flushingToZero(func() {
		repeat("check", checks, 1, func() {
			degree, spectrum := takeByte(degrees), base("work")
			rewinding([]reg.Register{cols, messages, turns}, func() {
				eachEdge("to_check", degree, spectrum, func(belief reg.Register) { toCheck(belief, spectrum) })
			})
			// The products follow the spectra.
			product, end, scale := spectrum, copyOf(spectrum), copyOf(degree)
			spectrum = base("work")
			SUBQ(spectrum, end)
			ANDQ(U8(1), scale)
			IMUL3Q(U32(axisBytes), scale, scale)
			ADDQ(pointer("weights"), scale)
			s.multiplyCheck(product, spectrum, degree, end, layout{axisClusters - 1, axisBytes, func(part int) Op { return valueOf(scale, part+1) }}, one)
			eachEdge("to_symbol", degree, product, func(belief reg.Register) { toSymbol(belief, product) })
		})
	})
	finish()
}

func axisTotals() {
	s := avx2
	s.function("axisTotals", "(totals []lanes, beliefs []axisValues, weights *axisWeights, count int)")
	totals, belief, weights := base("totals"), base("beliefs"), pointer("weights")
	repeat("symbol", length("totals"), 1, func() {
		var sums, parities [3]register
		for row := range sums {
			both := s.add(s.load(valueOf(belief, 3*row)), valueOf(belief, 3*row+1))
			sums[row], parities[row] = s.add(both, valueOf(belief, 3*row+2)), s.sub(both, valueOf(belief, 3*row+2))
		}
		both := s.add(sums[0], sums[1])
		scale := s.apply(VDIVPS, s.load(s.floats(1)), s.add(both, sums[2]))
		total := func(axis int, parity register) register {
			r := s.mul(s.mul(parity, scale), at(weights, toTotalAt+axis*laneBytes))
			VCVTTPS2DQ(r, r)
			return r
		}
		first, second := total(0, s.add(s.add(parities[0], parities[1]), parities[2])), total(1, s.sub(both, sums[2]))
		VMOVUPS(s.or(s.and(first, table(0xFFFF)), s.shuffle(VPSLLD, 16, second)), at(totals, 0))
		advance(totals, laneBytes)
		advance(belief, axisBytes)
	})
	finish()
}
