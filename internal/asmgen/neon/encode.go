package main

import "fmt"

// element is the size of a vector's elements, as instructions encode it.
type element uint32

const (
	bits8 element = iota
	bits16
	bits32
	bits64
)

func (e element) bits() int { return 8 << e }

// whole and half are the arrangements of 128 and of 64 bits.
func (e element) whole() string  { return fmt.Sprint(16>>e, e.letter()) }
func (e element) half() string   { return fmt.Sprint(8>>e, e.letter()) }
func (e element) letter() string { return "bhsd"[e : e+1] }

// The words below are for 128-bit vectors, with zero in the size field and in the
// registers' fields. fullWidth is the bit that says 128 bits.
const fullWidth = 1 << 30

var binaryWords = map[string]uint32{
	"fadd": 0x4e20d400, "fsub": 0x4ea0d400, "fmul": 0x6e20dc00, "fdiv": 0x6e20fc00,
	"fmla": 0x4e20cc00, "fmls": 0x4ea0cc00, "frecps": 0x4e20fc00,
	"fmax": 0x4e20f400, "fmin": 0x4ea0f400, "fmaxnm": 0x4e20c400, "fminnm": 0x4ea0c400,
	"fcmeq": 0x4e20e400, "fcmge": 0x6e20e400, "fcmgt": 0x6ea0e400,

	"and": 0x4e201c00, "bic": 0x4e601c00, "orr": 0x4ea01c00, "eor": 0x6e201c00, "bsl": 0x6e601c00,

	"add": 0x4e208400, "sub": 0x6e208400, "mul": 0x4e209c00, "addp": 0x4e20bc00,
	"sqadd": 0x4e200c00, "uqadd": 0x6e200c00, "sqsub": 0x4e202c00, "uqsub": 0x6e202c00,
	"smax": 0x4e206400, "smin": 0x4e206c00, "umax": 0x6e206400, "umin": 0x6e206c00,
	"cmeq": 0x6e208c00, "cmgt": 0x4e203400, "sqrdmulh": 0x6e20b400, "ushl": 0x6e204400,

	"zip1": 0x4e003800, "zip2": 0x4e007800, "uzp1": 0x4e001800, "uzp2": 0x4e005800,
	"trn1": 0x4e002800, "trn2": 0x4e006800,
}

var unaryWords = map[string]uint32{
	"fneg": 0x6ea0f800, "fsqrt": 0x6ea1f800, "frecpe": 0x4ea1d800,
	"scvtf": 0x4e21d800, "fcvtns": 0x4e21a800, "fcvtzs": 0x4ea1b800,
	"frintn": 0x4e218800, "frintm": 0x4e219800, "frintp": 0x4ea18800, "frintz": 0x4ea19800,

	"abs": 0x4e20b800, "neg": 0x6e20b800, "rev64": 0x4e200800,
}

// sized returns the form of an instruction whose registers all have one arrangement.
func sized(name string, e element) form { return arranged(name, e, uint32(e)<<22) }

// float is sized for float32 lanes, whose size field is zero.
func float(name string) form { return arranged(name, bits32, 0) }

func bitwise(name string) form { return sized(name, bits8) }

func arranged(name string, e element, sizeField uint32) form {
	text := fmt.Sprintf("%s v{0}.%[2]s, v{1}.%[2]s", name, e.whole())
	if word, isBinary := binaryWords[name]; isBinary {
		return form{text + ", v{2}." + e.whole(), word | sizeField}
	}
	word, known := unaryWords[name]
	if !known {
		panic("neon: no encoding for " + name)
	}
	return form{text, word | sizeField}
}

var (
	// A byte whose index is above 15 becomes zero in tableLookUp, and stays in tableExtend.
	tableLookUp = form{"tbl v{0}.16b, { v{1}.16b }, v{2}.16b", 0x4e000000}
	tableExtend = form{"tbx v{0}.16b, { v{1}.16b }, v{2}.16b", 0x4e001000}
	sumOfLanes  = form{"addv s{0}, v{1}.4s", 0x4eb1b800}
	largestLane = form{"umaxv s{0}, v{1}.4s", 0x6eb0a800}
)

func isNegative(e element) form {
	return form{fmt.Sprintf("cmlt v{0}.%s, v{1}.%[1]s, #0", e.whole()), 0x4e20a800 | uint32(e)<<22}
}

func duplicate(e element, index int) form {
	return form{fmt.Sprintf("dup v{0}.%s, v{1}.%s[%d]", e.whole(), e.letter(), index), 0x4e000400 | uint32(2*index+1)<<e<<16}
}

func extract(bytes int) form {
	return form{fmt.Sprintf("ext v{0}.16b, v{1}.16b, v{2}.16b, #%d", bytes), 0x6e000000 | uint32(bytes)<<11}
}

// shift takes shl, ushr or sshr.
func shift(name string, e element, count int) form {
	if count < 1 || count >= e.bits() {
		refuse("cannot shift %d bits by %d", e.bits(), count)
	}
	field := 2*e.bits() - count
	if name == "shl" {
		field = e.bits() + count
	}
	word := map[string]uint32{"shl": 0x4f005400, "ushr": 0x6f000400, "sshr": 0x4f000400}[name]
	return form{fmt.Sprintf("%s v{0}.%s, v{1}.%[2]s, #%d", name, e.whole(), count), word | uint32(field)<<16}
}

// widen takes sxtl or uxtl, and doubles the elements of the lower or the upper 64 bits.
func widen(name string, from element, upper bool) form {
	word := map[string]uint32{"sxtl": 0x0f00a400, "uxtl": 0x2f00a400}[name] | uint32(from.bits())<<16
	if upper {
		return form{fmt.Sprintf("%s2 v{0}.%s, v{1}.%s", name, (from + 1).whole(), from.whole()), word | fullWidth}
	}
	return form{fmt.Sprintf("%s v{0}.%s, v{1}.%s", name, (from + 1).whole(), from.half()), word}
}

// narrow takes sqxtn or sqxtun, and halves elements into the lower or the upper 64 bits.
func narrow(name string, to element, upper bool) form {
	word := map[string]uint32{"sqxtn": 0x0e214800, "sqxtun": 0x2e212800}[name] | uint32(to)<<22
	if upper {
		return form{fmt.Sprintf("%s2 v{0}.%s, v{1}.%s", name, to.whole(), (to + 1).whole()), word | fullWidth}
	}
	return form{fmt.Sprintf("%s v{0}.%s, v{1}.%s", name, to.half(), (to + 1).whole()), word}
}

// plain is an instruction that Go's assembler knows.
func plain(format string, args ...any) form { return form{text: fmt.Sprintf(format, args...)} }

// encoded puts registers into a word: Rd, Rn and Rm, as far as it has them.
func (f form) encoded(registers []int) uint32 {
	word := f.word
	for i, r := range registers {
		word |= uint32(r) << []int{0, 5, 16}[i]
	}
	return word
}
