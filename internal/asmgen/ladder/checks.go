package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

const (
	nat        = 64
	maxMessage = 28 * nat
	knee       = 211
	// halves is the number of vectors in a group of lanes.
	halves = groupBytes / vectorBytes
)

func harden() {
	TEXT("hardenAVX2", NOSPLIT, "func(bits, in *byte) (undecided bool)")
	bits, in, undecided := pointer("bits"), pointer("in"), GP32()
	XORL(undecided, undecided)
	repeat("column", columns, func() {
		known := load(words(0))
		for group := range lanes / groupLanes {
			offset := (1 + group) * groupBytes
			packed, signs := binary(VPACKSSWB, load(at(in, offset)), at(in, offset+vectorBytes)), GP32()
			VPOR(packed, known, known)
			VPMOVMSKB(binary(VPERMQ, packed, U8(0xd8)), signs)
			MOVL(signs, at(bits, 4*group))
		}
		empty := GP8()
		VPTEST(known, known)
		SETEQ(empty)
		ORB(empty, undecided.As8())
		advance(in, columnBytes)
		advance(bits, lanes/8)
	})
	Store(undecided.As8(), Return("undecided"))
	finish()
}

// combine sets a to the certainty of the sum of two bits.
func combine(a, b, knees VecVirtual) {
	low, high := binary(VPMINSW, a, b), binary(VPMAXSW, a, b)
	near := binary(VPSUBUSW, binary(VPADDW, knees, low), high)
	far := binary(VPSUBUSW, binary(VPSUBUSW, knees, low), high)
	loss := binary(VPSRLW, binary(VPSUBW, binary(VPMULLW, near, near), binary(VPMULLW, far, far)), U8(10))
	VPSUBUSW(loss, low, a)
}

// check is the state of half a group of checks.
type check struct{ least, others, signs VecVirtual }

// row holds the arguments of updateRow. edges and messages move on after each group.
type row struct{ beliefs, edges, messages, inputs, degree Register }

func updateRow() {
	TEXT("updateRowAVX2", NOSPLIT, "func(all *byte, edges, messages, inputs []byte, syndrome *byte)")
	base := func(name string) Register { return Load(Param(name).Base(), GP64()) }
	r := row{pointer("all"), base("edges"), base("messages"), base("inputs"), Load(Param("inputs").Len(), GP64())}
	syndrome, knees := pointer("syndrome"), load(words(knee))
	// Multiplying by these moves bit i of a word to the sign of lane i.
	var toSigns [8]uint32
	for i := range toSigns {
		toSigns[i] = 0x40008000 >> (2 * i)
	}
	repeat("group", lanes/groupLanes, func() {
		var checks [halves]check
		for half := range checks {
			signs := binary(VPMULLW, unary(VPBROADCASTW, at(syndrome, 2*half)), constant(toSigns))
			checks[half] = check{load(words(maxMessage)), load(words(maxMessage)), signs}
		}
		r.gather(&checks, knees)
		r.scatter(&checks, knees)
		advance(syndrome, groupLanes/8)
	})
	finish()
}

// eachEdge runs body for a group's edges, and returns where the next group's
// edges and messages begin.
func (r row) eachEdge(label string, body func(edge, message, input Register)) (edges, messages Register) {
	edge, message, input, left := GP64(), GP64(), GP64(), GP64()
	MOVQ(r.edges, edge)
	MOVQ(r.messages, message)
	MOVQ(r.inputs, input)
	MOVQ(r.degree, left)
	Label(label)
	body(edge, message, input)
	advance(edge, 4)
	advance(message, groupBytes)
	advance(input, groupBytes)
	DECQ(left)
	JNZ(LabelRef(label))
	return edge, message
}

// beliefsAt reads an index from an edge.
func (r row) beliefsAt(index Mem) Mem {
	lane := GP64()
	MOVWQZX(index, lane)
	return Mem{Base: r.beliefs, Index: lane, Scale: 2}
}

func (r row) gather(checks *[halves]check, knees VecVirtual) {
	r.eachEdge("gather", func(edge, message, input Register) {
		beliefs := r.beliefsAt(at(edge, 0))
		for half, c := range checks {
			offset := half * vectorBytes
			value := binary(VPSUBW, load(beliefs.Offset(offset)), at(message, offset))
			VMOVUPS(value, at(input, offset))
			VPXOR(value, c.signs, c.signs)
			size := unary(VPABSW, value)
			greater := binary(VPMAXSW, size, c.least)
			VPMINSW(size, c.least, c.least)
			combine(c.others, greater, knees)
		}
	})
}

func (r row) scatter(checks *[halves]check, knees VecVirtual) {
	var wholes [halves]VecVirtual
	for half, c := range checks {
		wholes[half] = load(c.others)
		combine(wholes[half], c.least, knees)
	}
	ones := load(words(1))
	edges, messages := r.eachEdge("scatter", func(edge, message, input Register) {
		beliefs, mirror := r.beliefsAt(at(edge, 0)), r.beliefsAt(at(edge, 2))
		for half, c := range checks {
			offset := half * vectorBytes
			value := load(at(input, offset))
			isLeast := binary(VPCMPEQW, unary(VPABSW, value), c.least)
			// others is never less than whole.
			size := binary(VPMAXSW, binary(fixed(VPAND), isLeast, c.others), wholes[half])
			// VPSIGNW would clear a lane whose sign operand is zero.
			next := binary(fixed(VPSIGNW), size, binary(fixed(VPOR), binary(fixed(VPXOR), value, c.signs), ones))
			updated := binary(VPADDW, binary(VPSUBW, next, at(message, offset)), beliefs.Offset(offset))
			VMOVUPS(next, at(message, offset))
			VMOVUPS(updated, beliefs.Offset(offset))
			VMOVUPS(updated, mirror.Offset(offset))
		}
	})
	MOVQ(edges, r.edges)
	MOVQ(messages, r.messages)
}
