package main

import "strings"

// conditions gives arm64's name for each of amd64's. The unsigned ones hold only
// after a subtraction or a comparison.
var conditions = map[string]string{
	"E": "EQ", "EQ": "EQ", "Z": "EQ", "NE": "NE", "NZ": "NE",
	"L": "LT", "LT": "LT", "LE": "LE", "G": "GT", "GT": "GT", "GE": "GE",
	"B": "LO", "BE": "LS", "A": "HI", "AE": "HS",
}

func readsFlags(mnemonic string) bool {
	return mnemonic != "JMP" && strings.HasPrefix(mnemonic, "J") || strings.HasPrefix(mnemonic, "SET")
}

// The bit that flushes subnormal numbers to zero, in MXCSR and in FPCR.
const flushBitAMD64, flushBitARM64 = 15, 24

// A register written as one byte must be read as one byte: its other bits are not kept.
func scalarRules() map[string]rule {
	all := map[string]rule{
		"MOVB": moveGeneral(1, 1), "MOVW": moveGeneral(2, 2), "MOVL": moveGeneral(4, 4), "MOVQ": moveGeneral(8, 8),
		"MOVBQZX": moveGeneral(1, 8), "MOVWQZX": moveGeneral(2, 8), "MOVBLZX": moveGeneral(1, 4), "MOVWLZX": moveGeneral(2, 4),
		"ORB": arithmetic("ORR", 1), "TESTB": test(1),
		"LEAQ": func(t *translator, o []operand) { t.setScalar(o[1], t.plus(t.address(o[0])), 8) },
		"XCHGQ": func(t *translator, o []operand) {
			a, b := t.scalar(o[0], 8), t.scalar(o[1], 8)
			t.setScalar(o[0], b, 8)
			t.setScalar(o[1], a, 8)
		},
		"NEGQ": func(t *translator, o []operand) {
			t.setScalar(o[0], t.compute(general, plain("NEG R{1}, R{0}"), t.scalar(o[0], 8)), 8)
		},
		"IMULQ": multiply, "IMUL3Q": multiply,
		"JMP": func(t *translator, o []operand) {
			t.branch(jumps, "B", o[0].name)
			t.held = nil
		},
		"RET": func(t *translator, _ []operand) {
			t.code, t.held = append(t.code, instruction{form: plain("RET"), role: returns}), nil
		},
		"VZEROUPPER": func(*translator, []operand) {},
		// Of the control register, only the bit that flushes to zero is carried over.
		"VSTMXCSR": func(t *translator, o []operand) {
			bit := t.compute(general, plain("UBFX $%d, R{1}, $1, R{0}", flushBitARM64), t.emit(loads, general, plain("MRS FPCR, R{0}")))
			t.store(o[0], t.compute(general, plain("LSL $%d, R{1}, R{0}", flushBitAMD64), bit), 4)
		},
		"VLDMXCSR": func(t *translator, o []operand) {
			bit := t.compute(general, plain("LSR $%d, R{1}, R{0}", flushBitAMD64), t.scalar(o[0], 4))
			control := t.emit(loads, general, plain("MRS FPCR, R{0}"))
			t.act(plain("MSR R{0}, FPCR"), t.update(plain("BFI $%d, R{1}, $1, R{0}", flushBitARM64), control, bit))
		},
	}
	for suffix, bytes := range map[string]int{"L": 4, "Q": 8} {
		for from, to := range map[string]string{"ADD": "ADD", "SUB": "SUB", "AND": "AND", "OR": "ORR", "XOR": "EOR", "SHL": "LSL", "SHR": "LSR", "SAR": "ASR"} {
			all[from+suffix] = arithmetic(to, bytes)
		}
		for from, to := range map[string]string{"INC": "ADD", "DEC": "SUB"} {
			all[from+suffix] = func(t *translator, o []operand) {
				arithmetic(to, bytes)(t, []operand{{kind: immediate, number: 1}, o[0]})
			}
		}
		all["CMP"+suffix], all["TEST"+suffix] = compare(bytes), test(bytes)
	}
	for from, to := range conditions {
		all["J"+from] = func(t *translator, o []operand) { t.branch(branches, "B"+to, o[0].name) }
		all["SET"+from] = func(t *translator, o []operand) {
			t.setScalar(o[0], t.emit(loads, general, plain("CSET %s, R{0}", to)), 1)
		}
	}
	return all
}

