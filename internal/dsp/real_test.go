package dsp

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestRealHelpersMatchPlainLoops(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var x []float32
		var sum float32
		// Small whole numbers add up exactly, and give the quantile ties.
		for _, value := range rapid.SliceOfN(rapid.IntRange(0, 20), 1, 70).Draw(t, "values") {
			x, sum = append(x, float32(value), float32(value%7)), sum+float32(value+value%7)
		}
		share, sorted := rapid.Float64Range(0, 1).Draw(t, "share"), slices.Sorted(slices.Values(x))
		tripled := slices.Clone(x)
		AddScaledReal(tripled, x, 2)
		got := [...]float32{SumReal(tripled), MaxReal(x), Quantile(x, share)}
		if want := [...]float32{3 * sum, sorted[len(x)-1], sorted[min(int(share*float64(len(x))), len(x)-1)]}; got != want {
			t.Errorf("sum, maximum and quantile: got %v, want %v", got, want)
		}
	})
}
