package rungs

import (
	"fmt"
	"testing"

	"twrelay/internal/ladder"
	"twrelay/internal/testkit/allocs"
	"twrelay/phy/report"
)

func TestCountsNameTheMostFrequentUses(t *testing.T) {
	var counts Counts
	observe := func(way string, rung ladder.Rung, times int) {
		f := report.Frame{Way: way, Rung: rung.String(), Blocks: make([]report.Block, 1)}
		for range times {
			counts.Observe(&f)
		}
	}
	paper := report.Frame{Blocks: make([]report.Block, 8)}
	if counts.Observe(&paper); counts.Uses() != nil {
		t.Errorf("format 1 gives %v", counts.Uses())
	}
	top := ladder.Rung(ladder.Count() - 1)
	observe("turns", 0, 1)
	earlier := counts
	observe("paired", 1, 2)
	observe("free", 1, 3)
	observe("aligned", top, 4)
	want := fmt.Sprintf("40%% aligned %v, 30%% free %v, 20%% paired %[2]v, and 1 more", top, ladder.Rung(1))
	if got := Describe(counts.Uses()); got != want || len(counts.Since(&earlier).Uses()) != 3 {
		t.Errorf("got %q and lately %v, want %q", got, counts.Since(&earlier).Uses(), want)
	}
	f := report.Frame{Way: "aligned", Rung: top.String(), Blocks: paper.Blocks[:1]}
	allocs.None(t, "a frame", func() { counts.Observe(&f) })
}