func (t *translator) branch(r role, mnemonic, label string) {
	t.leaveFor(label)
	t.code = append(t.code, instruction{form: plain("%s %s", mnemonic, label), role: r, label: label})
}

// scalar returns an operand. From a register it may have more than the bytes asked for.
func (t *translator) scalar(o operand, bytes int) value {
	switch o.kind {
	case immediate:
		if bytes < 8 {
			o.number &= 1<<(8*bytes) - 1
		}
		return t.compute(general, plain("MOVD $%d, R{0}", o.number))
	case generalRegister:
		return t.read(place{register: o.name})
	}
	return t.load(general, o, bytes)
}

// exactly is scalar with zeros above the bytes asked for.
func (t *translator) exactly(o operand, bytes int) value {
	if o.kind == generalRegister && bytes < 8 {
		return t.compute(general, plain("%s R{1}, R{0}", generalMoves[bytes]), t.scalar(o, bytes))
	}
	return t.scalar(o, bytes)
}

func (t *translator) setScalar(o operand, v value, bytes int) {
	if o.kind == generalRegister {
		t.held[place{register: o.name}] = v
	} else {
		t.store(o, v, bytes)
	}
}

func moveGeneral(fromBytes, toBytes int) rule {
	return func(t *translator, o []operand) {
		if o[1].kind == generalRegister {
			t.setScalar(o[1], t.exactly(o[0], fromBytes), toBytes)
		} else {
			t.store(o[1], t.scalar(o[0], fromBytes), toBytes)
		}
	}
}

func widthSuffix(bytes int) string {
	if bytes == 8 {
		return ""
	}
	return "W"
}

func arithmetic(name string, bytes int) rule {
	return func(t *translator, o []operand) {
		mnemonic, setsFlags := name, t.flagsWanted && (name == "ADD" || name == "SUB" || name == "AND")
		if setsFlags {
			mnemonic, t.flagsWanted = name+"S", false
		}
		mnemonic += widthSuffix(bytes)
		var f form
		var reads []value
		switch {
		case name == "EOR" && o[0] == o[1]:
			f = plain("MOVD ZR, R{0}")
		case o[0].kind == immediate:
			f, reads = plain("%s $%d, R{1}, R{0}", mnemonic, o[0].number), []value{t.scalar(o[1], bytes)}
		default:
			f, reads = plain("%s R{2}, R{1}, R{0}", mnemonic), []value{t.scalar(o[1], bytes), t.scalar(o[0], bytes)}
		}
		if setsFlags {
			t.setScalar(o[1], t.emit(acts, general, f, reads...), bytes)
		} else {
			t.setScalar(o[1], t.compute(general, f, reads...), bytes)
		}
	}
}

func multiply(t *translator, o []operand) {
	t.setScalar(o[len(o)-1], t.compute(general, plain("MUL R{2}, R{1}, R{0}"), t.scalar(o[0], 8), t.scalar(o[1], 8)), 8)
}

func compare(bytes int) rule {
	return func(t *translator, o []operand) {
		if t.flagsWanted = false; o[1].kind == immediate {
			t.act(plain("CMP%s $%d, R{0}", widthSuffix(bytes), o[1].number), t.scalar(o[0], bytes))
		} else {
			t.act(plain("CMP%s R{1}, R{0}", widthSuffix(bytes)), t.scalar(o[0], bytes), t.scalar(o[1], bytes))
		}
	}
}

func test(bytes int) rule {
	return func(t *translator, o []operand) {
		t.flagsWanted = false
		t.act(plain("TST%s R{1}, R{0}", widthSuffix(bytes)), t.exactly(o[0], bytes), t.scalar(o[1], bytes))
	}
}
