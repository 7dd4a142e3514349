package main

import "slices"

// lane is 32 bits of a vector.
type lane struct {
	of    value
	index int
}

// arrangement says where each lane of a vector comes from.
type arrangement [4]lane

func shuffleRules() map[string]rule {
	// The functions give the source of lane i. The lanes of the first operand are
	// numbered from 0, and those of the second from 8.
	const second = 8
	pair := func(control, i int) int { return control >> (2 * i) & 3 }
	within := fixed(func(control, i int) int { return i&4 + pair(control, i&3) })
	quarters := fixed(func(control, i int) int { return 2*pair(control, i/2) + i&1 })
	unpackLanes := func(from int) rule { return fixed(func(_, i int) int { return i&4 + from + i&2/2 + i&1*second }) }
	unpackPairs := func(from int) rule { return fixed(func(_, i int) int { return i&5 + from + i&2/2*second }) }
	chosen := fixed(func(control, i int) int { return i + control>>i&1*second })
	return map[string]rule{
		"VMOVSLDUP": fixed(func(_, i int) int { return i &^ 1 }),
		"VMOVSHDUP": fixed(func(_, i int) int { return i | 1 }),
		"VSHUFPS":   fixed(func(control, i int) int { return i&4 + pair(control, i&3) + i&2/2*second }),
		"VPSHUFD":   within, "VPERMPD": quarters, "VPERMQ": quarters, "VBLENDPS": chosen, "VPBLENDD": chosen,
		"VUNPCKLPS": unpackLanes(0), "VUNPCKHPS": unpackLanes(2), "VUNPCKLPD": unpackPairs(0), "VUNPCKHPD": unpackPairs(2),
		"VPERM2F128": chooseHalves, "VPERM2I128": chooseHalves, "VEXTRACTF128": extractHalf, "VEXTRACTI128": extractHalf,
		"VINSERTF128": insertHalf, "VINSERTI128": insertHalf,

		"VPBROADCASTB": broadcast(bits8), "VPBROADCASTW": broadcast(bits16), "VPBROADCASTD": broadcast(bits32), "VPBROADCASTQ": broadcast(bits64),
		"VBROADCASTSS": broadcast(bits32), "VBROADCASTSD": broadcast(bits64), "VBROADCASTF128": broadcastHalf, "VBROADCASTI128": broadcastHalf,

		"VPERMPS": permuteAcross, "VPERMD": permuteAcross,
		"VPERMILPS": func(t *translator, o []operand) {
			if o[0].kind == immediate {
				within(t, o)
				return
			}
			halfByHalf(func(t *translator, v ...value) value { return t.do(tableLookUp, v[0], t.byteIndices(v[1], 4)) })(t, o)
		},
		"VPSHUFB": halfByHalf(func(t *translator, v ...value) value {
			return t.do(tableLookUp, v[0], t.do(bitwise("and"), v[1], t.constant(splat(0x8f8f8f8f))))
		}),
	}
}

// fixed is the rule for a shuffle that is known when the kernel is written.
func fixed(sourceOf func(control, i int) int) rule {
	return func(t *translator, o []operand) {
		control, to := 0, o[len(o)-1]
		if o[0].kind == immediate {
			control, o = o[0].number, o[1:]
		}
		var sources [4]value
		for i := range len(o) - 1 {
			copy(sources[2*i:], t.vectors(o[len(o)-2-i], to.halves))
		}
		t.arrangeInto(to, sources[:], func(i int) int { return sourceOf(control, i) })
	}
}

func (t *translator) arrangeInto(to operand, sources []value, sourceOf func(i int) int) {
	result := make([]value, to.halves)
	for half := range result {
		var wanted arrangement
		for i := range wanted {
			from := sourceOf(4*half + i)
			wanted[i] = lane{sources[from/4], from % 4}
		}
		result[half] = t.arrange(wanted)
	}
	t.setVectors(to, result...)
}

// arrange first looks through earlier shuffles: two of AVX2's often make one of NEON's.
func (t *translator) arrange(wanted arrangement) value {
	traced := wanted
	for i, l := range wanted {
		if earlier, found := t.shuffled[l.of]; found {
			traced[i] = earlier[l.index]
		}
	}
	v := t.inOneStep(traced)
	if v == 0 {
		v = t.inOneStep(wanted)
	}
	if v == 0 {
		v = t.byTables(wanted)
	}
	t.shuffled[v] = traced
	return v
}

