// Package relation builds the paper's check-relation tables literally, counts
// and sizes them, searches for the coefficients that keep them small (minimum
// correlation optimisation), and decodes by walking them. That decoder is slow
// and plain on purpose: it is the oracle for the transform decoders.
package relation

import (
	"fmt"
	"iter"
	"math"
	"slices"

	"twrelay/pcd/cluster"
	"twrelay/phy/gf"
	"twrelay/phy/ldpc"
)

// maxEntries bounds q′ to the power of the row weight for a [Table]. It admits
// 12 clusters at weight 6.
const maxEntries = 1 << 22

// Check is the same row of the two sources' matrices: the non-zero coefficients
// of Γ_A and of Γ_B, column by column.
type Check struct {
	A, B []uint8
}

func (c Check) validate(q int) error {
	if len(c.A) != len(c.B) || len(c.A) < 1 || len(c.A) > ldpc.MaxRowWeight {
		return fmt.Errorf("relation: a check needs 1 to %d coefficients for A and as many for B, not %d and %d",
			ldpc.MaxRowWeight, len(c.A), len(c.B))
	}
	for _, coef := range slices.Concat(c.A, c.B) {
		if coef == 0 || int(coef) >= q {
			return fmt.Errorf("relation: %d is not a non-zero element of GF(%d)", coef, q)
		}
	}
	return nil
}

func checkOf(codes ldpc.Pair, row int) Check {
	var c Check
	for i, e := range codes.A.Matrix().Rows[row] {
		c.A, c.B = append(c.A, e.Coef), append(c.B, codes.B.Matrix().Rows[row][i].Coef)
	}
	return c
}

// term returns what a symbol pair at one place adds to the check's two sums,
// as a pair index.
func (c Check) term(field *gf.Field, place, pair int) int {
	q := field.Order()
	return int(field.Mul(c.A[place], uint8(pair/q)))*q + int(field.Mul(c.B[place], uint8(pair%q)))
}

// Table relates the cluster at one place of a check, the target, to the clusters
// at all the others.
type Table struct {
	clusters, others int
	// weights has, for each combination of the others' clusters, the
	// probability of each cluster at the target.
	weights []float64
}

// NewTable builds the table for one place of a check, by going through the
// symbol pairs of every combination of clusters.
func NewTable(m cluster.Mapping, check Check, target int) (*Table, error) {
	field, err := gf.New(m.Q())
	if err != nil {
		return nil, err
	}
	if err := check.validate(m.Q()); err != nil {
		return nil, err
	}
	weight, labels := len(check.A), m.Labels()
	if target < 0 || target >= weight {
		return nil, fmt.Errorf("relation: place %d is not among the check's 0 to %d", target, weight-1)
	}
	_, most := DecoderRowsRange(m.Clusters(), weight)
	if most > maxEntries {
		return nil, fmt.Errorf("relation: %d clusters at weight %d make up to %.3g rows; the limit is %d", m.Clusters(), weight, most, maxEntries)
	}
	t := &Table{clusters: m.Clusters(), others: weight - 1, weights: make([]float64, 0, int(most))}
	// sums[place] is the distribution of the two sums over the places before it.
	sums := make([][]float64, weight+1)
	for place := range sums {
		sums[place] = make([]float64, len(labels))
	}
	sums[0][0] = 1
	var descend func(place int)
	descend = func(place int) {
		switch place {
		case weight:
			row := len(t.weights)
			t.weights = t.weights[:row+t.clusters]
			for pair, k := range labels {
				t.weights[row+int(k)] += sums[place][check.term(field, target, pair)]
			}
		case target:
			copy(sums[place+1], sums[place])
			descend(place + 1)
		default:
			for k := range t.clusters {
				clear(sums[place+1])
				for pair, label := range labels {
					if int(label) != k {
						continue
					}
					term := check.term(field, place, pair)
					for sum, p := range sums[place] {
						sums[place+1][sum^term] += p / float64(m.Size(k))
					}
				}
				descend(place + 1)
			}
		}
	}
	descend(0)
	return t, nil
}

// EncoderRow is a row of the virtual encoder's table.
type EncoderRow struct {
	// Others holds the known clusters, in the order of their places.
	Others []uint8
	// Target holds the probability of each cluster at the target.
	Target []float64
}

// Encoder yields the virtual encoder's rows in the paper's order. A row's slices
// are valid until the next, and must not be changed.
func (t *Table) Encoder() iter.Seq[EncoderRow] {
	return func(yield func(EncoderRow) bool) {
		others := make([]uint8, t.others)
		for target := range slices.Chunk(t.weights, t.clusters) {
			if !yield(EncoderRow{others, target}) {
				return
			}
			for i := len(others) - 1; i >= 0; i-- {
				if others[i] = uint8((int(others[i]) + 1) % t.clusters); others[i] != 0 {
					break
				}
			}
		}
	}
}

// DecoderRow is a row of the PCD decoder's table.
type DecoderRow struct {
	Target uint8
	// Weight is the paper's F_W: the probability of Target given Others.
	Weight float64
	Others []uint8
}

// Decoder yields the PCD decoder's rows in the paper's order: by target, those
// combinations that can produce it. A row's slice is valid until the next.
func (t *Table) Decoder() iter.Seq[DecoderRow] {
	return func(yield func(DecoderRow) bool) {
		for k := range t.clusters {
			for row := range t.Encoder() {
				if row.Target[k] > 0 && !yield(DecoderRow{uint8(k), row.Target[k], row.Others}) {
					return
				}
			}
		}
	}
}

// EncoderRows returns the paper's S_E, the size of a virtual encoder's table.
func EncoderRows(clusters, weight int) float64 {
	return math.Pow(float64(clusters), float64(weight-1))
}

// DecoderRowsRange returns the paper's bounds on S_D, the size of a decoder's table.
func DecoderRowsRange(clusters, weight int) (least, most float64) {
	return EncoderRows(clusters, weight), EncoderRows(clusters, weight+1)
}

// TableCountBound returns the paper's bound on N_T, the number of tables that one
// mapping needs for a matrix.
func TableCountBound(m ldpc.Matrix) int {
	var rowsOfWeight [ldpc.MaxRowWeight + 1]int
	for _, row := range m.Rows {
		rowsOfWeight[len(row)]++
	}
	bound := 0
	for weight := 2; weight < len(rowsOfWeight); weight++ {
		bound += weight * int(min(float64(rowsOfWeight[weight]), math.Pow(float64(m.Q), float64(2*(weight-1)))))
	}
	return bound
}

// TableCount returns the number of tables that a valid pair of codes does need:
// places whose checks differ only in order or by a factor share one. Like the
// paper's bound, it leaves out checks on a single symbol.
func TableCount(codes ldpc.Pair) int {
	distinct := map[string]bool{}
	for row := range codes.A.Matrix().Rows {
		if check := checkOf(codes, row); len(check.A) > 1 {
			for place := range check.A {
				distinct[check.seenFrom(codes.A.Field(), place)] = true
			}
		}
	}
	return len(distinct)
}

// seenFrom returns the check's coefficient pairs, divided by those at one place, sorted.
func (c Check) seenFrom(field *gf.Field, place int) string {
	pairs := make([]byte, len(c.A))
	for i := range pairs {
		pairs[i] = field.Div(c.A[i], c.A[place])*gf.MaxOrder + field.Div(c.B[i], c.B[place])
	}
	slices.Sort(pairs)
	return string(pairs)
}
