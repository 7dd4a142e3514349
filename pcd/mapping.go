package pcd

import (
	"errors"
	"fmt"
	"slices"

	"twrelay/internal/mapping"
	"twrelay/phy/constellation"
)

const (
	// HardMappings is the number of the paper's second-stage mappings. Numbers
	// 0 and 1 are 4-ary, and 0 is XOR; the others are 5-ary.
	HardMappings = 6
	// SoftMappings is the number of its first-stage mappings.
	SoftMappings = 12
	// CustomMapping is the number that stands for [Options.Custom].
	CustomMapping = SoftMappings
)

// Mapping gives the cluster of each symbol pair (a, b), at index 4a+b.
type Mapping [pairs]uint8

func (m Mapping) table() mapping.Table { return m[:] }

// The paper's table of two-stage mappings (section VI-A), with its letters.
var (
	hardMappings = [HardMappings]Mapping{
		lettered("abcd badc cdab dcba"),
		lettered("abcd cdab badc dcba"),
		lettered("bcad adce dbea eabc"),
		lettered("bcda ceab dace abed"),
		lettered("bacd ecba aedb cdae"),
		lettered("abcd daec ecab beda"),
	}
	softMappings = [SoftMappings]Mapping{
		lettered("fbca bgad cahe adei"),
		lettered("bafc gdba aech diae"),
		lettered("abcf dagc ehab ieda"),
		lettered("bfac acdg hbea eaid"),
		lettered("eafb ghac bdij ckdl"),
		lettered("abef gcha dibj klcd"),
		lettered("aebf cbgh ijda kdlc"),
		lettered("efab bgch iajd dckl"),
		lettered("abef gchd cidj klab"),
		lettered("aebf cdgh ijcd kalb"),
		lettered("efab cgdh icjd abkl"),
		lettered("eafb ghcd cdij akbl"),
	}
	// softsOf lists the two soft mappings that split each hard one.
	softsOf = [HardMappings][2]int{{0, 2}, {1, 3}, {4, 8}, {5, 9}, {6, 10}, {7, 11}}
)

func lettered(rows string) (m Mapping) {
	for pair := range m {
		m[pair] = rows[pair+pair/4] - 'a'
	}
	return m
}

// Hard returns the paper's hard mapping i, which must be below [HardMappings].
func Hard(i int) Mapping { return numbered("hard", hardMappings[:], i) }

// Soft returns the paper's soft mapping i, which must be below [SoftMappings].
// They suit HB/HA = 1, j, −1, −j, (1+j)/2, (−1+j)/2, (−1−j)/2, (1−j)/2, −1+j,
// −1−j, 1−j and 1+j, in that order.
func Soft(i int) Mapping { return numbered("soft", softMappings[:], i) }

func numbered(kind string, all []Mapping, i int) Mapping {
	if i < 0 || i >= len(all) {
		panic(fmt.Sprintf("pcd: the paper has %s mappings 0 to %d, not %d", kind, len(all)-1, i))
	}
	return all[i]
}

// Map returns the cluster of A's symbol a and B's symbol b.
func (m Mapping) Map(a, b uint8) uint8 { return m[a%4*4+b%4] }

// MapWords writes the cluster of each pair of symbols to dst. The three slices
// must have one length.
func (m Mapping) MapWords(dst, a, b []uint8) {
	if len(a) != len(dst) || len(b) != len(dst) {
		panic(fmt.Sprintf("pcd: words of %d and %d symbols cannot be mapped to one of %d", len(a), len(b), len(dst)))
	}
	mapWordsGo(dst, a, b, &m)
}

// Clusters returns the number of clusters.
func (m Mapping) Clusters() int { return m.table().Clusters() }

// Constellation returns the signal set that broadcasts the mapping, or nil if
// it has neither 4 nor 5 clusters.
func (m Mapping) Constellation() *constellation.Constellation {
	switch m.Clusters() {
	case constellation.QPSK.Size():
		return constellation.QPSK
	case constellation.QAM5.Size():
		return constellation.QAM5
	}
	return nil
}

// Validate checks that clusters are numbered from zero without a gap, and the
// exclusive law: a cluster and one source's symbol must fix the other's.
func (m Mapping) Validate() error {
	if cluster := slices.IndexFunc(m.table().Members(), func(pairs []uint32) bool { return pairs == nil }); cluster >= 0 {
		return fmt.Errorf("pcd: cluster %d of the mapping is empty", cluster)
	}
	if _, err := m.table().CheckExclusiveLaw(); err != nil {
		return fmt.Errorf("pcd: %w", err)
	}
	return nil
}

// TwoStage is a soft mapping to iterate on, with the hard mapping to decide on.
type TwoStage struct {
	Soft, Hard Mapping
}

// Validate checks both mappings, and that the hard one only merges clusters of
// the soft one.
func (t TwoStage) Validate() error {
	if err := t.Hard.Validate(); err != nil {
		return fmt.Errorf("%w (hard mapping)", err)
	}
	if err := t.Soft.Validate(); err != nil {
		return fmt.Errorf("%w (soft mapping)", err)
	}
	if !t.Soft.table().Refines(t.Hard[:]) {
		return errors.New("pcd: a cluster of the soft mapping lies in two clusters of the hard mapping")
	}
	return nil
}
