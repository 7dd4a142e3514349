package air

import (
	"math"
	"math/cmplx"
)

// Each use of the seed has a stream of its own.
const (
	streamRadios = iota + 1
	streamNoise
	streamFading
	streamFaults
)

// mix hashes its arguments with SplitMix64's finaliser, so that a random number
// depends on what it is for and not on what was drawn before it.
func mix(words ...uint64) uint64 {
	var x uint64
	for _, word := range words {
		x += word + 0x9e3779b97f4a7c15
		x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
		x = (x ^ x>>27) * 0x94d049bb133111eb
		x ^= x >> 31
	}
	return x
}

// rician turns a key into a gain of unit mean power.
func rician(key uint64, k float64) complex128 {
	uniform := func(index uint64) float64 { return (float64(mix(key, index)>>12) + 0.5) / (1 << 52) }
	scattered := cmplx.Rect(math.Sqrt(-math.Log(uniform(0))/(k+1)), 2*math.Pi*uniform(1))
	return complex(math.Sqrt(k/(k+1)), 0) + scattered
}

// pathGain returns the gain of a source's direct path (0) or an echo (from 1) in a block.
func (a *Air) pathGain(source Node, path int, block int64) complex128 {
	link := &a.config.Links[source]
	gain, k := link.Gain, link.RicianK
	if path > 0 {
		gain, k = gain*link.Echoes[path-1].Gain, 0
	}
	if link.Fading {
		// A relay that restarts counts from zero again, but meets new fades.
		epoch := uint64(a.ports[Relay].joinedAt)
		gain *= rician(mix(a.config.Seed, streamFading, uint64(source), uint64(path), epoch, uint64(block)), k)
	}
	return gain
}
