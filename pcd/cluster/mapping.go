// Package cluster designs and measures the relay's mappings for any field:
// closest-neighbour clustering, the paper's maximum splitting and minimum
// merging, distances and error bounds, and mappings read from files.
//
// A symbol pair (a, b) has the index q·a + b throughout.
package cluster

import (
	"cmp"
	"fmt"
	"slices"

	"twrelay/internal/mapping"
	"twrelay/phy/gf"
)

// Mapping partitions the q² symbol pairs into clusters that obey the exclusive
// law: no cluster holds two pairs that share a or share b. Clusters are numbered
// by falling size and then by their first pair, so two mappings that differ
// only in their labels are [Mapping.Equal]. It is immutable.
type Mapping struct {
	q      int
	labels mapping.Table
	sizes  []int
	// names are a file's own labels.
	names []string
}

// TwoStage is the pair of mappings for one block: the decoder iterates on Soft's
// clusters and the relay broadcasts Hard's, each a union of Soft's.
type TwoStage struct {
	Soft, Hard Mapping
}

// New returns the mapping in which pairs with equal labels share a cluster. It
// numbers the clusters afresh.
func New(q int, labels []uint8) (Mapping, error) {
	if _, err := gf.New(q); err != nil {
		return Mapping{}, err
	}
	if len(labels) != q*q {
		return Mapping{}, fmt.Errorf("cluster: a mapping over GF(%d) needs %d labels, not %d", q, q*q, len(labels))
	}
	if _, err := mapping.Table(labels).CheckExclusiveLaw(); err != nil {
		return Mapping{}, fmt.Errorf("cluster: %w", err)
	}
	return canonical(q, labels), nil
}

// XOR returns the mapping a + b of the field with q elements.
func XOR(q int) Mapping {
	labels := make([]uint8, q*q)
	for i := range labels {
		labels[i] = uint8(i/q ^ i%q)
	}
	return canonical(q, labels)
}

// Pairs returns the mapping that keeps all q² pairs apart.
func Pairs(q int) Mapping { return newPartition(q).mapping() }

func canonical(q int, labels []uint8) Mapping {
	var size, number [256]int
	var order []uint8
	for _, label := range labels {
		if size[label]++; size[label] == 1 {
			order = append(order, label)
		}
	}
	slices.SortStableFunc(order, func(a, b uint8) int { return cmp.Compare(size[b], size[a]) })
	m := Mapping{q: q, labels: make([]uint8, len(labels)), sizes: make([]int, len(order))}
	for k, label := range order {
		number[label], m.sizes[k] = k, size[label]
	}
	for i, label := range labels {
		m.labels[i] = uint8(number[label])
	}
	return m
}

// Q returns the size of the field.
func (m Mapping) Q() int { return m.q }

// Clusters returns the cardinality, the paper's q′.
func (m Mapping) Clusters() int { return len(m.sizes) }

// Map returns the cluster of a pair.
func (m Mapping) Map(a, b uint8) uint8 { return m.labels[int(a)*m.q+int(b)] }

// Labels returns the cluster of each pair. The caller must not change it.
func (m Mapping) Labels() []uint8 { return m.labels }

// Size returns the number of pairs in cluster k.
func (m Mapping) Size(k int) int { return m.sizes[k] }

// Name returns the label that cluster k had in its file, or else its number.
func (m Mapping) Name(k int) string {
	if m.names == nil {
		return fmt.Sprint(k)
	}
	return m.names[k]
}

// Equal reports whether the two group the pairs alike.
func (m Mapping) Equal(other Mapping) bool { return slices.Equal(m.labels, other.labels) }

// Refines reports whether each of m's clusters lies inside one of coarse's.
func (m Mapping) Refines(coarse Mapping) bool { return m.labels.Refines(coarse.labels) }
