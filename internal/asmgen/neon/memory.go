package main

import (
	"encoding/binary"
	"fmt"
)

// address returns the base register and the offset of an operand in memory.
func (t *translator) address(o operand) (base value, offset int) {
	switch {
	case o.kind == readOnlyData:
		run := t.tableAt(o.name, 0, (len(t.data[o.name])+vectorBytes-1)/vectorBytes)
		base = t.compute(general, plain("MOVD $%s+%d(SB), R{0}", poolSymbol, t.pool.offset(run...)))
	case o.kind != memory:
		refuse("an operand is not in memory")
	case o.name == "SP":
		base = t.compute(general, plain("ADD $%d, RSP, R{0}", localsAt))
	default:
		base = t.read(place{register: o.name})
	}
	if o.index != "" {
		base = t.compute(general, plain("ADD R{2}<<%d, R{1}, R{0}", o.shift), base, t.read(place{register: o.index}))
	}
	return base, o.number
}

func (t *translator) plus(base value, offset int) value {
	if offset == 0 {
		return base
	}
	return t.compute(general, plain("ADD $%d, R{1}, R{0}", offset), base)
}

// pairAddress is address within the reach of the instructions that move two vectors.
func (t *translator) pairAddress(o operand) (base value, offset int) {
	const reach = 1024
	base, offset = t.address(o)
	anchor := (offset+reach)&^(2*reach-1) + offset&(vectorBytes-1)
	return t.plus(base, anchor), offset - anchor
}

// tableAt reads vectors from read-only data, with zeros after its end.
func (t *translator) tableAt(symbol string, offset, count int) []constant {
	if offset >= len(t.data[symbol]) {
		refuse("%s has no data at %d", symbol, offset)
	}
	bytes, run := make([]byte, count*vectorBytes), make([]constant, count)
	copy(bytes, t.data[symbol][offset:])
	for i := range 4 * count {
		run[i/4][i%4] = binary.LittleEndian.Uint32(bytes[4*i:])
	}
	return run
}

var (
	generalMoves  = map[int]string{1: "MOVBU", 2: "MOVHU", 4: "MOVWU", 8: "MOVD"}
	generalStores = map[int]string{1: "MOVB", 2: "MOVH", 4: "MOVW", 8: "MOVD"}
	vectorMoves   = map[int]string{4: "FMOVS", 8: "FMOVD", 16: "FMOVQ"}
)

// access writes an argument or a place in memory as Go's assembler wants it. Its
// base, if it has one, is to be the instruction's second register.
func (t *translator) access(o operand) (text string, base []value) {
	if o.kind == argument {
		return o.name, nil
	}
	register, offset := t.address(o)
	return fmt.Sprintf("%d(R{1})", offset), []value{register}
}

// load reads so many bytes into the start of a register, and clears the rest.
func (t *translator) load(c class, o operand, bytes int) value {
	from, base := t.access(o)
	if c == general {
		return t.emit(loads, c, plain("%s %s, R{0}", generalMoves[bytes], from), base...)
	}
	return t.emit(loads, c, plain("%s %s, F{0}", vectorMoves[bytes], from), base...)
}

func (t *translator) store(o operand, v value, bytes int) {
	to, base := t.access(o)
	f := plain("%s F{0}, %s", vectorMoves[bytes], to)
	if t.classes[v] == general {
		f = plain("%s R{0}, %s", generalStores[bytes], to)
	}
	t.act(f, append([]value{v}, base...)...)
}

// vectors returns the first one or two halves of any operand.
func (t *translator) vectors(o operand, halves int) []value {
	v := make([]value, halves)
	switch {
	case o.kind == vectorRegister:
		for half := range v {
			v[half] = t.read(place{o.name, half})
		}
	case o.kind == readOnlyData:
		for half, c := range t.tableAt(o.name, o.number, halves) {
			v[half] = t.constant(c)
		}
	case halves == 1:
		v[0] = t.load(vector, o, vectorBytes)
	default:
		base, offset := t.pairAddress(o)
		v[0], v[1] = t.newValue(vector), t.newValue(vector)
		t.code = append(t.code, instruction{form: plain("FLDPQ %d(R{2}), (F{0}, F{1})", offset), role: loads, writes: v, reads: []value{base}})
	}
	return v
}

// setVectors writes one or two halves. As in AVX, writing one half of a register clears the other.
func (t *translator) setVectors(o operand, v ...value) {
	switch {
	case o.kind == vectorRegister && len(v) == 1:
		t.setVectors(o, v[0], t.constant(constant{}))
	case o.kind == vectorRegister:
		t.held[place{o.name, 0}], t.held[place{o.name, 1}] = v[0], v[1]
	case len(v) == 1:
		t.store(o, v[0], vectorBytes)
	default:
		base, offset := t.pairAddress(o)
		t.act(plain("FSTPQ (F{0}, F{1}), %d(R{2})", offset), v[0], v[1], base)
	}
}

// moveScalar moves so many bytes between a vector's start and memory or a general register.
func moveScalar(bytes int) rule {
	return func(t *translator, o []operand) {
		switch from, to := o[0], o[1]; {
		case len(o) > 2 || from.kind == to.kind:
			refuse("cannot merge two vector registers")
		case from.kind == generalRegister:
			t.setVectors(to, t.do(plain("%s R{1}, F{0}", vectorMoves[bytes]), t.scalar(from, bytes)))
		case to.kind == generalRegister:
			t.setScalar(to, t.compute(general, plain("%s F{1}, R{0}", vectorMoves[bytes]), t.vectors(from, 1)...), bytes)
		case to.kind == vectorRegister:
			t.setVectors(to, t.load(vector, from, bytes))
		default:
			t.store(to, t.vectors(from, 1)[0], bytes)
		}
	}
}

// moveMasked branches round each lane, because memory outside the mask must not be touched.
func moveMasked(t *translator, o []operand) {
	from, masks, to := o[0], t.vectors(o[1], o[1].halves), o[2]
	eachLane := func(inMemory operand, transfer func(half, lane int, base value, offset int)) {
		base, offset := t.address(inMemory)
		for i := range 4 * len(masks) {
			skip := fmt.Sprint("masked", len(t.classes))
			mask := t.emit(computes, general, plain("VMOV V{1}.S[%d], R{0}", i%4), masks[i/4])
			t.code = append(t.code, instruction{form: plain("TBZ $31, R{0}, %s", skip), role: branches, reads: []value{mask}, label: skip})
			transfer(i/4, i%4, base, offset+4*i)
			t.code = append(t.code, instruction{role: labels, label: skip})
		}
	}
	if to.kind != vectorRegister {
		v := t.vectors(from, len(masks))
		eachLane(to, func(half, lane int, base value, offset int) {
			t.act(plain("FMOVS F{0}, %d(R{1})", offset), t.emit(computes, vector, duplicate(bits32, lane), v[half]), base)
		})
		return
	}
	v := make([]value, len(masks))
	for half := range v {
		v[half] = t.copyOf(t.constant(constant{}))
	}
	eachLane(from, func(half, lane int, base value, offset int) {
		loaded := t.emit(loads, vector, plain("FMOVS %d(R{1}), F{0}", offset), base)
		t.code = append(t.code, instruction{form: plain("VMOV V{1}.S[0], V{0}.S[%d]", lane), role: updates, writes: []value{v[half]}, reads: []value{loaded}})
	})
	t.setVectors(to, v...)
}
