package pcd

import (
	"math/bits"
	"slices"
	"sync"
)

// projection is a GF(4) word that can be read off a pair of words linearly.
type projection int

const (
	ontoXOR     projection = iota // hard mapping 0
	ontoSwapped                   // hard mapping 1: XOR, with A's two bits swapped
	ontoA
	ontoB

	// Plane 2r+i is bit i of projection r.
	projections = planes / 2
)

// projectionSet marks both planes of each projection in it.
type projectionSet uint32

// bothSources stands for the whole pair of words.
const bothSources = projectionSet(0b11<<(2*ontoA) | 0b11<<(2*ontoB))

// of returns the projection of a pair 4a+b.
func (r projection) of(pair uint8) uint8 {
	bit := func(plane projection) uint8 { return uint8(bits.OnesCount(uint(int(pair)&planeMasks[plane])) % 2) }
	return bit(2*r) | bit(2*r+1)<<1
}

func (r projection) set() projectionSet { return 0b11 << (2 * r) }

func (s projectionSet) has(other projectionSet) bool { return s&other == other }

// clustering is a mapping in the forms that the kernels take.
type clustering struct {
	mapping Mapping
	members [][]uint32
	grouping
	mean averaging
	// compact gives nil unless the mapping has such a form. Its first call searches for one.
	compact func() *compact
	// uneven is set when the clusters differ in size.
	uneven bool
	// projection holds the 4-ary projection that has the same clusters, if there is one.
	projection projectionSet
	// fromBoth gives the cluster for a+4b, and fromProjection for that projection's
	// symbol in the low two bits.
	fromBoth, fromProjection Mapping
}

// grouping lists, group by group, which of 16 values are added up. sizes says how many
// each has, and shares what multiplies its sum.
type grouping struct {
	order  [pairs]uint32
	sizes  []uint8
	shares vector
}

func groupingOf(m Mapping) grouping {
	g, members := grouping{shares: filled(1)}, m.table().Members()
	copy(g.order[:], slices.Concat(members...))
	for _, cluster := range members {
		g.sizes = append(g.sizes, uint8(len(cluster)))
	}
	return g
}

// averaging replaces each of 16 values by the mean of its cluster. By the
// exclusive law, a cluster has at most two members in each half of a vector, so
// two steps do it, first within the halves and then across them:
//
//	t[i] = v[i] + nearWeight[i]·v[near[i]]
//	v[i] = ownWeight[i]·t[i] + farWeight[i]·t[far[i]]
type averaging struct {
	near, far                        [pairs]uint32
	nearWeight, ownWeight, farWeight vector
}

func newClustering(m Mapping) *clustering {
	c := &clustering{mapping: m, members: m.table().Members(), grouping: groupingOf(m)}
	c.compact = sync.OnceValue(func() *compact { return compactOf(m) })
	for _, members := range c.members {
		share := 1 / float32(len(members))
		for _, pair := range members {
			c.mean.ownWeight[pair] = share
			for _, other := range members {
				if other/(pairs/2) != pair/(pairs/2) {
					c.mean.far[pair], c.mean.farWeight[pair] = other, share
				} else if other != pair {
					c.mean.near[pair], c.mean.nearWeight[pair] = other, 1
				}
			}
		}
	}
	c.uneven = slices.Min(c.sizes) != slices.Max(c.sizes)
	c.fromBoth = tabulate(func(nibble uint8) uint8 { return m.Map(nibble, nibble>>2) })
	c.fromProjection = tabulate(func(nibble uint8) uint8 { return m.Map(0, nibble) })
	for _, r := range [...]projection{ontoXOR, ontoSwapped} {
		if hardMappings[r].table().Refines(m[:]) {
			c.projection = r.set()
		}
	}
	return c
}

func tabulate(entry func(nibble uint8) uint8) (table Mapping) {
	for nibble := range table {
		table[nibble] = entry(uint8(nibble))
	}
	return table
}

// Tables for lookUp.
var (
	unchanged  = tabulate(func(nibble uint8) uint8 { return nibble })
	lowTwoBits = tabulate(func(nibble uint8) uint8 { return nibble & 3 })
	laneSigns  = tabulate(func(nibble uint8) uint8 { return nibble>>1&1 | nibble>>2&2 })
)

// clusterings holds the paper's mappings at their numbers, and a user's own at
// [CustomMapping].
type clusterings struct {
	hard, soft [CustomMapping + 1]*clustering
}

var paperClusterings = func() (c clusterings) {
	for i, m := range hardMappings {
		c.hard[i] = newClustering(m)
	}
	for i, m := range softMappings {
		c.soft[i] = newClustering(m)
	}
	return c
}()

// permutations holds a reordering of 16 values for each pair of coefficients.
type permutations [pairs][pairs]uint32

// Multiplying a pair by an edge's coefficients is linear on its four bits, so
// it permutes the Walsh–Hadamard spectrum too. intoCheck gives the source of
// each element on the way to a check, and outOfCheck on the way back.
var intoCheck, outOfCheck = func() (into, out permutations) {
	for coefs := range uint8(pairs) {
		for k := range uint32(pairs) {
			var source uint32
			for bit := range 4 {
				source |= uint32(bits.OnesCount32(k&scalePair(coefs, 1<<bit))%2) << bit
			}
			into[coefs][k], out[coefs][source] = source, k
		}
	}
	return into, out
}()
