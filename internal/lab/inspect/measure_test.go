package inspect

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"twrelay/internal/dsp"
)

// ofdm returns random 64/16 symbols, computed directly at any oversampling, in noise.
func ofdm(symbols int, oversampling, noiseVariance float64) []complex64 {
	random := rand.New(rand.NewPCG(5, 6))
	samples := make([]complex64, int(float64(symbols*80)*oversampling))
	var cells [56]complex128
	for n, current := 0, -1; n < len(samples); n++ {
		time := float64(n) / oversampling
		if symbol := int(time / 80); symbol != current {
			for i := range cells {
				cells[i], current = cmplx.Rect(1/math.Sqrt(56), math.Pi/2*float64(random.IntN(4))), symbol
			}
		}
		var total complex128
		step := cmplx.Rect(1, 2*math.Pi*time/64)
		for _, cell := range cells {
			total = total*step + cell
		}
		samples[n] = complex64(total * cmplx.Rect(1, -2*math.Pi*time*28/64))
	}
	dsp.NewNoise(1).Add(samples, noiseVariance)
	return samples
}

func TestPrefixLagGivesTheRate(t *testing.T) {
	for _, oversampling := range []float64{0.96, 1, 1.024, 1.2, 2.5, 4, 10} {
		if got := prefixLag(ofdm(400, oversampling, 0.1)) / 64; math.Abs(got/oversampling-1) > 1e-3 {
			t.Errorf("got %v, want %v", got, oversampling)
		}
	}
	for seed := range uint64(20) {
		noise := make([]complex64, 1000<<(seed%8))
		dsp.NewNoise(seed).Fill(noise, 1)
		if got := prefixLag(noise); got != 0 {
			t.Errorf("%d samples of noise repeat after %v", len(noise), got)
		}
	}
}

func TestExcerptKeepsTheStrongestStretch(t *testing.T) {
	var e excerpt
	burst, quiet := ofdm(100, 1, 0), make([]complex64, 1<<14)
	dsp.NewNoise(2).Fill(quiet, 1e-3)
	// Neither a large DC nor a large gain may pass for a signal.
	lifted := make([]complex64, len(quiet))
	dsp.Rotate(lifted, quiet, -5, 1, 0)
	for range 40 {
		e.add(lifted, 1)
	}
	dsp.Scale(lifted, quiet, 1024)
	e.add(lifted, 1024)
	e.add(burst, 1)
	for range 80 {
		e.add(quiet, 1)
	}
	e.settle()
	if levels, signal := e.best.measure(); math.Abs(levels.RMSDB) > 1 || len(signal) > len(burst)+4*envelopeSamples {
		t.Errorf("got %d samples with %+v, want the burst of %d at 0 dB", len(signal), levels, len(burst))
	}
}

func TestMedianIsBoundedAndSpansTheSeries(t *testing.T) {
	var m median
	for i := range 100_000 {
		m.add(float64(i))
	}
	if got := m.value(); math.Abs(got-50_000) > 200 || len(m.kept) > 1024 {
		t.Errorf("got %v from %d values", got, len(m.kept))
	}
}
