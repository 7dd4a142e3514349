package air

import (
	"math"
	"math/cmplx"

	"twrelay/internal/keyed"
)

// Each use of the seed has a stream of its own.
const (
	streamRadios = iota + 1
	streamNoise
	streamFading
	streamFaults
	streamCrystals
	streamOscillators
	streamDoppler
	streamOffsets
	streamInterferers
)

// withSight adds a line of sight to a scattered gain of unit mean power, and keeps that power.
func withSight(scattered complex128, k float64) complex128 {
	return complex(math.Sqrt(k/(k+1)), 0) + scattered*complex(math.Sqrt(1/(k+1)), 0)
}

// rician turns a key into a gain of unit mean power.
func rician(key uint64, k float64) complex128 {
	uniform := func(index uint64) float64 { return keyed.Uniform(keyed.Mix(key, index)) }
	scattered := cmplx.Rect(math.Sqrt(-math.Log(uniform(0))/(k+1)), 2*math.Pi*uniform(1))
	return complex(math.Sqrt(k/(k+1)), 0) + scattered
}

// scatter is Clarke's model of a path: equal rays that arrive from all round a
// moving antenna. Its gain has unit mean power and the autocorrelation J0(2π·f·t).
type scatter [32]struct{ radians, radiansPerSample float64 }

func newScatter(key uint64, dopplerCyclesPerSample float64) (s scatter) {
	for ray := range s {
		uniform := func(index uint64) float64 { return keyed.Uniform(keyed.Mix(key, uint64(ray), index)) }
		bearing := math.Pi * (float64(ray) + uniform(0)) / float64(len(s))
		s[ray].radians, s[ray].radiansPerSample = 2*math.Pi*uniform(1), 2*math.Pi*dopplerCyclesPerSample*math.Cos(bearing)
	}
	return s
}

func (s *scatter) at(time float64) (gain complex128) {
	for _, ray := range s {
		gain += cmplx.Rect(math.Sqrt(1/float64(len(s))), ray.radians+ray.radiansPerSample*time)
	}
	return gain
}

// newScatters returns one scatter for each path of each link that has Doppler.
func newScatters(c *Config) (all [nodeCount][]scatter) {
	for source, link := range c.Links {
		for path := 0; link.Fading && link.DopplerHz > 0 && path <= len(link.Echoes); path++ {
			key := keyed.Mix(c.Seed, streamDoppler, uint64(source), uint64(path))
			all[source] = append(all[source], newScatter(key, link.DopplerHz/c.RateHz))
		}
	}
	return all
}

// straightRadians is how far the fastest ray may turn while a gain is taken as a
// line. The error is then below -60 dB.
const straightRadians = 0.08

// straightSamples returns for how long a link's moving gains may be taken as
// lines, or zero if they do not move.
func (a *Air) straightSamples(source Node) int64 {
	if a.config.trace.moves() && source != between {
		return traceStraightSamples
	}
	if a.scatters[source] == nil {
		return 0
	}
	return int64(min(math.Ceil(straightRadians/(2*math.Pi)*a.config.RateHz/a.config.Links[source].DopplerHz), 2*maxStepSamples))
}

// inBlocks tells whether a link's gain changes from block to block.
func (a *Air) inBlocks(source Node) bool {
	return a.straightSamples(source) == 0 && source != between && (a.config.Links[source].Fading || a.config.trace != nil)
}

// pathGain returns the gain of a source's direct path (0) or an echo (from 1), in
// a block or at the air's time, whichever the link follows.
func (a *Air) pathGain(source Node, path int, block int64, time float64) complex128 {
	link := &a.config.Links[source]
	gain, k := link.Gain, link.RicianK
	if path > 0 {
		gain, k = gain*link.Echoes[path-1].Gain, 0
	}
	switch {
	case a.config.trace != nil && source != between:
		gain *= a.config.trace.at(source, block, time/a.config.RateHz)
	case a.scatters[source] != nil:
		gain *= withSight(a.scatters[source][path].at(time), k)
	case link.Fading:
		// A relay that restarts counts from zero again, but meets new fades.
		epoch := uint64(a.ports[Relay].joinedAt)
		gain *= rician(keyed.Mix(a.config.Seed, streamFading, uint64(source), uint64(path), epoch, uint64(block)), k)
	}
	return gain
}
