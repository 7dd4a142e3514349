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
	power         [beforeSamples + afterSamples]float64
	bursts        int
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
		if from+int64(len(o.power)) > int64(len(slot.Samples)) {
			return
		}
		if from > 0 {
			o.add(slot.Samples[from-1:])
		}
	}
}

func (o *Offset) add(samples []complex64) {
	// Differences are free of the receiver's DC offset.
	for i := range o.power {
		step := samples[i+1] - samples[i]
		o.power[i] += float64(real(step)*real(step) + imag(step)*imag(step))
	}
	if o.bursts++; o.bursts < edgeBursts {
		return
	}
	if edge, ok := findEdge(o.power[:]); ok {
		o.Samples, o.Measured = int64(edge-beforeSamples), true
		o.Log.Info().Int64("samples", o.Samples).Msg("measured the transmit-to-receive offset")
	}
	o.bursts = 0
	clear(o.power[:])
}

// findEdge returns the likeliest first place of a second level of power.
func findEdge(power []float64) (edge int, ok bool) {
	const leastRun = 16
	var total, head float64
	for _, p := range power {
		total += p
	}
	floor, best := 1e-6*total/float64(len(power)), math.Inf(1)
	for i := 1; i <= len(power)-leastRun; i++ {
		head += power[i-1]
		n, m := float64(i), float64(len(power)-i)
		first, second := head/n+floor, (total-head)/m+floor
		if cost := n*math.Log(first) + m*math.Log(second); i >= leastRun && cost < best {
			best, edge, ok = cost, i, max(first/second, second/first) > minEdge
		}
	}
	return edge, ok
}
