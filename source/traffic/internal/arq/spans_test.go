package arq

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/testkit/property"
)

func TestSpanSetAgreesWithABitmap(t *testing.T) {
	const universe, capacity = 40, 5
	spansOf := func(member [universe]bool) (spans spanSet) {
		for i, in := range member {
			if in && i > 0 && member[i-1] {
				spans[len(spans)-1].end++
			} else if in {
				spans = append(spans, span{int64(i), int64(i + 1)})
			}
		}
		return spans
	}
	property.Check(t, func(t *rapid.T) {
		set := make(spanSet, 0, capacity)
		var member [universe]bool
		for range 60 {
			start := rapid.Int64Range(0, universe-6).Draw(t, "start")
			change := span{start, start + rapid.Int64Range(-1, 6).Draw(t, "size")}
			adding := rapid.Bool().Draw(t, "adding")
			next, changed := member, int64(0)
			for i := change.start; i < change.end; i++ {
				if next[i] != adding {
					next[i] = adding
					changed++
				}
			}
			var ok bool
			count := changed
			if adding {
				ok = set.add(change)
			} else {
				count, ok = set.remove(change)
			}
			if ok {
				member = next
			}
			if ok != (len(spansOf(next)) <= capacity) || ok && count != changed || !slices.Equal(set, spansOf(member)) {
				t.Fatalf("after %v: got %v (count %d, ok %v), want %v (count %d)", change, set, count, ok, spansOf(member), changed)
			}
		}
	})
}
