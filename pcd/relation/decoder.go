package relation

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"twrelay/pcd/cluster"
	"twrelay/phy/ldpc"
)

// Decoder is pairwise check decoding exactly as in the paper's section V-B, with a
// flooding schedule and no stop rule. An iteration costs q′ to the power of the
// row weight for every edge, so it suits small codes only.
type Decoder struct {
	stages cluster.TwoStage
	edges  []edge
	// Indices into edges.
	ofCheck, ofSymbol [][]int
}

type edge struct {
	check, symbol int
	table         *Table
}

// NewDecoder builds the tables of the soft mapping for every edge.
func NewDecoder(codes ldpc.Pair, stages cluster.TwoStage) (*Decoder, error) {
	if err := codes.Validate(); err != nil {
		return nil, err
	}
	if q := codes.A.Field().Order(); q != stages.Soft.Q() || !stages.Soft.Refines(stages.Hard) {
		return nil, fmt.Errorf("relation: the mappings must be over GF(%d), the soft one refining the hard one", q)
	}
	rows := codes.A.Matrix().Rows
	d := &Decoder{stages: stages, ofCheck: make([][]int, len(rows)), ofSymbol: make([][]int, codes.A.N())}
	tables := map[string]*Table{}
	for m, row := range rows {
		check := checkOf(codes, m)
		for place, e := range row {
			key := fmt.Sprint(check, place)
			if tables[key] == nil {
				table, err := NewTable(stages.Soft, check, place)
				if err != nil {
					return nil, err
				}
				tables[key] = table
			}
			d.ofCheck[m], d.ofSymbol[e.Col] = append(d.ofCheck[m], len(d.edges)), append(d.ofSymbol[e.Col], len(d.edges))
			d.edges = append(d.edges, edge{check: m, symbol: e.Col, table: tables[key]})
		}
	}
	return d, nil
}

// Decode runs the given number of iterations on the likelihoods of each symbol's
// q² pairs. It returns each symbol's hard cluster, and its probability of being
// in each soft cluster (the paper's T_n).
func (d *Decoder) Decode(pairLikelihoods [][]float64, iterations int) (word []uint8, beliefs [][]float64) {
	soft := d.stages.Soft
	prior := make([]float64, soft.Clusters())
	for k := range prior {
		prior[k] = float64(soft.Size(k)) / float64(len(soft.Labels()))
	}
	initial := make([][]float64, len(d.ofSymbol)) // step 1
	for n := range initial {
		initial[n] = make([]float64, len(prior))
		for pair, k := range soft.Labels() {
			initial[n][k] += pairLikelihoods[n][pair]
		}
	}
	// A message equal to the prior says nothing, as before the first iteration.
	fromCheck := slices.Repeat([][]float64{prior}, len(d.edges))
	combine := func(symbol, without int) []float64 {
		u := slices.Clone(initial[symbol])
		for k := range u {
			for _, e := range d.ofSymbol[symbol] {
				if e != without {
					u[k] *= fromCheck[e][k] / prior[k]
				}
			}
		}
		floats.Scale(1/floats.Sum(u), u)
		return u
	}
	toCheck := make([][]float64, len(d.edges))
	for range iterations {
		for e := range d.edges {
			toCheck[e] = combine(d.edges[e].symbol, e) // step 3
		}
		for e := range d.edges {
			fromCheck[e] = d.walkTable(e, toCheck) // step 2
		}
	}
	for n := range d.ofSymbol {
		beliefs = append(beliefs, combine(n, -1)) // step 4
		word = append(word, d.decide(beliefs[n])) // step 5
	}
	return word, beliefs
}

func (d *Decoder) walkTable(target int, toCheck [][]float64) []float64 {
	e := d.edges[target]
	others := slices.DeleteFunc(slices.Clone(d.ofCheck[e.check]), func(other int) bool { return other == target })
	v := make([]float64, e.table.clusters)
	for row := range e.table.Decoder() {
		term := row.Weight
		for i, k := range row.Others {
			term *= toCheck[others[i]][k]
		}
		v[row.Target] += term
	}
	return v
}

func (d *Decoder) decide(belief []float64) uint8 {
	mass := make([]float64, d.stages.Hard.Clusters())
	for k, p := range belief {
		member := slices.Index(d.stages.Soft.Labels(), uint8(k))
		mass[d.stages.Hard.Labels()[member]] += p
	}
	return uint8(slices.Index(mass, slices.Max(mass)))
}
