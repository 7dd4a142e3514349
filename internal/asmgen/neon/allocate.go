package main

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

// usable lists the registers that values may have. R16 and R17 are the linker's,
// R18 is reserved on macOS and Windows, R26 points to the pool, R27 is the
// assembler's, and R28 to R30 are the goroutine, the frame pointer and the link.
var usable = [...][]int{general: append(upTo(16), 19, 20, 21, 22, 23, 24, 25), vector: upTo(32)}

const poolRegister = "R26"

func upTo(n int) (all []int) {
	for i := range n {
		all = append(all, i)
	}
	return all
}

type valueSet map[value]bool

func (s valueSet) sorted() []value { return slices.Sorted(maps.Keys(s)) }

// conflicts gives for each value those that cannot share its register.
type conflicts map[value]valueSet

// allocate colours the graph of conflicts, by the method of Chaitin and Briggs.
// It returns each value's register.
func (p *program) allocate() map[value]int {
	p.loadConstants()
	firstReload := value(len(p.classes))
	for {
		graph := p.conflicts()
		p.coalesce(graph, firstReload)
		registers, homeless := p.colour(graph, firstReload)
		if len(homeless) == 0 {
			return registers
		}
		p.spill(homeless)
	}
}

func (p *program) loadConstants() {
	used := valueSet{}
	for _, i := range p.code {
		for _, v := range i.reads {
			if _, isConstant := p.constants[v]; isConstant {
				used[v] = true
			}
		}
	}
	var entry []instruction
	for _, v := range used.sorted() {
		entry = append(entry, p.reload(v, p.constantHome(v)))
	}
	if len(entry) > 0 {
		p.code = slices.Concat([]instruction{{form: plain("MOVD $%s(SB), %s", poolSymbol, poolRegister), role: acts}}, entry, p.code)
	}
}

// walkLive visits the instructions from the last, each with the values that are needed after it.
func (p *program) walkLive(atLabel map[string]valueSet, visit func(i instruction, live valueSet)) (grew bool) {
	live := valueSet{}
	for _, i := range slices.Backward(p.code) {
		switch i.role {
		case labels:
			grew = grew || len(live) > len(atLabel[i.label])
			atLabel[i.label] = maps.Clone(live)
		case jumps, returns:
			clear(live)
		}
		maps.Copy(live, atLabel[i.label])
		visit(i, live)
		for _, v := range i.writes {
			delete(live, v)
		}
		for _, v := range i.inputs() {
			live[v] = true
		}
	}
	return grew
}

func (p *program) conflicts() conflicts {
	atLabel, graph := map[string]valueSet{}, conflicts{}
	for grew := true; grew; {
		grew = p.walkLive(atLabel, func(instruction, valueSet) {})
	}
	for _, i := range p.code {
		for _, v := range i.writes {
			graph[v] = valueSet{}
		}
	}
	p.walkLive(atLabel, func(i instruction, live valueSet) {
		for _, v := range i.writes {
			for _, other := range slices.AppendSeq(slices.Clone(i.writes), maps.Keys(live)) {
				if other != v && p.classes[other] == p.classes[v] && (i.role != moves || other != i.reads[0]) {
					graph[v][other], graph[other][v] = true, true
				}
			}
		}
	})
	return graph
}

// coalesce makes one value of the two ends of a move wherever they do not conflict,
// the busiest moves first.
func (p *program) coalesce(graph conflicts, firstReload value) {
	mergedInto := map[value]value{}
	current := func(v value) value {
		for mergedInto[v] != 0 {
			v = mergedInto[v]
		}
		return v
	}
	weights, order := p.weights(), upTo(len(p.code))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(weights[b], weights[a]) })
	for _, at := range order {
		if i := p.code[at]; i.role == moves {
			to, from := current(i.writes[0]), current(i.reads[0])
			if _, isConstant := p.constants[from]; to == from || isConstant || max(to, from) >= firstReload || graph[to][from] {
				continue
			}
			for other := range graph[from] {
				delete(graph[other], from)
				graph[to][other], graph[other][to] = true, true
			}
			delete(graph, from)
			mergedInto[from] = to
		}
	}
	for at, i := range p.code {
		p.code[at] = i.renamed(current)
	}
	p.code = slices.DeleteFunc(p.code, func(i instruction) bool { return i.role == moves && i.writes[0] == i.reads[0] })
}

func (i instruction) renamed(name func(value) value) instruction {
	i.writes, i.reads = slices.Clone(i.writes), slices.Clone(i.reads)
	for _, values := range [][]value{i.writes, i.reads} {
		for n, v := range values {
			values[n] = name(v)
		}
	}
	return i
}

// colouringOrder sets values aside one by one: those with few conflicts if there
// are any, and otherwise the one that is cheapest to keep in memory.
func (p *program) colouringOrder(graph conflicts, firstReload value) (order []value) {
	costs, degrees := make([]float64, len(p.classes)), make([]int, len(p.classes))
	for at, weight := range p.weights() {
		for _, v := range slices.Concat(p.code[at].writes, p.code[at].inputs()) {
			if costs[v] += weight; v >= firstReload {
				costs[v] = math.Inf(1)
			}
		}
	}
	left := slices.Sorted(maps.Keys(graph))
	for _, v := range left {
		degrees[v] = len(graph[v])
	}
	for len(left) > 0 {
		at := slices.IndexFunc(left, func(v value) bool { return degrees[v] < len(usable[p.classes[v]]) })
		if at < 0 {
			at = slices.Index(left, slices.MinFunc(left, func(a, b value) int {
				return cmp.Compare(costs[a]/float64(degrees[a]), costs[b]/float64(degrees[b]))
			}))
		}
		for other := range graph[left[at]] {
			degrees[other]--
		}
		order, left = append(order, left[at]), slices.Delete(left, at, at+1)
	}
	slices.Reverse(order)
	return order
}

func (p *program) colour(graph conflicts, firstReload value) (registers map[value]int, homeless []value) {
	registers = map[value]int{}
	for _, v := range p.colouringOrder(graph, firstReload) {
		var taken [32]bool
		for other := range graph[v] {
			if r, coloured := registers[other]; coloured {
				taken[r] = true
			}
		}
		choices := usable[p.classes[v]]
		switch free := slices.IndexFunc(choices, func(r int) bool { return !taken[r] }); {
		case free >= 0:
			registers[v] = choices[free]
		case v >= firstReload:
			refuse("too few registers")
		default:
			homeless = append(homeless, v)
		}
	}
	return registers, homeless
}
