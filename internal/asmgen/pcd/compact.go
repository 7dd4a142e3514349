package main

import (
	"slices"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// network transforms a symbol's values, one register each. It hands each result to
// use as soon as it is known, which keeps it within sixteen registers.
type network func(value func(i int) register, use func(i int, r register))

// compactForm is the arithmetic of one of the forms in pcd's steps_compact.go.
type compactForm struct {
	kernel          string
	clusters, terms int
	// spectrum takes the clusters' masses, and means their weighted spectrum.
	spectrum, means network
}

var (
	nineClusters   = compactForm{"iterateNine", 9, 9, onBothAxes(axisSpectrum), onBothAxes(axisMeans)}
	twelveClusters = compactForm{"iterateTwelve", 12, pairs, twelveSpectrum, twelveMeans}
)

func axisSpectrum(zero, one, merged register) [3]register {
	both := avx2.add(zero, one)
	return [3]register{avx2.add(both, merged), avx2.sub(zero, one), avx2.sub(both, merged)}
}

func axisMeans(sum, bit, parity register) [3]register {
	both := avx2.add(sum, parity)
	return [3]register{avx2.add(both, bit), avx2.sub(both, bit), avx2.sub(sum, parity)}
}

func butterfly(a, b register) [2]register { return [2]register{avx2.add(a, b), avx2.sub(a, b)} }

// onBothAxes applies a three-point transform to the rows of a 3 × 3 grid, and then to its columns.
func onBothAxes(axis func(a, b, c register) [3]register) network {
	return func(value func(int) register, use func(int, register)) {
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
}

// axisTermOf gives, in the lower and the upper two axes of the twelve clusters, the term
// (sum, bit or parity) that the lowest two bits of a term of the spectrum stand for.
var axisTermOf = [2][4]int{{0, 1, 2, 1}, {0, 2, 1, 1}}

// twelveSpectrum transforms each of the four axes, and then across them.
func twelveSpectrum(value func(int) register, use func(int, register)) {
	var halves [2][3][2]register
	for half := range halves {
		axis := func(first int) [3]register { return axisSpectrum(value(first), value(first+1), value(first+2)) }
		even, odd := axis(6*half), axis(6*half+3)
		for term := range even {
			halves[half][term] = butterfly(even[term], odd[term])
		}
	}
	for i := range pairs / 2 {
		for top, r := range butterfly(halves[0][axisTermOf[0][i%4]][i/4], halves[1][axisTermOf[1][i%4]][i/4]) {
			use(pairs/2*top+i, r)
		}
	}
}

// twelveMeans takes the steps of twelveSpectrum backwards.
func twelveMeans(value func(int) register, use func(int, register)) {
	var halves [2][3][2]register
	for i := pairs/2 - 1; i >= 0; i-- {
		for half, r := range butterfly(value(i), value(pairs/2+i)) {
			term := &halves[half][axisTermOf[half][i%4]][i/4]
			if *term != nil {
				r = avx2.add(*term, r)
			}
			*term = r
		}
	}
	for half, terms := range halves {
		sum, bit, parity := butterfly(terms[0][0], terms[0][1]), butterfly(terms[1][0], terms[1][1]), butterfly(terms[2][0], terms[2][1])
		for axis := range 2 {
			for state, r := range axisMeans(sum[axis], bit[axis], parity[axis]) {
				use(6*half+3*axis+state, r)
			}
		}
	}
}

func valueOf(r reg.Register, i int) Mem { return at(r, i*laneBytes) }

// eachBeliefPair addresses the beliefs of an edge's symbols in lanes j and j+4.
func eachBeliefPair(beliefs, cols reg.Register, body func(j int, low, high Mem)) {
	for j := range 4 {
		body(j, at(beliefs, 0).Idx(wordAt(cols, j, 0), 1), at(beliefs, 0).Idx(wordAt(cols, j+4, 0), 1))
	}
}

// gather loads the beliefs of an edge's symbols, each into its lane.
func (f compactForm) gather(beliefs, cols reg.Register) (values vector) {
	var quads [3][4]register
	eachBeliefPair(beliefs, cols, func(j int, low, high Mem) {
		a, b, last := avx2.load(low), avx2.load(high), YMM()
		quads[0][j], quads[1][j], quads[2][j] = sameHalves(0, a, b), sameHalves(1, a, b), last
		VBROADCASTF128(low.Offset(laneBytes), last)
		VINSERTF128(U8(1), high.Offset(laneBytes), last, last)
	})
	for _, rows := range quads {
		values = append(values, avx2.transposeQuads(rows, min(4, f.clusters-len(values)))...)
	}
	return values
}

// scatter undoes gather. A ninth value that is alone fills its four places.
func scatter(values vector, beliefs, cols reg.Register) {
	var quads []vector
	for quad := range slices.Chunk(values, 4) {
		if len(quad) == 4 {
			quads = append(quads, avx2.transposeQuads([4]register(quad), 4))
		} else {
			quads = append(quads, make(vector, 4).with(func(j int, _ register) register { return avx2.shuffle(VPERMILPS, uint8(0x55*j), quad[0]) }))
		}
	}
	eachBeliefPair(beliefs, cols, func(j int, low, high Mem) {
		VMOVUPS(sameHalves(0, quads[0][j], quads[1][j]), low)
		VMOVUPS(quads[2][j].AsX(), low.Offset(laneBytes))
		VMOVUPS(sameHalves(1, quads[0][j], quads[1][j]), high)
		VEXTRACTF128(U8(1), quads[2][j], high.Offset(laneBytes))
	})
}

// Each edge of a bundle has its spectrum, its product and its quotient in the work space.
// A normalised spectrum begins with 1, so only its other terms are stored.
func (f compactForm) productAt() int  { return f.terms - 1 }
func (f compactForm) quotientAt() int { return 2 * f.productAt() }

func (f compactForm) toCheck(beliefs, cols, messages, work reg.Register) {
	s, quotient := avx2, f.gather(beliefs, cols)
	first := Load(Param("first"), GP8())
	TESTB(first, first)
	JNE(LabelRef("divided"))
	for i, r := range quotient {
		VMULPS(s.reciprocal(valueOf(messages, i), YMM()), r, r)
	}
	Label("divided")
	var scale register
	f.spectrum(func(i int) register {
		VMOVUPS(quotient[i], valueOf(work, f.quotientAt()+i))
		return quotient[i]
	}, func(i int, r register) {
		if i == 0 {
			scale = s.apply(VDIVPS, s.load(s.floats(1)), r)
		} else {
			VMOVUPS(s.mul(r, scale), valueOf(work, i-1))
		}
	})
}

func (f compactForm) toSymbol(beliefs, cols, messages, work reg.Register) {
	s, updated := avx2, make(vector, f.clusters)
	messageFloor, beliefFloor := s.load(s.floats(leastMessage)), s.load(s.floats(leastBelief))
	f.means(func(i int) register {
		if i == 0 {
			return s.load(s.floats(messageScale))
		}
		return s.load(valueOf(work, f.productAt()+i-1))
	}, func(i int, mean register) {
		updated[i] = s.apply(VPMAXSD, mean, messageFloor)
		VMOVUPS(updated[i], valueOf(messages, i))
		VFMADD132PS(valueOf(work, f.quotientAt()+i), beliefFloor, updated[i])
	})
	scatter(updated, beliefs, cols)
}

func (f compactForm) iterate() {
	avx2.function(f.kernel, "(beliefs []vector, messages, work []octet, cols []uint32, degrees []uint8, weights *checkWeights, first bool)")
	beliefs, messages, cols, degrees, bundles := base("beliefs"), base("messages"), base("cols"), base("degrees"), length("degrees")
	workBytes := (f.quotientAt() + f.clusters) * laneBytes
	eachEdge := func(label string, degree reg.Register, step func(beliefs, cols, messages, work reg.Register)) {
		work := base("work")
		repeat(label, copyOf(degree), 1, func() {
			step(beliefs, cols, messages, work)
			advance(cols, 4*bundleChecks)
			advance(messages, f.clusters*laneBytes)
			advance(work, workBytes)
		})
	}
	flushingToZero(func() {
		repeat("bundle", bundles, 1, func() {
			degree := takeByte(degrees)
			rewinding([]reg.Register{cols, messages}, func() { eachEdge("to_check", degree, f.toCheck) })
			spectra, products, end, weights := base("work"), base("work"), GP64(), copyOf(degree)
			advance(products, f.productAt()*laneBytes)
			IMUL3Q(U32(workBytes), degree, end)
			ANDQ(U8(1), weights)
			IMUL3Q(U32(pairs*laneBytes), weights, weights)
			ADDQ(pointer("weights"), weights)
			weight := func(part int) Op { return valueOf(weights, part+1) }
			avx2.multiplyCheck(products, spectra, degree, end, layout{f.terms - 1, workBytes, weight}, avx2.floats(1))
			eachEdge("to_symbol", degree, f.toSymbol)
		})
	})
	finish()
}
