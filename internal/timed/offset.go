package timed

import (
	"math"

	"github.com/rs/zerolog"

	"twrelay/sync/acquire"
)

const (
	// The end of a burst is looked for this far before and after its time.
	beforeSamples = 48
	afterSamples  = 256
	// edgeBursts is how many bursts are averaged, and minEdge the step in power that counts.
	edgeBursts = 8
	minEdge    = 2
	// recentBursts is how many written bursts may still be ahead of the receiver.
	recentBursts = 256
)

// window is the power of each sample around the end of a burst.
type window [beforeSamples + afterSamples]float64

// Offset measures how many samples after its transmit count a burst shows in the
// node's own receive count. A sending node's receiver is blanked or swamped, so
// its power steps where the burst ends. Without such a step the offset stays
// zero, and the gap between the slots takes it up.
type Offset struct {
	Samples  int64
	Measured bool
	Log      zerolog.Logger

	ends          [recentBursts]int64
	written, seen int
	// power holds the sums over the even and the odd bursts.
	power  [2]window
	bursts int
	missed bool
}

// Wrote takes the transmit count after a burst's last sample.
func (o *Offset) Wrote(end int64) {
	if !o.Measured && o.written-o.seen < recentBursts {
		o.ends[o.written%recentBursts] = end
		o.written++
	}
}

// Look takes every slot, in order.
func (o *Offset) Look(slot *acquire.Slot) {
	for ; !o.Measured && o.seen < o.written; o.seen++ {
		from := o.ends[o.seen%recentBursts] - beforeSamples - slot.At
		if from+int64(len(window{})) > int64(len(slot.Samples)) {
			return
		}
		if from > 0 {
			o.add(slot.Samples[from-1:])
		}
	}
}

func (o *Offset) add(samples []complex64) {
	// Differences are free of the receiver's DC offset.
	power := &o.power[o.bursts%2]
	for i := range power {
		step := samples[i+1] - samples[i]
		power[i] += float64(real(step)*real(step) + imag(step)*imag(step))
	}
	if o.bursts++; o.bursts < edgeBursts {
		return
	}
	if edge, ok := findEdge(&o.power); ok {
		o.Samples, o.Measured = int64(edge-beforeSamples), true
		o.Log.Info().Int64("samples", o.Samples).Msg("measured the transmit-to-receive offset")
	} else if !o.missed {
		// A real radio may well show no step, but a timed air always does.
		o.missed = true
		o.Log.Info().Msg("this node's bursts do not show in its receiver, so their offset is unknown; on the virtual air, check that `twr air` has --duplex timed too")
	}
	o.bursts = 0
	clear(o.power[:])
}

// findEdge returns the likeliest first place of a second level of power. Both
// halves of the bursts must show that step, since another transmitter can put one in either.
func findEdge(halves *[2]window) (edge int, ok bool) {
	const leastRun, length = 16, len(window{})
	var totals, heads [2]float64
	for i := range length {
		totals[0], totals[1] = totals[0]+halves[0][i], totals[1]+halves[1][i]
	}
	floor, best := 1e-6*(totals[0]+totals[1])/float64(length), math.Inf(1)
	for i := 1; i <= length-leastRun; i++ {
		n, m := float64(i), float64(length-i)
		var first, second [2]float64
		for h := range halves {
			heads[h] += halves[h][i-1]
			first[h], second[h] = heads[h]/n+floor/2, (totals[h]-heads[h])/m+floor/2
		}
		if cost := n*math.Log(first[0]+first[1]) + m*math.Log(second[0]+second[1]); i >= leastRun && cost < best {
			even, odd := first[0]/second[0], first[1]/second[1]
			best, edge, ok = cost, i, min(even, odd) > minEdge || max(even, odd) < 1.0/minEdge
		}
	}
	return edge, ok
}
