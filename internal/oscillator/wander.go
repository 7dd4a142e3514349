package oscillator

import (
	"math"

	"twrelay/internal/keyed"
)

// spline is a smooth random curve: a cubic B-spline with independent Gaussian
// weights of unit variance at the whole numbers.
type spline struct {
	key uint64
	// weights are those that reach from the knot to the next.
	knot    int64
	weights [4]float64
}

// splineSlopeRMS is √(2/3).
const splineSlopeRMS = 0.816496580927726

func newSpline(key uint64) spline { return spline{key: key, knot: math.MinInt64} }

func (s *spline) at(x float64) float64 {
	whole := math.Floor(x)
	if knot := int64(whole); knot != s.knot {
		s.knot = knot
		for i := range s.weights {
			s.weights[i] = keyed.Normal(keyed.Mix(s.key, uint64(knot)+uint64(i)))
		}
	}
	u, v, w := x-whole, 1-(x-whole), &s.weights
	return (w[0]*v*v*v + w[1]*(4-3*u*u*(1+v)) + w[2]*(4-3*v*v*(1+u)) + w[3]*u*u*u) / 6
}

const (
	flickerOctaves        = 15
	flickerFastestSeconds = 1.0 / 1024
	// flickerAllan is the Allan deviation of the unscaled sum, which follows from
	// the spline's autocorrelation.
	flickerAllan = 1.155
)

// flicker is the time error, in seconds, of a clock whose Allan deviation is one
// at every averaging time (flicker frequency noise). It is a sum of splines an
// octave apart, each as high as its knots are far apart.
type flicker [flickerOctaves]spline

func newFlicker(key uint64) (f flicker) {
	for octave := range f {
		f[octave] = newSpline(keyed.Mix(key, uint64(octave)))
	}
	return f
}

func (f *flicker) at(seconds float64) float64 {
	sum, spacing, knots := 0.0, flickerFastestSeconds, seconds/flickerFastestSeconds
	for octave := range f {
		sum += spacing * f[octave].at(knots)
		spacing, knots = 2*spacing, knots/2
	}
	return sum / flickerAllan
}
