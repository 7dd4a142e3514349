package relation

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/stat/combin"

	"twrelay/pcd/cluster"
	"twrelay/phy/gf"
	"twrelay/phy/ldpc"
)

const (
	// maxSearch bounds the rows times the mappings that [MinimumCorrelation] tries.
	maxSearch = 200_000
	// maxSumSets bounds the states that [DecoderRows] follows.
	maxSumSets = 1 << 16
)

// sumSet has a bit for each value that a check's two sums can take together.
type sumSet [gf.MaxOrder * gf.MaxOrder / 64]uint64

func (s *sumSet) addShifted(from sumSet, term int) {
	for i, word := range from {
		for ; word != 0; word &= word - 1 {
			sum := (64*i + bits.TrailingZeros64(word)) ^ term
			s[sum/64] |= 1 << (sum % 64)
		}
	}
}

// DecoderRows returns S_D, the size of a check's decoder table, without building
// it. That is the number of combinations of clusters that can satisfy the check,
// so it is the same for every target.
func DecoderRows(m cluster.Mapping, check Check) (float64, error) {
	field, err := gf.New(m.Q())
	if err != nil {
		return 0, err
	}
	if err := check.validate(m.Q()); err != nil {
		return 0, err
	}
	combinations := map[sumSet]float64{{1}: 1}
	extended := make([]sumSet, m.Clusters())
	for place := range check.A {
		next := map[sumSet]float64{}
		for sums, count := range combinations {
			clear(extended)
			for pair, k := range m.Labels() {
				extended[k].addShifted(sums, check.term(field, place, pair))
			}
			for _, set := range extended {
				next[set] += count
			}
			if len(next) > maxSumSets {
				return 0, fmt.Errorf("relation: a table of %d clusters at weight %d is too varied to count", m.Clusters(), len(check.A))
			}
		}
		combinations = next
	}
	rows := 0.0
	for sums, count := range combinations {
		rows += count * float64(sums[0]&1)
	}
	return rows, nil
}

// Correlation rates the coefficients of a check.
type Correlation struct {
	Check
	// Generations is the paper's G: the mean number of clusters that a row of
	// the virtual encoder can produce, S_D/S_E, under the worst of the mappings.
	Generations float64
}

// MinimumCorrelation is the paper's MCO. It rates every choice of coefficients
// for a check of the given weight and returns them best first; those that tie
// with the first are the paper's C_exp. Reordering the columns or scaling either
// row changes no table's size, so one choice stands for all of those.
func MinimumCorrelation(ctx context.Context, mappings []cluster.Mapping, weight int) ([]Correlation, error) {
	if len(mappings) == 0 || slices.ContainsFunc(mappings, func(m cluster.Mapping) bool { return m.Q() != mappings[0].Q() }) {
		return nil, errors.New("relation: the search needs mappings over one field")
	}
	field, err := gf.New(mappings[0].Q())
	if err != nil {
		return nil, err
	}
	if weight < 2 || weight > ldpc.MaxRowWeight {
		return nil, fmt.Errorf("relation: the row weight must be 2 to %d", ldpc.MaxRowWeight)
	}
	nonZero := field.Order() - 1
	kinds := nonZero * nonZero
	if n := combin.GeneralizedBinomial(float64(kinds+weight-2), float64(weight-1)); n*float64(len(mappings)) > maxSearch {
		return nil, fmt.Errorf("relation: %.3g rows under %d mappings are more than the %d trials allowed: lower the weight, or give one mapping",
			n, len(mappings), maxSearch)
	}
	var rated []Correlation
	seen := map[string]bool{}
	// The first column is (1,1); the others are a multiset of the kinds of column.
	for choices := combin.NewCombinationGenerator(kinds+weight-2, weight-1); choices.Next(); {
		c := Correlation{Check: Check{A: []uint8{1}, B: []uint8{1}}}
		for i, choice := range choices.Combination(nil) {
			c.A, c.B = append(c.A, uint8(1+(choice-i)/nonZero)), append(c.B, uint8(1+(choice-i)%nonZero))
		}
		if seen[c.seenFrom(field, 0)] {
			continue
		}
		for place := range weight {
			seen[c.seenFrom(field, place)] = true
		}
		for _, m := range mappings {
			rows, err := DecoderRows(m, c.Check)
			if err = cmp.Or(err, ctx.Err()); err != nil {
				return nil, err
			}
			c.Generations = max(c.Generations, rows/EncoderRows(m.Clusters(), weight))
		}
		rated = append(rated, c)
	}
	slices.SortStableFunc(rated, func(a, b Correlation) int { return cmp.Compare(a.Generations, b.Generations) })
	return rated, nil
}
