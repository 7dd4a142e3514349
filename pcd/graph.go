package pcd

import (
	"slices"

	"twrelay/phy/gf"
	"twrelay/phy/ldpc"
)

const (
	// layerEdges keeps a layer's scratch space in the first-level cache. A layer
	// has more only if a single bundle of checks does.
	layerEdges    = 96
	maxLayerEdges = bundleChecks * ldpc.MaxRowWeight
	// layerSearch is how many waiting checks are tried for each layer.
	layerSearch = 256
)

// graph is the Tanner graph of a pair of codes, its checks regrouped into
// layers in which all have one degree and no two share a symbol.
type graph struct {
	codes ldpc.Pair
	// cols holds each edge's symbol, check after check, and degrees each
	// check's number of edges.
	cols    []uint32
	degrees []uint8
	layers  []layer
	// checksOf lists each symbol's checks.
	checksOf [][]edgeRange
	// coefs holds each edge's pair of coefficients as 4·γA+γB, after each row
	// has been scaled to begin with 1. It is nil if they are all 1: the two
	// bits of a symbol then belong to two separate binary codewords.
	coefs []uint8
	// linear holds those of the two 4-ary projections whose words are codewords.
	linear projectionSet
}

// layer is a range of checks and the range of their edges.
type layer struct {
	firstCheck, endCheck int
	firstEdge, endEdge   int
}

// edgeRange is the edges of one check.
type edgeRange struct{ firstEdge, endEdge uint32 }

func newGraph(codes ldpc.Pair) *graph {
	g := &graph{codes: codes, checksOf: make([][]edgeRange, codes.A.N()), linear: ontoXOR.set() | ontoSwapped.set()}
	rowsA, rowsB := codes.A.Matrix().Rows, codes.B.Matrix().Rows
	var waiting []int
	for check, row := range rowsA {
		if len(row) > 0 {
			waiting = append(waiting, check)
		}
	}
	usedBy := make([]int, codes.A.N())
	for len(waiting) > 0 {
		number := len(g.layers) + 1
		l := layer{firstCheck: len(g.degrees), firstEdge: len(g.cols)}
		tried := waiting[:min(len(waiting), layerSearch)]
		left, degree := tried[:0], len(rowsA[tried[0]])
		room := bundleChecks * max(1, layerEdges/(bundleChecks*degree))
		for _, check := range tried {
			row := rowsA[check]
			if len(row) != degree || len(g.degrees)-l.firstCheck == room ||
				slices.ContainsFunc(row, func(e ldpc.Entry) bool { return usedBy[e.Col] == number }) {
				left = append(left, check)
				continue
			}
			for _, e := range row {
				usedBy[e.Col] = number
			}
			g.addCheck(row, rowsB[check])
		}
		waiting = waiting[len(tried)-len(left):]
		copy(waiting, left)
		l.endCheck, l.endEdge = len(g.degrees), len(g.cols)
		g.layers = append(g.layers, l)
	}
	if !slices.ContainsFunc(g.coefs, func(pair uint8) bool { return pair != 4*1+1 }) {
		g.coefs = nil
	}
	return g
}

func (g *graph) addCheck(rowA, rowB []ldpc.Entry) {
	g.degrees = append(g.degrees, uint8(len(rowA)))
	check := edgeRange{uint32(len(g.cols)), uint32(len(g.cols) + len(rowA))}
	for i, e := range rowA {
		g.checksOf[e.Col] = append(g.checksOf[e.Col], check)
		a, b := gf.GF4.Div(e.Coef, rowA[0].Coef), gf.GF4.Div(rowB[i].Coef, rowB[0].Coef)
		g.cols = append(g.cols, uint32(e.Col))
		g.coefs = append(g.coefs, 4*a+b)
		if b != a {
			g.linear &^= ontoXOR.set()
		}
		// Swapping a symbol's bits squares it and multiplies it by 2.
		if b != gf.GF4.Mul(a, a) {
			g.linear &^= ontoSwapped.set()
		}
	}
}

func (g *graph) binary() bool { return g.coefs == nil }

// firstChecks returns the degrees of a few checks. A word that is far from
// right fails one of them, which saves looking at the rest.
func firstChecks(degrees []uint8) []uint8 { return degrees[:min(len(degrees), 32)] }

// fitsTable is the paper's stop rule (section V-B): at every check, some choice
// of one pair from each decided cluster satisfies both sources' equations.
func (g *graph) fitsTable(clusters []uint32, members [][]uint32) bool {
	edge := 0
	for _, degree := range g.degrees {
		sums := uint16(1) // the set of sums reached so far
		for range degree {
			var next uint16
			for _, pair := range members[clusters[g.cols[edge]]] {
				if !g.binary() {
					pair = scalePair(g.coefs[edge], pair)
				}
				next |= addToSet(sums, pair)
			}
			sums = next
			edge++
		}
		if sums&1 == 0 {
			return false
		}
	}
	return true
}

// scalePair multiplies each symbol of a pair by its coefficient.
func scalePair(coefs uint8, pair uint32) uint32 {
	return uint32(4*gf.GF4.Mul(coefs/4, uint8(pair/4)) + gf.GF4.Mul(coefs%4, uint8(pair%4)))
}

// addToSet adds a pair to every element of a set of pairs.
func addToSet(set uint16, pair uint32) uint16 {
	for bit, low := range [...]uint16{0x5555, 0x3333, 0x0F0F, 0x00FF} {
		if step := uint32(1) << bit; pair&step != 0 {
			set = set&low<<step | set>>step&low
		}
	}
	return set
}
