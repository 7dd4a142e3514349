// Package keyed makes random numbers that depend on what they are for, and not
// on what was drawn before them.
package keyed

import "math"

// Mix hashes its arguments into a key, with SplitMix64's finaliser.
func Mix(words ...uint64) uint64 {
	var x uint64
	for _, word := range words {
		x += word + 0x9e3779b97f4a7c15
		x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
		x = (x ^ x>>27) * 0x94d049bb133111eb
		x ^= x >> 31
	}
	return x
}

// Uniform turns a key into a number between 0 and 1, both left out.
func Uniform(key uint64) float64 { return (float64(key>>12) + 0.5) / (1 << 52) }

// Normal turns a key into a Gaussian number of unit variance.
func Normal(key uint64) float64 { return math.Sqrt2 * math.Erfinv(2*Uniform(key)-1) }
