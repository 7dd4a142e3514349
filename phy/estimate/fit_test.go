package estimate

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"
)

func TestFitKeepsTheShapeAndDropsTheNoise(t *testing.T) {
	const length, noiseVar, trials = 57, 0.02, 200
	path := func(gain complex128, delay float64, i int) complex128 {
		return gain * cmplx.Rect(1, -2*math.Pi*delay*float64(i-length/2)/64)
	}
	for _, c := range []struct {
		name  string
		shape func(i int) complex128
		// maxShare is the error left, as a share of the noise.
		maxShare float64
	}{
		{"one path", func(i int) complex128 { return path(1i, 7.37, i) }, 0.07},
		{"near echo", func(i int) complex128 { return path(1, 8.5, i) + path(0.5i, 10.2, i) }, 0.25},
		{"far echo", func(i int) complex128 { return path(1, 3, i) + path(-0.6, 14.4, i) }, 0.8},
	} {
		random, fitter := rand.New(rand.NewPCG(1, 1)), NewFitter(length, length-1, true)
		x := make([]complex64, length)
		var errorEnergy float64
		for range trials {
			for i := range x {
				x[i] = complex64(c.shape(i) + complex(random.NormFloat64(), random.NormFloat64())*complex(math.Sqrt(noiseVar/2), 0))
			}
			x[length/2] = 0
			fitter.Fit(x, noiseVar)
			for i := range x {
				if i != length/2 {
					errorEnergy += norm(x[i] - complex64(c.shape(i)))
				}
			}
		}
		if share := errorEnergy / (trials * (length - 1) * noiseVar); !(share < c.maxShare) {
			t.Errorf("%s: %.3f of the noise is left, want under %v", c.name, share, c.maxShare)
		}
	}
}
