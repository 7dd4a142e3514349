package pcd

import (
	"math/bits"
	"slices"

	"twrelay/phy/ldpc"
)

// On a binary graph the four steps have a compact form for each of the paper's soft
// mappings, with one value for each cluster and not for each pair. It gives the same
// beliefs, with fewer operations.
//
// Both forms are made of axes. An axis has two bits, and three states: 0 and 1 are
// its lower bit while the upper is 0, and 2 is both values of it while the upper is 1.
// Its spectrum has three terms too: the sum, the lower bit, and the upper.
//
// The kernels work on a bundle of checks at once, with a register for each value
// and a check in each lane.

// compactForm numbers the pairs in its own way, and says for each of those
// numbers which cluster it is in and which term of the spectrum it stands for.
type compactForm struct{ cluster, term Mapping }

func axisState(twoBits uint8) uint8 { return min(twoBits&3, 2) }
func axisTerm(twoBits uint8) uint8  { return [...]uint8{0, 1, 2, 1}[twoBits&3] }

var compactForms = [...]compactForm{
	// Nine clusters are two axes side by side.
	{
		tabulate(func(x uint8) uint8 { return 3*axisState(x>>2) + axisState(x) }),
		tabulate(func(x uint8) uint8 { return 3*axisTerm(x>>2) + axisTerm(x) }),
	},
	// Of twelve, two bits choose one of four axes. The last two have their bits swapped.
	{
		tabulate(func(x uint8) uint8 {
			if x >= pairs/2 {
				return x>>2*3 + axisState(x<<1&2|x>>1&1)
			}
			return x>>2*3 + axisState(x)
		}),
		unchanged,
	},
}

// octet is a quantity in each lane of a bundle.
type octet [bundleChecks]float32

// checkWeights multiplies the spectrum at a check of even and of odd degree.
type checkWeights [2][pairs]octet

// compact is a soft mapping in a compact form.
type compact struct {
	// toClusters adds up the pairs' likelihoods, and toPairs shares them out again.
	toClusters, toPairs grouping
	weights             checkWeights
}

// compactOf returns nil unless m has one of the forms.
func compactOf(m Mapping) *compact {
	for _, f := range compactForms {
		for origin := uint8(0); origin < pairs && m.Clusters() == f.cluster.Clusters(); origin++ {
			if pairOf := f.fit(m, []uint8{origin}); pairOf != nil {
				return f.compact(pairOf)
			}
		}
	}
	return nil
}

// fit completes a list of the pair for each of the form's numbers, one bit at a time,
// so that the clusters are m's. The list is affine in the bits, so checks stay checks.
func (f *compactForm) fit(m Mapping, pairOf []uint8) []uint8 {
	for x, pair := range pairOf {
		for y, other := range pairOf[:x] {
			if pair == other || (m[pair] == m[other]) != (f.cluster[x] == f.cluster[y]) {
				return nil
			}
		}
	}
	if len(pairOf) == pairs {
		return pairOf
	}
	for step := range uint8(pairs) {
		longer := slices.Clone(pairOf)
		for _, pair := range pairOf {
			longer = append(longer, pair^step)
		}
		if whole := f.fit(m, longer); whole != nil {
			return whole
		}
	}
	return nil
}

func (f *compactForm) compact(pairOf []uint8) *compact {
	m := tabulate(func(pair uint8) uint8 { return f.cluster[slices.Index(pairOf, pair)] })
	c := &compact{toClusters: groupingOf(m)}
	for pair, cluster := range m {
		c.toPairs.order[pair], c.toPairs.shares[pair] = uint32(cluster), 1/float32(c.toClusters.sizes[cluster])
		c.toPairs.sizes = append(c.toPairs.sizes, 1)
	}
	// At a check of odd degree the numbers add up to that of pair 0, and not to 0.
	for odd, sum := range [...]int{0, slices.Index(pairOf, 0)} {
		for x, term := range f.term {
			for lane := range bundleChecks {
				c.weights[odd][term][lane] += messageScale * float32(1-bits.OnesCount(uint(x&sum))%2*2)
			}
		}
	}
	return c
}

// bundles holds a graph's layers in bundles of checks, with the memory of the compact steps.
type bundles struct {
	// cols holds, for each edge of a bundle, the offset in bytes of each lane's belief.
	// A bundle that is short of checks repeats its last.
	cols    []uint32
	degrees []uint8
	// messages has an element for each cluster of each edge.
	messages, work []octet
	toHard         grouping
}

// newBundles returns nil if the compact steps do not suit the graph.
func newBundles(g *graph) *bundles {
	// They do not normalise the beliefs. From leastBelief, this many messages can rise
	// from their least to their most without an overflow.
	const maxChecks, beliefBytes = 10, 4 * width
	if !g.binary() || slices.ContainsFunc(g.checksOf, func(checks []edgeRange) bool { return len(checks) > maxChecks }) {
		return nil
	}
	b := &bundles{work: scratch[octet](3 * pairs * ldpc.MaxRowWeight), toHard: grouping{sizes: make([]uint8, pairs)}}
	for _, l := range g.layers {
		degree := int(g.degrees[l.firstCheck])
		for checks := range slices.Chunk(g.cols[l.firstEdge:l.endEdge], bundleChecks*degree) {
			b.degrees = append(b.degrees, uint8(degree))
			for edge := range degree {
				for lane := range bundleChecks {
					b.cols = append(b.cols, beliefBytes*checks[min(lane*degree, len(checks)-degree)+edge])
				}
			}
		}
	}
	b.messages = scratch[octet](len(b.cols) / bundleChecks * compactForms[1].cluster.Clusters())
	return b
}

// iterateCompact is iterate for a layered task whose soft mapping has a compact form.
// Its beliefs are the clusters', and not the pairs'.
func (e *engine) iterateCompact(t *task, first bool) {
	p, b, k, c := &e.propagation, e.bundles, e.kernels, t.soft.compact()
	if first {
		e.regroup(p.next, e.planar, &c.toClusters)
		k.transpose(p.beliefs, p.next)
		t.inClusters = true
		c.merge(&b.toHard, t.hard)
	}
	iterate := k.iterateTwelve
	if len(c.toClusters.sizes) == 9 {
		iterate = k.iterateNine
	}
	iterate(p.beliefs, b.messages, b.work, b.cols, b.degrees, &c.weights, first)
}

// merge sets g to group the clusters into those of a hard mapping.
func (c *compact) merge(g *grouping, hard *clustering) {
	order := g.order[:0]
	g.sizes = g.sizes[:0]
	for _, members := range hard.members {
		first := len(order)
		for _, pair := range members {
			if cluster := c.toPairs.order[pair]; !slices.Contains(order[first:], cluster) {
				order = append(order, cluster)
			}
		}
		g.sizes = append(g.sizes, uint8(len(order)-first))
	}
}

// pairBeliefs returns a task's planar beliefs in the pairs.
func (e *engine) pairBeliefs(t *task) []vector {
	if !t.inClusters {
		return e.planar
	}
	e.regroup(e.propagation.next, e.planar, &t.soft.compact().toPairs)
	return e.propagation.next
}

// hardGrouping returns the grouping that takes a task's planar beliefs to its hard mapping.
func (e *engine) hardGrouping(t *task) *grouping {
	if t.inClusters {
		return &e.bundles.toHard
	}
	return &t.hard.grouping
}

func (e *engine) regroup(dst, src []vector, g *grouping) {
	e.kernels.regroup(dst, src, &g.order, g.sizes, &g.shares)
}
