package cluster

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"
)

// gap is the squared distance between the points of two pairs.
type gap struct {
	squared float64
	i, j    int
}

// gaps returns those not above limit, shortest first and then by index.
func gaps(points []complex128, limit float64) []gap {
	var all []gap
	for i := range points {
		for j := i + 1; j < len(points); j++ {
			if d := squared(points[i] - points[j]); d <= limit+tolerance {
				all = append(all, gap{rounded(d), i, j})
			}
		}
	}
	slices.SortFunc(all, func(a, b gap) int { return cmp.Or(cmp.Compare(a.squared, b.squared), a.i-b.i, a.j-b.j) })
	return all
}

// ClosestNeighbours clusters the pairs for the channel ratio H_BC/H_AC: it takes
// every two pairs in order of distance and merges their clusters wherever the
// exclusive law allows. No mapping has a larger minimum distance at that ratio,
// though another may have as large a one with fewer clusters.
func ClosestNeighbours(q int, ratio complex128) Mapping {
	p := newPartition(q)
	for _, g := range gaps(Superposed(q, 1, ratio), math.Inf(1)) {
		p.merge(g.i, g.j)
	}
	return p.mapping()
}

// essentialMerges stops closest-neighbour clustering at the minimum distance: a
// mapping is best at this ratio exactly when it contains these merges.
func essentialMerges(q int, ratio complex128) partition {
	// Pairs that differ in one symbol can never merge, which bounds the distance.
	modulation := Modulation(q)
	near := gaps(Superposed(q, 1, ratio), gaps(modulation, math.Inf(1))[0].squared*min(1, squared(ratio)))
	trial, essential := newPartition(q), newPartition(q)
	blocked := near[slices.IndexFunc(near, func(g gap) bool { return !trial.merge(g.i, g.j) })]
	for _, g := range near {
		if g.squared < blocked.squared {
			essential.merge(g.i, g.j)
		}
	}
	return essential
}

// Split is the paper's maximum splitting. Let d_max be the largest distance
// between two of hard's clusters, each such distance being that of their nearest
// members. Pairs stay together, nearest first, only while no two members of a
// cluster are farther apart than d_max.
func Split(hard Mapping, ratio complex128) Mapping {
	points, n := Superposed(hard.q, 1, ratio), hard.Clusters()
	between := slices.Repeat([]float64{math.Inf(1)}, n*n)
	var inside []gap
	for i, k := range hard.labels {
		for j, l := range hard.labels {
			d, at := squared(points[i]-points[j]), int(k)*n+int(l)
			between[at] = min(between[at], d)
			if k == l && i < j {
				inside = append(inside, gap{rounded(d), i, j})
			}
		}
	}
	limit := slices.Max(between) + tolerance
	slices.SortStableFunc(inside, func(a, b gap) int { return cmp.Compare(a.squared, b.squared) })
	near := slices.IndexFunc(inside, func(g gap) bool { return g.squared > limit })
	if near < 0 {
		near = len(inside)
	}
	p := newPartition(hard.q)
	for _, g := range inside[:near] {
		k, l := p.owner[g.i], p.owner[g.j]
		if !slices.ContainsFunc(inside[near:], func(far gap) bool {
			return p.owner[far.i] == k && p.owner[far.j] == l || p.owner[far.i] == l && p.owner[far.j] == k
		}) {
			p.merge(g.i, g.j)
		}
	}
	return p.mapping()
}

// SingularRatios returns the non-zero channel ratios at which two pairs land on
// one point: the unit circle first, then ring by ring away from it, the inner
// before the outer, each anticlockwise from the positive real axis.
func SingularRatios(q int) []complex128 {
	steps := differences(q)[1:]
	var ratios []complex128
	for _, a := range steps {
		for _, b := range steps {
			ratios = append(ratios, a/b)
		}
	}
	order := func(x, y complex128) int {
		logX, logY := rounded(math.Log(cmplx.Abs(x))), rounded(math.Log(cmplx.Abs(y)))
		return cmp.Or(cmp.Compare(math.Abs(logX), math.Abs(logY)), cmp.Compare(logX, logY), cmp.Compare(turn(x), turn(y)))
	}
	slices.SortStableFunc(ratios, order)
	return slices.CompactFunc(ratios, func(x, y complex128) bool { return order(x, y) == 0 })
}

// differences returns the distinct differences of two points, zero first.
func differences(q int) []complex128 {
	all := []complex128{0}
	for _, d := range Superposed(q, 1, -1) {
		if indexOf(all, d) < 0 {
			all = append(all, d)
		}
	}
	return all
}

func indexOf(points []complex128, z complex128) int {
	return slices.IndexFunc(points, func(p complex128) bool { return squared(p-z) < tolerance })
}

// turn returns the angle of z as a fraction of a turn, in [0, 1).
func turn(z complex128) float64 {
	return rounded(math.Mod(cmplx.Phase(z)/(2*math.Pi)+1+tolerance/4, 1))
}

// mergeMappings is the paper's minimum merging. It finds the fewest clusters that
// each ratio needs, and then lets ratios share a hard mapping wherever that
// costs none of them distance or a further cluster. The paper leaves open who
// shares with whom; here each ratio tries the others anticlockwise from itself.
func mergeMappings(q int, ratios []complex128) (hard []Mapping, hardOf []int) {
	essential, own := make([]partition, len(ratios)), make([]Mapping, len(ratios))
	for i, ratio := range ratios {
		essential[i] = essentialMerges(q, ratio)
		for limit, packed := q, false; !packed; limit++ {
			own[i], packed = essential[i].pack(limit)
		}
	}
	hardOf = slices.Repeat([]int{-1}, len(ratios))
	for i, ratio := range ratios {
		if hardOf[i] >= 0 {
			continue
		}
		hardOf[i] = len(hard)
		var partners []int
		for j := range ratios {
			if hardOf[j] < 0 && own[j].Clusters() == own[i].Clusters() {
				partners = append(partners, j)
			}
		}
		slices.SortStableFunc(partners, func(j, k int) int { return cmp.Compare(turn(ratios[j]/ratio), turn(ratios[k]/ratio)) })
		shared, mapping := essential[i], own[i]
		for _, j := range partners {
			both, lawful := shared.union(essential[j])
			if !lawful {
				continue
			}
			if merged, packed := both.pack(own[i].Clusters()); packed {
				shared, mapping, hardOf[j] = both, merged, len(hard)
			}
		}
		hard = append(hard, mapping)
	}
	return hard, hardOf
}
