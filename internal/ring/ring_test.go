package ring

import (
	"slices"
	"testing"
)

func TestValuesWrapAround(t *testing.T) {
	for position := range int64(12) {
		r, got := make(Ring[int8], 5), make([]int8, 5)
		r.Put([]int8{1, 2, 3, 4, 5}, position)
		r.Put([]int8{6}, position+5)
		r.Clear(position+2, 2)
		r.Get(got, position+1)
		if want := []int8{2, 0, 0, 5, 6}; !slices.Equal(got, want) {
			t.Errorf("from %d: got %v, want %v", position, got, want)
		}
	}
}
