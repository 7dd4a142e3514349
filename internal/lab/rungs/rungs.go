// Package rungs counts the blocks of frame format 2 by way and rung.
package rungs

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"twrelay/internal/ladder"
	"twrelay/internal/payload"
	"twrelay/phy/report"
)

// maxRungs is what a frame's rung field can name.
const maxRungs = 64

// Of returns the way and the rung of a frame's block. It reports false in
// format 1, and for a frame without one.
func Of(f *report.Frame) (payload.Way, ladder.Rung, bool) {
	if f.Rung == "" || len(f.Blocks) == 0 {
		return payload.NoWay, 0, false
	}
	rung, err := ladder.Parse(f.Rung)
	for way := payload.Turns; way <= payload.Paired; way++ {
		if way.String() == f.Way {
			return way, rung, err == nil
		}
	}
	return payload.NoWay, 0, false
}

// Counts holds the blocks by way and rung.
type Counts [payload.Paired + 1][maxRungs]int64

// Observe is a [report.Observer].
func (c *Counts) Observe(f *report.Frame) {
	if way, rung, ok := Of(f); ok {
		c[way][rung]++
	}
}

// Since returns what has been counted after an earlier copy was taken.
func (c *Counts) Since(earlier *Counts) *Counts {
	var later Counts
	for way := range later {
		for rung := range later[way] {
			later[way][rung] = c[way][rung] - earlier[way][rung]
		}
	}
	return &later
}

// Use is how often one way and rung carried a block.
type Use struct {
	Way  string `json:"way"`
	Rung string `json:"rung"`
	// Bits is the rung's information bits in a symbol.
	Bits   float64 `json:"bits"`
	Blocks int64   `json:"blocks"`
}

// Uses lists what was counted, the most frequent first. It is nil in format 1.
func (c *Counts) Uses() (uses []Use) {
	for way := range c {
		for index, blocks := range c[way] {
			if rung := ladder.Rung(index); blocks > 0 {
				uses = append(uses, Use{payload.Way(way).String(), rung.String(), rung.BitsPerCell(), blocks})
			}
		}
	}
	slices.SortStableFunc(uses, func(a, b Use) int { return cmp.Compare(b.Blocks, a.Blocks) })
	return uses
}

// Describe names the most frequent of the uses, with their shares.
func Describe(uses []Use) string {
	const mostNamed = 3
	var total int64
	for _, use := range uses {
		total += use.Blocks
	}
	var parts []string
	for _, use := range uses[:min(len(uses), mostNamed)] {
		parts = append(parts, fmt.Sprintf("%.0f%% %s %s", 100*float64(use.Blocks)/float64(total), use.Way, use.Rung))
	}
	if more := len(uses) - len(parts); more > 0 {
		parts = append(parts, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(parts, ", ")
}
