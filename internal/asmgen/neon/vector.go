package main

import (
	"slices"
	"strings"
)

const (
	signBit      = 1 << 31
	infinityBits = 0x7f800000
)

func vectorRules() map[string]rule {
	all := map[string]rule{
		"VMOVUPS": moveVector, "VMOVAPS": moveVector, "VMOVDQU": moveVector, "VMOVDQA": moveVector, "VMASKMOVPS": moveMasked,
		"MOVSS": moveScalar(4), "VMOVSS": moveScalar(4), "VMOVD": moveScalar(4), "VMOVSD": moveScalar(8), "VMOVQ": moveScalar(8),

		"VADDPS": direct(float("fadd")), "VSUBPS": direct(float("fsub")), "VMULPS": direct(float("fmul")), "VDIVPS": direct(float("fdiv")),
		"VSQRTPS": direct(float("fsqrt")), "VCVTDQ2PS": direct(float("scvtf")), "VCVTPS2DQ": direct(float("fcvtns")), "VCVTTPS2DQ": direct(float("fcvtzs")),
		"VMAXPS": halfByHalf(extreme("fmax")), "VMINPS": halfByHalf(extreme("fmin")), "VRCPPS": halfByHalf(reciprocal),
		"VROUNDPS": round, "VCMPPS": compareFloats, "VBLENDVPS": halfByHalf(blend(bits32)), "VPBLENDVB": halfByHalf(blend(bits8)),

		"VANDPS": direct(bitwise("and")), "VPAND": direct(bitwise("and")), "VORPS": direct(bitwise("orr")), "VPOR": direct(bitwise("orr")),
		"VANDNPS": halfByHalf(andNot), "VPANDN": halfByHalf(andNot), "VXORPS": exclusiveOr, "VPXOR": exclusiveOr,

		"VPMULLW": direct(sized("mul", bits16)), "VPMULLD": direct(sized("mul", bits32)), "VPMULHRSW": direct(sized("sqrdmulh", bits16)),
		"VPACKSSWB": pack("sqxtn", bits8), "VPACKSSDW": pack("sqxtn", bits16), "VPACKUSWB": pack("sqxtun", bits8), "VPACKUSDW": pack("sqxtun", bits16),
		"VPMOVMSKB": signsOfBytes, "VMOVMSKPS": signsOfLanes, "VPTEST": testVectors,
	}
	for e, suffix := range []string{"B", "W", "D"} {
		e := element(e)
		for from, to := range map[string]string{
			"VPADD": "add", "VPSUB": "sub", "VPADDS": "sqadd", "VPADDUS": "uqadd", "VPSUBS": "sqsub", "VPSUBUS": "uqsub", "VPABS": "abs",
			"VPMAXS": "smax", "VPMINS": "smin", "VPMAXU": "umax", "VPMINU": "umin", "VPCMPEQ": "cmeq", "VPCMPGT": "cmgt",
		} {
			all[from+suffix] = direct(sized(to, e))
		}
		all["VPSLL"+suffix], all["VPSRL"+suffix], all["VPSRA"+suffix] = shiftBy("shl", e), shiftBy("ushr", e), shiftBy("sshr", e)
		all["VPSIGN"+suffix] = halfByHalf(timesSign(e))
		for to := e + 1; to <= bits64; to++ {
			sizes := suffix + "BWDQ"[to:to+1]
			all["VPMOVSX"+sizes], all["VPMOVZX"+sizes] = extend("sxtl", e, to), extend("uxtl", e, to)
		}
	}
	// The digits number the two factors and then the addend, the destination being 1.
	for _, order := range []string{"132", "213", "231"} {
		all["VFMADD"+order+"PS"] = fused(order, "fmla", constant{})
		all["VFNMADD"+order+"PS"] = fused(order, "fmls", constant{})
		all["VFMSUB"+order+"PS"] = fused(order, "fmla", splat(signBit))
		all["VFMADDSUB"+order+"PS"] = fused(order, "fmla", constant{signBit, 0, signBit, 0})
		all["VFMSUBADD"+order+"PS"] = fused(order, "fmla", constant{0, signBit, 0, signBit})
	}
	return all
}

