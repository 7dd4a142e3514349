package air

import (
	"errors"
	"math"
	"math/cmplx"
	"slices"
)

// traceStraightSamples is the longest span over which a timed trace is taken as one line.
const traceStraightSamples = 256

// trace holds the links' gains for each block, or at rising times.
type trace struct {
	seconds []float64
	gains   [nodeCount][]complex128
}

// SetTrace makes the links replay the gains H_AC and H_BC, in a loop. With
// seconds, which must rise, the gains move in straight lines from each to the
// next; with nil, each lasts a block. Echoes follow their link.
func (c *Config) SetTrace(seconds []float64, hAC, hBC []complex128) {
	c.SetChannel(1)
	c.trace = &trace{seconds, [nodeCount][]complex128{A: hAC, B: hBC}}
}

func (t *trace) validate(l *limits) {
	if t == nil || l.err != nil {
		return
	}
	if points := len(t.gains[A]); points == 0 || len(t.gains[B]) != points || t.seconds != nil && len(t.seconds) != points {
		l.err = errors.New("a trace needs as many gains for A as for B, and a time for each or for none")
		return
	}
	for i := range t.gains[A] {
		l.check("a traced gain", max(cmplx.Abs(t.gains[A][i]), cmplx.Abs(t.gains[B][i])), 0, 1e3)
		if t.seconds != nil && i > 0 {
			l.check("a step in a trace's time, in seconds,", t.seconds[i]-t.seconds[i-1], 1e-9, 1e9)
		}
	}
}

// moves tells whether the gains follow the time, and not the blocks.
func (t *trace) moves() bool { return t != nil && len(t.seconds) > 1 }

// peakPower returns a link's greatest power gain.
func (t *trace) peakPower(source Node) (peak float64) {
	if t == nil || source == between {
		return 1
	}
	for _, gain := range t.gains[source] {
		peak = max(peak, math.Pow(cmplx.Abs(gain), 2))
	}
	return peak
}

// at closes the loop with one more step of the mean length.
func (t *trace) at(source Node, block int64, seconds float64) complex128 {
	gains := t.gains[source]
	last := len(gains) - 1
	if !t.moves() {
		points := int64(len(gains))
		return gains[(block%points+points)%points]
	}
	period := (t.seconds[last] - t.seconds[0]) * float64(last+1) / float64(last)
	seconds = t.seconds[0] + math.Mod(max(seconds, 0), period)
	before, exact := slices.BinarySearch(t.seconds, seconds)
	if !exact {
		before--
	}
	next, nextSeconds := 0, t.seconds[0]+period
	if before < last {
		next, nextSeconds = before+1, t.seconds[before+1]
	}
	return gains[before] + (gains[next]-gains[before])*complex((seconds-t.seconds[before])/(nextSeconds-t.seconds[before]), 0)
}
