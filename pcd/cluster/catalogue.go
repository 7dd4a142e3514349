package cluster

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"twrelay/phy/gf"
)

// Catalogue holds the two-stage mappings of one field, designed for every
// singular ratio. Hard mapping 0 is XOR; if no ratio asks for it, it has the last
// soft mapping, of ratio 0, to itself. The caller must not change it.
type Catalogue struct {
	Hard []Mapping
	Soft []SoftMapping
	// steps are the differences between two points of the modulation. The
	// distance between two pairs depends only on A's step and B's.
	steps []complex128
	// hardCrosses and softCrosses tell, for each mapping and each combination
	// of two steps, whether it ever leads from one cluster to another.
	hardCrosses, softCrosses [][]bool
}

// SoftMapping is a first-stage mapping with the ratio that it was split for and
// the index of the hard mapping that it refines.
type SoftMapping struct {
	Mapping
	Ratio complex128
	Hard  int
}

var catalogues [gf.MaxOrder + 1]struct {
	once      sync.Once
	catalogue *Catalogue
}

// Design returns the catalogue for GF(q). It is computed on first use.
func Design(q int) (*Catalogue, error) {
	if _, err := gf.New(q); err != nil {
		return nil, err
	}
	cached := &catalogues[q]
	cached.once.Do(func() { cached.catalogue = design(q) })
	return cached.catalogue, nil
}

func design(q int) *Catalogue {
	ratios := SingularRatios(q)
	hard, hardOf := mergeMappings(q, ratios)
	c := &Catalogue{Hard: hard, steps: differences(q)}
	for i, ratio := range ratios {
		c.Soft = append(c.Soft, SoftMapping{Mapping: Split(hard[hardOf[i]], ratio), Ratio: ratio, Hard: hardOf[i]})
	}
	// Where one source is much the weaker, all mappings tie. XOR must then win,
	// because it keeps the code's checks whole.
	if xor := XOR(q); !hard[0].Equal(xor) {
		for i := range c.Soft {
			c.Soft[i].Hard++
		}
		c.Hard, c.Soft = slices.Insert(hard, 0, xor), append(c.Soft, SoftMapping{Mapping: xor})
	}
	var stepOf []int
	for _, d := range Superposed(q, 1, -1) {
		stepOf = append(stepOf, indexOf(c.steps, d))
	}
	crosses := func(m Mapping) []bool {
		crossed := make([]bool, len(c.steps)*len(c.steps))
		for i, k := range m.labels {
			for j, l := range m.labels {
				if k != l {
					crossed[stepOf[i/q*q+j/q]*len(c.steps)+stepOf[i%q*q+j%q]] = true
				}
			}
		}
		return crossed
	}
	for _, m := range c.Hard {
		c.hardCrosses = append(c.hardCrosses, crosses(m))
	}
	for _, soft := range c.Soft {
		c.softCrosses = append(c.softCrosses, crosses(soft.Mapping))
	}
	return c
}

// Select returns the hard mapping with the largest minimum distance on a
// channel, and the best of its soft mappings; the lowest index wins a tie.
func (c *Catalogue) Select(hA, hB complex128) (hard, soft int) {
	scale := math.Max(squared(hA)+squared(hB), math.SmallestNonzeroFloat64)
	var byDistance []gap
	for _, a := range c.steps {
		for _, b := range c.steps {
			byDistance = append(byDistance, gap{squared: squared(hA*a+hB*b) / scale, i: len(byDistance)})
		}
	}
	slices.SortFunc(byDistance, func(a, b gap) int { return cmp.Compare(a.squared, b.squared) })
	best := func(crosses [][]bool, eligible func(int) bool) int {
		index, largest := -1, 0.0
		for i, crossed := range crosses {
			if !eligible(i) {
				continue
			}
			d := byDistance[slices.IndexFunc(byDistance, func(g gap) bool { return crossed[g.i] })].squared
			if index < 0 || d > largest+tolerance {
				index, largest = i, d
			}
		}
		return index
	}
	hard = best(c.hardCrosses, func(int) bool { return true })
	return hard, best(c.softCrosses, func(i int) bool { return c.Soft[i].Hard == hard })
}

// Stages returns a soft mapping with the hard one that it refines.
func (c *Catalogue) Stages(soft int) TwoStage {
	return TwoStage{Soft: c.Soft[soft].Mapping, Hard: c.Hard[c.Soft[soft].Hard]}
}
