package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// place is a general register of amd64, or one half of a vector register.
type place struct {
	register string
	half     int
}

// contents says which value each place holds.
type contents map[place]value

func (c contents) places() []place {
	return slices.SortedFunc(maps.Keys(c), func(a, b place) int {
		return 2*strings.Compare(a.register, b.register) + a.half - b.half
	})
}

// junction is a label, where paths meet.
type junction struct {
	// arrivals are the paths from above.
	arrivals []contents
	// carriers bring each place's value along every path.
	carriers contents
	// settled is what the code below the label takes the places to hold.
	settled contents
}

type labelledPlace struct {
	label string
	place
}

// translator follows a kernel from top to bottom. A value that it puts in a place
// is never changed afterwards, so copying a register costs nothing.
type translator struct {
	program
	data map[string][]byte
	// held is nil where no path leads.
	held      contents
	junctions map[string]*junction
	// varying marks the places that change in the loop at a label.
	varying map[labelledPlace]bool
	// computed finds the results since the last label, and origins their instructions.
	computed map[string]value
	origins  map[value]instruction
	shuffled map[value]arrangement
	// numbers are the values known to hold no NaN.
	numbers    map[value]bool
	byConstant map[constant]value
	// flagsWanted is set if the next instruction reads the flags.
	flagsWanted bool
}

// rule translates one mnemonic.
type rule func(t *translator, operands []operand)

// translate starts again each time that it finds a loop to change a further place.
func translate(k *kernel, data map[string][]byte, pool *pool) *program {
	varying := map[labelledPlace]bool{}
	for {
		known := len(varying)
		t := &translator{
			program: program{classes: []class{general}, constants: map[value]constant{}, frameBytes: (k.frameBytes + 15) &^ 15, pool: pool},
			data:    data, held: contents{}, junctions: map[string]*junction{}, varying: varying,
			computed: map[string]value{}, origins: map[value]instruction{}, shuffled: map[value]arrangement{},
			numbers: map[value]bool{}, byConstant: map[constant]value{},
		}
		for at, l := range k.lines {
			t.flagsWanted = at+1 < len(k.lines) && readsFlags(k.lines[at+1].mnemonic)
			if err := catching(func() { t.follow(l) }); err != nil {
				refuse("%sAVX2: %s: %w", k.name, l.text, err)
			}
		}
		if len(varying) == known {
			return &t.program
		}
	}
}

func (t *translator) follow(l line) {
	apply := rules[l.mnemonic]
	switch {
	case l.label != "":
		t.arriveAt(l.label)
	case t.held == nil:
		refuse("no path from above leads here")
	case apply == nil:
		refuse("internal/asmgen/neon has no rule for this instruction")
	default:
		apply(t, l.operands)
	}
	if t.flagsWanted {
		refuse("this must set the flags that the next instruction reads")
	}
}

var rules = allRules()

func allRules() map[string]rule {
	all := scalarRules()
	maps.Copy(all, vectorRules())
	maps.Copy(all, shuffleRules())
	return all
}

func (t *translator) junction(label string) *junction {
	if t.junctions[label] == nil {
		t.junctions[label] = &junction{carriers: contents{}}
	}
	return t.junctions[label]
}

// leaveFor hands every place to its carrier. Most of these moves prove unused.
func (t *translator) leaveFor(label string) {
	j := t.junction(label)
	for _, p := range t.held.places() {
		if j.carriers[p] == 0 {
			j.carriers[p] = t.newValue(t.classes[t.held[p]])
		}
		t.code = append(t.code, move(j.carriers[p], t.held[p]))
		if j.settled[p] != 0 && j.settled[p] != t.held[p] {
			t.varying[labelledPlace{label, p}] = true
		}
	}
	j.arrivals = append(j.arrivals, maps.Clone(t.held))
}

func (t *translator) arriveAt(label string) {
	if t.held != nil {
		t.leaveFor(label)
	}
	j := t.junction(label)
	if len(j.arrivals) == 0 {
		return
	}
	t.code = append(t.code, instruction{role: labels, label: label})
	t.held = contents{}
	for _, p := range j.carriers.places() {
		v := j.arrivals[0][p]
		switch {
		case slices.ContainsFunc(j.arrivals, func(c contents) bool { return c[p] == 0 }):
		case t.varying[labelledPlace{label, p}] || slices.ContainsFunc(j.arrivals, func(c contents) bool { return c[p] != v }):
			t.held[p] = t.copyOf(j.carriers[p])
		default:
			t.held[p] = v
		}
	}
	j.settled = maps.Clone(t.held)
	clear(t.computed)
}

func (t *translator) read(p place) value {
	if t.held[p] == 0 {
		refuse("%s is not set on every path", p.register)
	}
	return t.held[p]
}

// emit adds an instruction that writes one new value.
func (t *translator) emit(r role, c class, f form, reads ...value) value {
	v := t.newValue(c)
	t.origins[v] = instruction{form: f, role: r, writes: []value{v}, reads: reads}
	t.code = append(t.code, t.origins[v])
	return v
}

// compute returns a result, and emits its instruction unless it is at hand.
func (t *translator) compute(c class, f form, reads ...value) value {
	key := fmt.Sprint(f, reads)
	if t.computed[key] == 0 {
		t.computed[key] = t.emit(computes, c, f, reads...)
	}
	return t.computed[key]
}

// do is compute for a vector.
func (t *translator) do(f form, reads ...value) value { return t.compute(vector, f, reads...) }

// update applies an instruction that works in place to a copy of start.
func (t *translator) update(f form, start value, reads ...value) value {
	v := t.copyOf(start)
	t.origins[v] = instruction{form: f, role: updates, writes: []value{v}, reads: reads}
	t.code = append(t.code, t.origins[v])
	return v
}

func (t *translator) copyOf(v value) value { return t.emit(moves, t.classes[v], form{}, v) }

func (t *translator) act(f form, reads ...value) {
	t.code = append(t.code, instruction{form: f, role: acts, reads: reads})
}

func (t *translator) constant(c constant) value {
	if t.byConstant[c] == 0 {
		v := t.newValue(vector)
		t.byConstant[c], t.constants[v] = v, c
		t.numbers[v] = !slices.ContainsFunc(c[:], func(lane uint32) bool { return lane&^signBit > infinityBits })
	}
	return t.byConstant[c]
}