// steps are NEON's shuffles. Lanes 4 to 7 are those of a second operand.
var steps = []struct {
	form
	operands int
	lanes    [4]int
}{
	{duplicate(bits32, 0), 1, [4]int{0, 0, 0, 0}}, {duplicate(bits32, 1), 1, [4]int{1, 1, 1, 1}},
	{duplicate(bits32, 2), 1, [4]int{2, 2, 2, 2}}, {duplicate(bits32, 3), 1, [4]int{3, 3, 3, 3}},
	{sized("rev64", bits32), 1, [4]int{1, 0, 3, 2}},
	{sized("zip1", bits32), 2, [4]int{0, 4, 1, 5}}, {sized("zip2", bits32), 2, [4]int{2, 6, 3, 7}},
	{sized("uzp1", bits32), 2, [4]int{0, 2, 4, 6}}, {sized("uzp2", bits32), 2, [4]int{1, 3, 5, 7}},
	{sized("trn1", bits32), 2, [4]int{0, 4, 2, 6}}, {sized("trn2", bits32), 2, [4]int{1, 5, 3, 7}},
	{sized("zip1", bits64), 2, [4]int{0, 1, 4, 5}}, {sized("zip2", bits64), 2, [4]int{2, 3, 6, 7}},
	{extract(4), 2, [4]int{1, 2, 3, 4}}, {extract(8), 2, [4]int{2, 3, 4, 5}}, {extract(12), 2, [4]int{3, 4, 5, 6}},
}

// inOneStep returns no value if one instruction is not enough.
func (t *translator) inOneStep(wanted arrangement) value {
	// Every step takes lane 0 from its first operand and lane 3 from its last.
	operands := []value{wanted[0].of, wanted[3].of}
	gives := func(lanes [4]int) bool {
		for i, from := range lanes {
			if wanted[i] != (lane{operands[from/4], from % 4}) {
				return false
			}
		}
		return true
	}
	if gives([4]int{0, 1, 2, 3}) {
		return operands[0]
	}
	for _, step := range steps {
		if gives(step.lanes) {
			return t.do(step.form, operands[:step.operands]...)
		}
	}
	return 0
}

// The indices of the bytes of lane i are firstBytes + i·nextBytes.
const firstBytes, nextBytes = 0x03020100, 0x04040404

// byTables looks up the lanes of one source after another.
func (t *translator) byTables(wanted arrangement) (result value) {
	for first, source := range wanted {
		if slices.ContainsFunc(wanted[:first], func(l lane) bool { return l.of == source.of }) {
			continue
		}
		indices := splat(1<<32 - 1)
		for i, l := range wanted {
			if l.of == source.of {
				indices[i] = firstBytes + uint32(l.index)*nextBytes
			}
		}
		if result == 0 {
			result = t.do(tableLookUp, source.of, t.constant(indices))
		} else {
			result = t.update(tableExtend, result, source.of, t.constant(indices))
		}
	}
	return result
}

// byteIndices turns indices into a table of so many lanes into those of their bytes.
func (t *translator) byteIndices(indices value, lanes uint32) value {
	indices = t.do(bitwise("and"), indices, t.constant(splat(lanes-1)))
	return t.do(sized("add", bits32), t.do(sized("mul", bits32), indices, t.constant(splat(nextBytes))), t.constant(splat(firstBytes)))
}

func permuteAcross(t *translator, o []operand) {
	table, result := t.vectors(o[0], 2), slices.Clone(t.vectors(o[1], 2))
	for half, indices := range result {
		low := t.byteIndices(indices, 8)
		high := t.do(bitwise("eor"), low, t.constant(splat(4*nextBytes)))
		result[half] = t.update(tableExtend, t.do(tableLookUp, table[0], low), table[1], high)
	}
	t.setVectors(o[2], result...)
}

func chooseHalves(t *translator, o []operand) {
	const clears = 0x88
	if o[0].number&clears != 0 {
		refuse("cannot clear a half")
	}
	halves := slices.Concat(t.vectors(o[2], 2), t.vectors(o[1], 2))
	t.setVectors(o[3], halves[o[0].number&3], halves[o[0].number>>4&3])
}

func extractHalf(t *translator, o []operand) { t.setVectors(o[2], t.vectors(o[1], 2)[o[0].number&1]) }

func insertHalf(t *translator, o []operand) {
	halves := slices.Clone(t.vectors(o[2], 2))
	halves[o[0].number&1] = t.vectors(o[1], 1)[0]
	t.setVectors(o[3], halves...)
}

func broadcastHalf(t *translator, o []operand) {
	half := t.vectors(o[0], 1)[0]
	t.setVectors(o[1], half, half)
}

func broadcast(e element) rule {
	return func(t *translator, o []operand) {
		var v value
		switch from := o[0]; {
		case from.kind == readOnlyData && e == bits32:
			v = t.constant(splat(t.tableAt(from.name, from.number, 1)[0][0]))
		case from.kind == vectorRegister:
			v = t.do(duplicate(e, 0), t.vectors(from, 1)...)
		case e < bits32:
			v = t.do(plain("VDUP R{1}, V{0}.%s", []string{"B16", "H8"}[e]), t.load(general, from, 1<<e))
		default:
			v = t.do(duplicate(e, 0), t.load(vector, from, 1<<e))
		}
		t.setVectors(o[1], []value{v, v}[:o[1].halves]...)
	}
}
