package main

import "slices"

const vectorBytes = 16

// value is a register that has no number yet. Zero is no value.
type value int

type class int

const (
	general class = iota
	vector
)

// constant is a vector's four 32-bit lanes.
type constant [4]uint32

func splat(lane uint32) constant { return constant{lane, lane, lane, lane} }

// form is an instruction without its registers. In text, {0}, {1} and {2} stand
// for their numbers: first those written, then those read.
type form struct {
	// text is in GNU's syntax if there is a word, and otherwise in Go's.
	text string
	word uint32
}

type role int

const (
	// computes marks an instruction whose result depends on its operands alone.
	computes role = iota
	// updates also reads the register that it writes.
	updates
	moves
	loads
	// acts has an effect beyond the registers that it writes.
	acts
	labels
	// branches may go to the label, and jumps always does.
	branches
	jumps
	returns
)

type instruction struct {
	form
	role          role
	writes, reads []value
	label         string
}

// inputs returns every value that the instruction needs.
func (i instruction) inputs() []value {
	if i.role == updates {
		return slices.Concat(i.writes, i.reads)
	}
	return i.reads
}

// program is one arm64 function.
type program struct {
	code    []instruction
	classes []class // by value
	// constants are the values that never change. They are loaded on entry.
	constants map[value]constant
	// frameBytes counts the locals, which begin at localsAt.
	frameBytes int
	pool       *pool
}

// localsAt is the first aligned offset from RSP after the saved link register.
const localsAt = 16

func (p *program) newValue(c class) value {
	p.classes = append(p.classes, c)
	return value(len(p.classes) - 1)
}

func move(to, from value) instruction {
	return instruction{role: moves, writes: []value{to}, reads: []value{from}}
}

// loop spans the instructions from a label to the last branch back to it.
type loop struct{ head, end int }

// loops lists inner loops before those around them.
func (p *program) loops() (all []loop) {
	heads := map[string]int{}
	for at, i := range p.code {
		if head, seen := heads[i.label]; seen {
			all = append(slices.DeleteFunc(all, func(l loop) bool { return l.head == head }), loop{head, at})
		} else if i.role == labels {
			heads[i.label] = at
		}
	}
	return all
}

// pool is a file's read-only data.
type pool struct{ vectors []constant }

// offset returns where a run of vectors lies, and adds it if it is new.
func (p *pool) offset(run ...constant) int {
	for at := 0; at+len(run) <= len(p.vectors); at++ {
		if slices.Equal(p.vectors[at:at+len(run)], run) {
			return at * vectorBytes
		}
	}
	p.vectors = append(p.vectors, run...)
	return (len(p.vectors) - len(run)) * vectorBytes
}
