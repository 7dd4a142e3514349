package constellation

import (
	"math"
	"math/cmplx"
	"testing"
)

func TestGeometry(t *testing.T) {
	const tolerance = 5e-3
	for _, tc := range []struct {
		c        *Constellation
		priors   []float64
		distance float64
	}{
		{QPSK, []float64{4, 4, 4, 4}, 2},
		{QAM5, []float64{4, 3, 3, 3, 3}, 1.55},
	} {
		var mean complex128
		energy, least := 0.0, math.Inf(1)
		for s := range uint8(tc.c.Size()) {
			p := complex128(tc.c.Point(s))
			mean += p * complex(tc.priors[s]/16, 0)
			energy += real(p*cmplx.Conj(p)) * tc.priors[s] / 16
			for other := range s {
				least = min(least, cmplx.Abs(p-complex128(tc.c.Point(other))))
			}
			if got := tc.c.Nearest(tc.c.Point(s) + 0.3 - 0.3i); got != s {
				t.Errorf("%d points: Nearest = %d, want %d", tc.c.Size(), got, s)
			}
		}
		if cmplx.Abs(mean) > 1e-6 || math.Abs(energy-1) > 1e-6 || math.Abs(least*least-tc.distance) > tolerance {
			t.Errorf("%d points: mean %v, energy %v, d² %v", tc.c.Size(), mean, energy, least*least)
		}
	}
}

func TestQPSKLabels(t *testing.T) {
	points := make([]complex64, 4)
	QPSK.Modulate(points, []uint8{0, 1, 2, 3})
	for s, p := range points {
		if (real(p) < 0) != (s&1 != 0) || (imag(p) < 0) != (s&2 != 0) {
			t.Errorf("symbol %d is at %v", s, p)
		}
	}
}

func TestShortDestinationPanicsEvenWithSpareCapacity(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("no panic")
		}
	}()
	QPSK.Modulate(make([]complex64, 3, 4), make([]uint8, 4))
}
