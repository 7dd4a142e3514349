package dsp

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"
)

func TestNoiseIsWhiteAndGaussian(t *testing.T) {
	const n = 1 << 21
	x := make([]complex64, n)
	NewNoise(1).Fill(x, 2)
	// Each statistic below has a standard deviation of one.
	check := func(what string, deviations float64) {
		if math.Abs(deviations) > 4 {
			t.Errorf("%s is %.1f standard deviations off", what, deviations)
		}
	}
	check("the mean", cmplx.Abs(complex128(Sum(x)))/math.Sqrt(2*n))
	check("the variance", (float64(energyGo(x))/(2*n)-1)*math.Sqrt(n))
	for _, lag := range []int{1, 2, 16, noiseBlock} {
		check("a correlation", cmplx.Abs(complex128(DotConj(x[lag:], x)))/(2*math.Sqrt(n)))
	}
	for _, threshold := range []float32{0.1, 1, 2, 3, 4, 4.5} {
		var beyond [4]float64
		for _, v := range x {
			for side, value := range [4]float32{real(v), -real(v), imag(v), -imag(v)} {
				if value > threshold {
					beyond[side]++
				}
			}
		}
		want := n * math.Erfc(float64(threshold)/math.Sqrt2) / 2
		for _, got := range beyond {
			check("a tail", (got-want)/math.Sqrt(want))
		}
	}
}

func TestNoiseDependsOnlyOnItsSeed(t *testing.T) {
	var portable []complex64
	eachLevel(t, func(t *testing.T) {
		whole, pieces, other := make([]complex64, 5000), guardedSamples(t, 1, 5000), make([]complex64, 5000)
		NewNoise(7).Fill(whole, 1)
		NewNoise(8).Fill(other, 1)
		noise := NewNoise(7)
		for piece := range slices.Chunk(pieces, 333) {
			noise.Fill(piece, 1)
		}
		if !slices.Equal(whole, pieces) || whole[0] == other[0] {
			t.Error("the noise does not follow the seed")
		}
		if portable == nil {
			portable = whole
		}
		expect(t, "noise", whole, 1e-5, func(i int) complex128 { return complex128(portable[i]) })
	})
}
