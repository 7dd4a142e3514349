package dsp

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"
)

func TestWelchPlacesAndScalesATone(t *testing.T) {
	const size, toneBin, tonePower = 256, -40, 0.25
	signal := make([]complex64, 20*size)
	for n := range signal {
		signal[n] = complex64(cmplx.Rect(math.Sqrt(tonePower), 2*math.Pi*toneBin*float64(n)/size))
	}
	signal[1000] = complex64(cmplx.NaN())
	bins, total := Welch(signal, size), 0.0
	for _, power := range bins {
		total += power
	}
	peak := slices.Max(bins)
	if at := slices.Index(bins, peak) - size/2; at != toneBin || !(math.Abs(total/tonePower-1) < 1e-3 && math.Abs(peak*HannBandwidthBins/tonePower-1) < 0.01) {
		t.Errorf("got %v in bin %d and %v in all, want a tone of %v in bin %d", peak, at, total, tonePower, toneBin)
	}
	if got := slices.Max(Welch(nil, size)); got != 0 {
		t.Errorf("no samples have a power of %v", got)
	}
}