// halfRule gives one half of a result from the same half of each source. The
// sources are in the order of the arithmetic, which is the reverse of Go's.
type halfRule func(t *translator, sources ...value) value

func halfByHalf(f halfRule) rule {
	return func(t *translator, o []operand) {
		to := o[len(o)-1]
		sources := make([][]value, to.halves)
		for _, from := range slices.Backward(o[:len(o)-1]) {
			for half, v := range t.vectors(from, to.halves) {
				sources[half] = append(sources[half], v)
			}
		}
		result := make([]value, to.halves)
		for half := range result {
			result[half] = f(t, sources[half]...)
		}
		t.setVectors(to, result...)
	}
}

func direct(f form) rule {
	return halfByHalf(func(t *translator, sources ...value) value { return t.do(f, sources...) })
}

func moveVector(t *translator, o []operand) {
	t.setVectors(o[1], t.vectors(o[0], max(o[0].halves, o[1].halves))...)
}

func andNot(t *translator, v ...value) value { return t.do(bitwise("bic"), v[1], v[0]) }

func exclusiveOr(t *translator, o []operand) {
	if o[0] == o[1] {
		t.setVectors(o[2], t.constant(constant{}))
	} else {
		direct(bitwise("eor"))(t, o)
	}
}

func fused(order, name string, addendSigns constant) rule {
	return func(t *translator, o []operand) {
		halfByHalf(func(t *translator, v ...value) value {
			return t.update(float(name), t.withSigns(v[order[2]-'1'], addendSigns), v[order[0]-'1'], v[order[1]-'1'])
		})(t, append(o[:3:3], o[2]))
	}
}

// withSigns negates some lanes. In a product it negates the older factor, which
// can often be done once, outside the loop.
func (t *translator) withSigns(v value, signs constant) value {
	switch origin := t.origins[v]; {
	case signs == constant{}:
		return v
	case origin.form == float("fmul"):
		return t.do(origin.form, slices.Max(origin.reads), t.do(bitwise("eor"), slices.Min(origin.reads), t.constant(signs)))
	}
	return t.do(bitwise("eor"), v, t.constant(signs))
}

// extreme follows AVX in returning the second operand if either is NaN. One
// instruction can do so only if one of them is known to be a number.
func extreme(name string) halfRule {
	return func(t *translator, v ...value) (result value) {
		a, b := v[0], v[1]
		switch {
		case t.numbers[b] && (t.numbers[a] || t.isQuiet(a)):
			result = t.do(float(name+"nm"), a, b)
		case t.numbers[a]:
			result = t.do(float(name), a, b)
		case name == "fmax":
			result = t.update(bitwise("bsl"), t.do(float("fcmgt"), a, b), a, b)
		default:
			result = t.update(bitwise("bsl"), t.do(float("fcmgt"), b, a), a, b)
		}
		t.numbers[result] = t.numbers[b]
		return result
	}
}

// isQuiet says that v comes from arithmetic, and so holds no signalling NaN,
// which fmaxnm and fminnm would pass on.
func (t *translator) isQuiet(v value) bool {
	return slices.Contains([]form{float("fadd"), float("fsub"), float("fmul"), float("fmla"), float("fmls")}, t.origins[v].form)
}

// reciprocal takes one Newton step, because the estimate has only 8 bits.
func reciprocal(t *translator, v ...value) value {
	estimate := t.do(float("frecpe"), v[0])
	return t.do(float("fmul"), estimate, t.do(float("frecps"), estimate, v[0]))
}

func round(t *translator, o []operand) {
	const byControlRegister = 4
	if o[0].number&byControlRegister != 0 {
		refuse("the rounding must be named")
	}
	direct(float([]string{"frintn", "frintm", "frintp", "frintz"}[o[0].number&3]))(t, o[1:])
}

func compareFloats(t *translator, o []operand) {
	const equal, less, atMost, atLeast, greater = 0, 1, 2, 13, 14
	predicate := o[0].number & 15 // bit 4 only says whether a NaN signals
	name, known := map[int]string{equal: "fcmeq", less: "fcmgt", atMost: "fcmge", atLeast: "fcmge", greater: "fcmgt"}[predicate]
	if !known {
		refuse("the comparison must be one that is false for NaN")
	}
	if o = o[1:]; predicate == less || predicate == atMost {
		o = []operand{o[1], o[0], o[2]}
	}
	direct(float(name))(t, o)
}

