package pcd

import (
	"slices"

	"twrelay/phy/ldpc"
)

// laneGraph is a binary Tanner graph for kernels that work in batchBlocks lanes.
//
// Each lane normally holds a word of its own. A quasi-cyclic code is folded
// instead: each lane holds an eighth of every circulant, and one word fills them
// all. An edge then turns the lanes, since its shift may reach another eighth.
type laneGraph struct {
	cols    []uint32
	degrees []uint8
	// turns is nil unless the graph is folded. Lane i of an edge's check meets
	// lane i+turn of its symbol.
	turns []uint8
	// symbols counts those of one lane. Before they are interleaved they lie in
	// runs: one for each lane, and then the same for the next circulant.
	symbols, run int
}

func newLaneGraph(g *graph, padded int) laneGraph {
	m := g.codes.A.Matrix()
	checks := make(map[support]bool, len(m.Rows))
	for _, row := range m.Rows {
		checks[turned(row, m.N, 0)] = true
	}
	for run := m.N / batchBlocks; run > 0; run-- {
		if m.N%(run*batchBlocks) == 0 {
			if folded, ok := fold(m, checks, run); ok {
				return folded
			}
		}
	}
	return laneGraph{cols: g.cols, degrees: g.degrees, symbols: m.N, run: padded}
}

// support holds a check's columns, counted from 1, in rising order.
type support [ldpc.MaxRowWeight]uint16

// turned returns a check with its columns shifted within circulants of a size.
func turned(row []ldpc.Entry, size, shift int) (s support) {
	for i, e := range row {
		s[i] = uint16(1 + e.Col - e.Col%size + (e.Col+shift)%size)
	}
	slices.Sort(s[:len(row)])
	return s
}

// fold succeeds if turning the lanes takes every check to another.
func fold(m ldpc.Matrix, checks map[support]bool, run int) (g laneGraph, ok bool) {
	size, covered := run*batchBlocks, map[support]bool{}
	g = laneGraph{symbols: m.N / batchBlocks, run: run}
	for _, row := range m.Rows {
		if len(row) == 0 || covered[turned(row, size, 0)] {
			continue
		}
		for turn := range batchBlocks {
			check := turned(row, size, turn*run)
			if covered[check] = true; !checks[check] {
				return g, false
			}
		}
		first := len(g.cols)
		for _, e := range row {
			col := uint32(e.Col/size*run + e.Col%run)
			if slices.Contains(g.cols[first:], col) {
				return g, false
			}
			g.cols, g.turns = append(g.cols, col), append(g.turns, uint8(e.Col%size/run))
		}
		g.degrees = append(g.degrees, uint8(len(row)))
	}
	return g, g.turns != nil
}

func (g *laneGraph) folded() bool { return g.turns != nil }

// words returns how many words the lanes hold.
func (g *laneGraph) words() int {
	if g.folded() {
		return 1
	}
	return batchBlocks
}

// lanesOf returns the range of lanes that hold the i-th word.
func (g *laneGraph) lanesOf(i int) (first, end int) {
	if g.folded() {
		return 0, batchBlocks
	}
	return i, i + 1
}
