package quantile

import (
	"math"
	"testing"
	"time"
)

func TestOf(t *testing.T) {
	values := []float64{5, math.NaN(), 1, 4, 2, 3}
	for share, want := range map[float64]float64{0: 1, 0.2: 1, 0.5: 3, 0.81: 5, 1: 5} {
		if got := Of(values, share); got != want || values[0] != 5 {
			t.Errorf("share %g: got %g, want %g; the values are now %v", share, got, want, values)
		}
	}
	if got := Of([]time.Duration(nil), 0.5); got != 0 {
		t.Errorf("no values: got %v, want 0", got)
	}
}
