package outage

import (
	"math"
	"math/rand/v2"
	"testing"

	"twrelay/pcd/cluster"
)

func TestRayleighBoundEqualsTheReference(t *testing.T) {
	threshold := Threshold(cluster.Modulation(4), 0.5)
	for esN0, want := range map[float64]float64{10: 0.1884, 100: 0.02066, 1000: 0.002086} {
		if got := Fading(threshold, esN0, 0); math.Abs(got/want-1) > 5e-4 {
			t.Errorf("Es/N0 = %v: got %v, want %v", esN0, got, want)
		}
	}
}

func TestCapacityAtKnownPoints(t *testing.T) {
	// Rate ½ on BPSK needs Eb/N0 = 0.187 dB.
	if got := 10 * math.Log10(2*Threshold(cluster.Modulation(2), 0.5)); math.Abs(got-0.187) > 1e-3 {
		t.Errorf("BPSK: got %v dB", got)
	}
	for _, q := range []int{2, 4, 8, 16} {
		low, high := Capacity(cluster.Modulation(q), 1e-3), Capacity(cluster.Modulation(q), 1e4)
		if math.Abs(low/math.Log2(1.001)-1) > 1e-3 || math.Abs(high-math.Log2(float64(q))) > 1e-9 {
			t.Errorf("q = %d: got %v bits at −30 dB and %v at 40 dB", q, low, high)
		}
	}
}

func TestRicianBoundEqualsMonteCarlo(t *testing.T) {
	const draws = 200_000
	random := rand.New(rand.NewPCG(1, 1))
	for _, k := range []float64{0.5, 4, 500} {
		power := func() float64 {
			re, im := math.Sqrt(2*k)+random.NormFloat64(), random.NormFloat64()
			return (re*re + im*im) / (2*k + 2)
		}
		got, want := Fading(0.9, 1, k), 0.0
		for range draws {
			if min(power(), power()) < 0.9 {
				want += 1.0 / draws
			}
		}
		if math.Abs(got-want) > 0.004 {
			t.Errorf("K = %v: got %v, want %v", k, got, want)
		}
	}
}
