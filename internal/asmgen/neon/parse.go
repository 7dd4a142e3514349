package main

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"regexp"
	"strconv"
	"strings"
)

// source is what an amd64 assembly file from avo holds.
type source struct {
	kernels []*kernel
	data    map[string][]byte
}

type kernel struct {
	name                      string // without AVX2
	frameBytes, argumentBytes int
	lines                     []line
}

// line is a label or an instruction. Operands are in Go's order, the destination last.
type line struct {
	text, label, mnemonic string
	operands              []operand
}

type operandKind int

const (
	branchTarget operandKind = iota
	immediate
	generalRegister
	vectorRegister
	argument
	memory
	readOnlyData
)

type operand struct {
	kind operandKind
	// name is the label, the register, the argument with its offset, the base
	// register or the data's symbol.
	name string
	// number is the immediate, or the offset in memory.
	number int
	index  string
	shift  int
	// halves is 1 for an X register and 2 for a Y register.
	halves int
}

var (
	textPattern    = regexp.MustCompile(`^TEXT ·(\w+)AVX2\(SB\).*\$(\d+)-(\d+)$`)
	dataPattern    = regexp.MustCompile(`^DATA (\w+)<>\+(\d+)\(SB\)/(\d), \$(\S+)$`)
	symbolPattern  = regexp.MustCompile(`^(\w+)<>\+(\d+)\(SB\)$`)
	memoryPattern  = regexp.MustCompile(`^(-?\d*)\((\w+)\)(?:\((\w+)\*(\d)\))?$`)
	vectorPattern  = regexp.MustCompile(`^([XY])(\d+)$`)
	generalPattern = regexp.MustCompile(`^([A-D][XL]|SI|DI|BP|R\d+)$`)
)

func parse(text string) source {
	s := source{data: map[string][]byte{}}
	var current *kernel
	for row := range strings.Lines(text) {
		row, _, _ = strings.Cut(row, "//")
		row = strings.Join(strings.Fields(row), " ")
		mnemonic, rest, _ := strings.Cut(row, " ")
		switch {
		case mnemonic == "TEXT":
			current = nil
			if m := textPattern.FindStringSubmatch(row); m != nil {
				current = &kernel{name: m[1], frameBytes: number(m[2]), argumentBytes: number(m[3])}
				s.kernels = append(s.kernels, current)
			}
		case mnemonic == "DATA":
			m := dataPattern.FindStringSubmatch(row)
			if m == nil || number(m[2]) != len(s.data[m[1]]) {
				refuse("%s: data must be integers, in order", row)
			}
			s.data[m[1]] = append(s.data[m[1]], binary.LittleEndian.AppendUint64(nil, uint64(number(m[4])))[:number(m[3])]...)
		case current == nil || row == "" || mnemonic == "GLOBL":
		case strings.HasSuffix(row, ":"):
			current.lines = append(current.lines, line{text: row, label: strings.TrimSuffix(row, ":")})
		default:
			l := line{text: row, mnemonic: mnemonic}
			for field := range strings.FieldsSeq(strings.ReplaceAll(rest, ",", " ")) {
				l.operands = append(l.operands, parseOperand(field))
			}
			current.lines = append(current.lines, l)
		}
	}
	return s
}

func parseOperand(text string) operand {
	if digits, found := strings.CutPrefix(text, "$"); found {
		return operand{kind: immediate, number: number(digits)}
	}
	if strings.HasSuffix(text, "(FP)") {
		return operand{kind: argument, name: text}
	}
	if m := symbolPattern.FindStringSubmatch(text); m != nil {
		return operand{kind: readOnlyData, name: m[1], number: number(m[2])}
	}
	if m := memoryPattern.FindStringSubmatch(text); m != nil {
		return operand{kind: memory, number: number(m[1]), name: m[2], index: m[3], shift: bits.TrailingZeros(uint(number(m[4])))}
	}
	if m := vectorPattern.FindStringSubmatch(text); m != nil {
		return operand{kind: vectorRegister, name: "Y" + m[2], halves: 1 + strings.Index("XY", m[1])}
	}
	if generalPattern.MatchString(text) {
		return operand{kind: generalRegister, name: strings.Replace(text, "L", "X", 1)}
	}
	return operand{kind: branchTarget, name: text}
}

// number reads an integer of either sign. Nothing reads as zero.
func number(text string) int {
	if n, err := strconv.ParseUint(text, 0, 64); err == nil || text == "" {
		return int(n)
	}
	n, err := strconv.ParseInt(text, 0, 64)
	if err != nil {
		refuse("%q is not an integer", text)
	}
	return int(n)
}

// refusal is the panic that unwinds the translator from input that it cannot handle.
type refusal struct{ error }

func refuse(format string, args ...any) { panic(refusal{fmt.Errorf(format, args...)}) }

// catching runs work, and returns its refusal if it makes one.
func catching(work func()) (err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case refusal:
			err = cause.error
		default:
			panic(cause)
		}
	}()
	work()
	return nil
}
