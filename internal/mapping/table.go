// Package mapping is the model of mappings and constellations, of any size, that
// the fast, the general and the literal decoder share.
package mapping

import (
	"fmt"
	"math"
	"slices"
)

// Table gives the cluster of each of the q² symbol pairs (a, b), at index q·a + b.
type Table []uint8

// Q returns the number of symbols that a source has.
func (t Table) Q() int { return int(math.Sqrt(float64(len(t)))) }

// Clusters returns the cardinality, the paper's q′.
func (t Table) Clusters() int { return int(slices.Max(t)) + 1 }

// Members lists the pairs in each cluster.
func (t Table) Members() [][]uint32 {
	members := make([][]uint32, t.Clusters())
	for pair, cluster := range t {
		members[cluster] = append(members[cluster], uint32(pair))
	}
	return members
}

// CheckExclusiveLaw returns an error, and the later pair, if two pairs of one
// cluster share a symbol (the paper's section IV).
func (t Table) CheckExclusiveLaw() (pair int, err error) {
	q := t.Q()
	for j := range t {
		for i := range j {
			if t[i] != t[j] || i/q != j/q && i%q != j%q {
				continue
			}
			source := "A"
			if i%q == j%q {
				source = "B"
			}
			return j, fmt.Errorf("the exclusive law is broken: (%d,%d) and (%d,%d) share a cluster, so source %s cannot tell them apart",
				i/q, i%q, j/q, j%q, source)
		}
	}
	return 0, nil
}

// Refines reports whether each of t's clusters lies inside one of coarse's.
func (t Table) Refines(coarse Table) bool {
	var inside [256]uint8
	for pair, cluster := range t[:min(len(t), len(coarse))] {
		inside[cluster] = coarse[pair]
	}
	return slices.EqualFunc(t, coarse, func(cluster, outer uint8) bool { return inside[cluster] == outer })
}
