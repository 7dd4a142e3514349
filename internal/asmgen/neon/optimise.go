package main

import "slices"

// dropUnused removes the instructions that no effect depends on, and the labels
// that nothing branches to.
func (p *program) dropUnused() {
	needed, targets := map[value]bool{}, map[string]bool{}
	matters := func(i instruction) bool {
		return i.role >= acts || slices.ContainsFunc(i.writes, func(v value) bool { return needed[v] })
	}
	for known := -1; known < len(needed); {
		known = len(needed)
		for _, i := range slices.Backward(p.code) {
			if !matters(i) {
				continue
			}
			for _, v := range i.reads {
				needed[v] = true
			}
			targets[i.label] = targets[i.label] || i.role != labels
		}
	}
	p.code = slices.DeleteFunc(p.code, func(i instruction) bool { return !matters(i) || i.role == labels && !targets[i.label] })
}

// hoist moves to the front of each loop what is the same on every round.
func (p *program) hoist() {
	for n := range p.loops() {
		l := p.loops()[n]
		if p.isEnteredByBranch(l) {
			continue
		}
		body, changing := p.code[l.head:l.end], map[value]bool{}
		for _, i := range body {
			for _, v := range i.writes {
				changing[v] = true
			}
		}
		var before, inside []instruction
		for _, i := range body {
			if i.role == computes && !slices.ContainsFunc(i.reads, func(v value) bool { return changing[v] }) {
				before, changing[i.writes[0]] = append(before, i), false
			} else {
				inside = append(inside, i)
			}
		}
		copy(body, append(before, inside...))
	}
}

func (p *program) isEnteredByBranch(l loop) bool {
	inside := map[string]bool{}
	for _, i := range p.code[l.head:l.end] {
		if i.role == labels {
			inside[i.label] = true
		}
	}
	enters := func(i instruction) bool { return inside[i.label] }
	return slices.ContainsFunc(p.code[:l.head], enters) || slices.ContainsFunc(p.code[l.end+1:], enters)
}

// weights guesses how often each instruction runs.
func (p *program) weights() []float64 {
	const rounds = 8
	weights := slices.Repeat([]float64{1}, len(p.code))
	for _, l := range p.loops() {
		for at := l.head; at <= l.end; at++ {
			weights[at] *= rounds
		}
	}
	return weights
}
