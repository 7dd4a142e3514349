// Package outage computes the paper's lower bound on the frame error rate of a
// two-way relay in block fading: the probability that the weaker of the two
// links cannot carry the code's rate with the sources' modulation.
package outage

import (
	"math"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mathext"
)

// nodes is the order of the Gauss–Hermite rule on each axis of the noise.
const nodes = 32

// Capacity returns the bits per symbol that equiprobable points of unit mean
// energy carry at esN0, a power ratio.
func Capacity(points []complex128, esN0 float64) float64 {
	x, weight := make([]float64, nodes), make([]float64, nodes)
	quad.Hermite{}.FixedLocations(x, weight, math.Inf(-1), math.Inf(1))
	loss := 0.0
	for _, sent := range points {
		for i, re := range x {
			for j, im := range x {
				sum := 0.0
				for _, other := range points {
					d := (sent - other) * complex(math.Sqrt(esN0), 0)
					sum += math.Exp(-real(d)*(real(d)+2*re) - imag(d)*(imag(d)+2*im))
				}
				loss += weight[i] * weight[j] / math.Pi * math.Log2(sum)
			}
		}
	}
	size := float64(len(points))
	return math.Log2(size) - loss/size
}

// Threshold returns the least Es/N0, a power ratio, at which the points can carry
// a code of the given rate. It is infinite for a rate of 1.
func Threshold(points []complex128, rate float64) float64 {
	if rate >= 1 {
		return math.Inf(1)
	}
	low, high := 1e-6, 1e6
	for high/low > 1+1e-7 {
		if middle := math.Sqrt(low * high); Capacity(points, middle) < rate*math.Log2(float64(len(points))) {
			low = middle
		} else {
			high = middle
		}
	}
	return high
}

// Fading returns the bound for two independent Rician links of unit mean power.
// kFactor is the line of sight's power over the scattered power; 0 is Rayleigh
// fading. All three arguments are power ratios.
func Fading(threshold, esN0, kFactor float64) float64 {
	if math.IsInf(threshold, 1) {
		return 1
	}
	// A Rician link's power is a Poisson mixture of gamma variables.
	below, reach := 0.0, 10*math.Sqrt(kFactor)+30
	for n := math.Floor(max(0, kFactor-reach)); n < kFactor+reach; n++ {
		logFactorial, _ := math.Lgamma(n + 1)
		share := math.Exp(n*math.Log(max(kFactor, math.SmallestNonzeroFloat64)) - kFactor - logFactorial)
		below += share * mathext.GammaIncReg(n+1, (kFactor+1)*threshold/esN0)
	}
	return min(1, below*(2-below))
}
