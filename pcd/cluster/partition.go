package cluster

import (
	"math/bits"
	"slices"
)

// partition is a mapping under construction. A cluster is known by one of its pairs.
type partition struct {
	q     int
	owner []uint8
	// lines has a bit for each a and each b that a cluster holds. Two clusters
	// may merge exactly when their bits are disjoint.
	lines []uint32
}

func newPartition(q int) partition {
	p := partition{q: q, owner: make([]uint8, q*q), lines: make([]uint32, q*q)}
	for i := range p.owner {
		p.owner[i], p.lines[i] = uint8(i), 1<<(i/q)|1<<(q+i%q)
	}
	return p
}

func (p partition) mapping() Mapping { return canonical(p.q, p.owner) }

// merge joins the clusters of pairs i and j, unless the exclusive law forbids it.
func (p partition) merge(i, j int) (together bool) {
	kept, gone := p.owner[i], p.owner[j]
	if kept == gone {
		return true
	}
	if p.lines[kept]&p.lines[gone] != 0 {
		return false
	}
	p.lines[kept] |= p.lines[gone]
	for k, owner := range p.owner {
		if owner == gone {
			p.owner[k] = kept
		}
	}
	return true
}

// union returns the finest partition that both refine, if it is lawful.
func (p partition) union(other partition) (partition, bool) {
	both := partition{q: p.q, owner: slices.Clone(p.owner), lines: slices.Clone(p.lines)}
	for i, owner := range other.owner {
		if !both.merge(i, int(owner)) {
			return partition{}, false
		}
	}
	return both, true
}

// pack merges p's clusters into at most limit. This is graph colouring: it takes
// the most constrained cluster first and backtracks a bounded number of times,
// which is exhaustive up to q = 4.
func (p partition) pack(limit int) (Mapping, bool) {
	const backtracks = 64
	if limit >= 64 { // more colours than openCluster.barred has bits
		return p.mapping(), true
	}
	c := colouring{lines: p.lines, colour: make([]uint8, len(p.owner)), limit: limit, backtracks: backtracks}
	var open []openCluster
	for i, owner := range p.owner {
		if int(owner) == i {
			open = append(open, openCluster{owner: owner})
		}
	}
	if !c.assign(open, make([]openCluster, len(open)*len(open)/2), 0) {
		return Mapping{}, false
	}
	labels := make([]uint8, len(p.owner))
	for i, owner := range p.owner {
		labels[i] = c.colour[owner]
	}
	return canonical(p.q, labels), true
}

type openCluster struct {
	// barred has a bit for each colour that the cluster can no longer take.
	barred uint64
	owner  uint8
}

type colouring struct {
	lines      []uint32
	colour     []uint8
	limit      int
	backtracks int
}

func (c *colouring) assign(open, scratch []openCluster, coloursUsed int) bool {
	if len(open) == 0 {
		return true
	}
	next, urgency := open[0], 0
	for _, o := range open {
		if u := bits.OnesCount64(o.barred)<<8 | bits.OnesCount32(c.lines[o.owner]); u > urgency {
			next, urgency = o, u
		}
	}
	for colour := range min(c.limit, coloursUsed+1) {
		if next.barred>>colour&1 != 0 {
			continue
		}
		rest := scratch[:0]
		for _, o := range open {
			if c.lines[o.owner]&c.lines[next.owner] != 0 {
				o.barred |= 1 << colour
			}
			if o.owner != next.owner {
				rest = append(rest, o)
			}
		}
		c.colour[next.owner] = uint8(colour)
		if c.assign(rest, scratch[len(rest):], max(coloursUsed, colour+1)) {
			return true
		}
		if c.backtracks--; c.backtracks < 0 {
			break
		}
	}
	return false
}
