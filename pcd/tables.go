package pcd

import (
	"math/bits"
	"slices"
)

// route is a GF(4) word that can be read off a pair of words linearly.
type route int

const (
	routeXOR     route = iota // hard mapping 0
	routeSwapped              // hard mapping 1: XOR, with A's two bits swapped
	routeA
	routeB

	routes = 4
	// planes counts the routes' bits: plane 2r+i is bit i of route r.
	planes = 2 * routes
)

// planeMasks gives the bits of a pair's index 4a+b whose parity is each plane.
var planeMasks = [planes]int{0b0101, 0b1010, 0b1001, 0b0110, 0b0100, 0b1000, 0b0001, 0b0010}

// routeSet marks both planes of each route in it.
type routeSet uint32

// bothSources stands for the whole pair of words.
const bothSources = routeSet(0b11<<(2*routeA) | 0b11<<(2*routeB))

func (r route) set() routeSet { return 0b11 << (2 * r) }

func (s routeSet) has(other routeSet) bool { return s&other == other }

// clustering is a mapping in the forms that the kernels take.
type clustering struct {
	mapping Mapping
	members [][]uint32
	// order lists the pairs cluster by cluster, and sizes how many each has.
	order [pairs]uint32
	sizes []uint8
	mean  averaging
	// uneven is set when the clusters differ in size.
	uneven bool
	// route holds the 4-ary route that has the same clusters, if there is one.
	route routeSet
	// fromBoth gives the cluster for a+4b, and fromRoute for that route's symbol
	// in the low two bits.
	fromBoth, fromRoute Mapping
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
	c := &clustering{mapping: m, members: m.members()}
	copy(c.order[:], slices.Concat(c.members...))
	for _, members := range c.members {
		c.sizes = append(c.sizes, uint8(len(members)))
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
	c.fromRoute = tabulate(func(nibble uint8) uint8 { return m.Map(0, nibble) })
	for _, r := range [...]route{routeXOR, routeSwapped} {
		if hardMappings[r].refines(m) {
			c.route = r.set()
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
