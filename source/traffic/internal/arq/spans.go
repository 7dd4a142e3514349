package arq

import (
	"slices"
	"sort"
)

// span holds the stream offsets from start up to, but not including, end.
type span struct{ start, end int64 }

func (s span) size() int64 { return s.end - s.start }

// maxSpans bounds every list of spans. It is below half the range of the poll
// numbers, so that these compare correctly when they wrap.
const maxSpans = 1 << 14

// spanSet is a set of offsets, kept as sorted spans that do not touch. It
// never allocates after newSpanSet.
type spanSet []span

func newSpanSet() spanSet { return make(spanSet, 0, maxSpans) }

// after returns the index of the first span that ends past offset.
func (s spanSet) after(offset int64) int {
	return sort.Search(len(s), func(i int) bool { return s[i].end > offset })
}

// add joins added to the set. It changes nothing and returns false if the set
// would grow too long.
func (s *spanSet) add(added span) bool {
	if added.size() <= 0 {
		return true
	}
	first := s.after(added.start - 1)
	last := first
	for ; last < len(*s) && (*s)[last].start <= added.end; last++ {
		added = span{min(added.start, (*s)[last].start), max(added.end, (*s)[last].end)}
	}
	return s.replace(first, last, added)
}

// remove takes removed out of the set and returns how many offsets went. It
// changes nothing and returns false if the set would grow too long.
func (s *spanSet) remove(removed span) (count int64, ok bool) {
	if removed.size() <= 0 {
		return 0, true
	}
	first := s.after(removed.start)
	last := first
	kept := make([]span, 0, 2)
	for ; last < len(*s) && (*s)[last].start < removed.end; last++ {
		hit := (*s)[last]
		count += min(hit.end, removed.end) - max(hit.start, removed.start)
		if hit.start < removed.start {
			kept = append(kept, span{hit.start, removed.start})
		}
		if hit.end > removed.end {
			kept = append(kept, span{removed.end, hit.end})
		}
	}
	if !s.replace(first, last, kept...) {
		return 0, false
	}
	return count, true
}

func (s *spanSet) replace(first, last int, with ...span) bool {
	if len(*s)-(last-first)+len(with) > cap(*s) {
		return false
	}
	*s = slices.Replace(*s, first, last, with...)
	return true
}