func blend(e element) halfRule {
	return func(t *translator, v ...value) value {
		mask := v[2]
		if !strings.HasPrefix(t.origins[mask].text, "fcm") {
			mask = t.do(isNegative(e), mask)
		}
		return t.update(bitwise("bsl"), mask, v[1], v[0])
	}
}

func timesSign(e element) halfRule {
	return func(t *translator, v ...value) value {
		one := t.constant(splat([]uint32{0x01010101, 0x00010001, 1}[e]))
		sign := t.do(sized("smax", e), t.do(sized("smin", e), v[1], one), t.constant(splat(1<<32-1)))
		return t.do(sized("mul", e), v[0], sign)
	}
}

func shiftBy(name string, e element) rule {
	return func(t *translator, o []operand) {
		switch {
		case o[0].kind == immediate && o[0].number == 0:
			moveVector(t, o[1:])
		case o[0].kind == immediate:
			direct(shift(name, e, o[0].number))(t, o[1:])
		case name == "ushr":
			// The count must be below 128.
			count := t.do(sized("neg", e), t.do(duplicate(e, 0), t.vectors(o[0], 1)...))
			halfByHalf(func(t *translator, v ...value) value { return t.do(sized("ushl", e), v[0], count) })(t, o[1:])
		default:
			refuse("the count must be a constant")
		}
	}
}

func pack(name string, to element) rule {
	return halfByHalf(func(t *translator, v ...value) value {
		return t.update(narrow(name, to, true), t.do(narrow(name, to, false), v[0]), v[1])
	})
}

func extend(name string, from, to element) rule {
	return func(t *translator, o []operand) {
		var v value
		if o[0].kind == vectorRegister {
			v = t.vectors(o[0], 1)[0]
		} else {
			v = t.load(vector, o[0], o[1].halves*vectorBytes>>(to-from))
		}
		for e := from; e < to-1; e++ {
			v = t.do(widen(name, e, false), v)
		}
		t.setVectors(o[1], []value{t.do(widen(name, to-1, false), v), t.do(widen(name, to-1, true), v)}[:o[1].halves]...)
	}
}

// signWeights gives each half's negative elements their weights, and the others zero.
func (t *translator) signWeights(o operand, e element, weights [2]constant) (low, high value) {
	weighted := [2]value{1: t.constant(constant{})}
	for half, v := range t.vectors(o, o.halves) {
		weighted[half] = t.do(bitwise("and"), t.do(isNegative(e), v), t.constant(weights[half]))
	}
	return weighted[0], weighted[1]
}

func (t *translator) firstLane(v value) value {
	return t.compute(general, plain("FMOVS F{1}, R{0}"), v)
}

func signsOfBytes(t *translator, o []operand) {
	weights := constant{0x08040201, 0x80402010, 0x08040201, 0x80402010}
	sums, high := t.signWeights(o[0], bits8, [2]constant{weights, weights})
	for range 3 {
		sums = t.do(sized("addp", bits8), sums, high)
		high = sums
	}
	t.setScalar(o[1], t.firstLane(sums), 4)
}

func signsOfLanes(t *translator, o []operand) {
	low, high := t.signWeights(o[0], bits32, [2]constant{{1, 2, 4, 8}, {16, 32, 64, 128}})
	t.setScalar(o[1], t.firstLane(t.do(sumOfLanes, t.do(bitwise("orr"), low, high))), 4)
}

// testVectors sets only the zero flag.
func testVectors(t *translator, o []operand) {
	a, b := t.vectors(o[0], o[1].halves), t.vectors(o[1], o[1].halves)
	common := t.do(bitwise("and"), a[0], b[0])
	if len(a) == 2 {
		common = t.do(bitwise("orr"), common, t.do(bitwise("and"), a[1], b[1]))
	}
	t.flagsWanted = false
	t.act(plain("CMPW $0, R{0}"), t.firstLane(t.do(largestLane, common)))
}
