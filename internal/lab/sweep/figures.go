package sweep

import (
	"math"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"twrelay/sim"
)

// tail is the chance on each side of a 95% interval.
const tail = 0.025

// Figures sum up a point's trials.
type Figures struct {
	// BitsPerSample is verified user data in one direction, the mean of the two, over the air's samples.
	BitsPerSample sim.Rate
	// BlockErrorRate is the share of the blocks sent that did not arrive, or 1 if none was sent.
	BlockErrorRate sim.Rate
	Samples        int64
	Blocks, Lost   int64
	// WrongBlocks were delivered with wrong bytes.
	WrongBlocks int64
	// Unlocked counts the trials in which the sources did not get into step in time.
	Unlocked int
}

// figuresOf takes its intervals from the scatter between batches, because errors
// come in bursts: a frame's blocks fail together, and a fade may last many frames.
func figuresOf(trials []Trial, routed bool) (f Figures) {
	var rates []float64
	var frames int64
	for _, t := range trials {
		frames, f.WrongBlocks = frames+t.Frames, f.WrongBlocks+t.WrongBlocks
		if !t.Locked {
			f.Unlocked++
		}
		for _, b := range t.Batches {
			f.Samples, f.Blocks, f.Lost = f.Samples+t.BatchSamples, f.Blocks+b.Blocks, f.Lost+b.Lost
			rates = append(rates, 8*float64(b.Bytes)/2/float64(t.BatchSamples))
		}
	}
	f.BlockErrorRate = sim.Rate{Value: 1, High: 1}
	if len(rates) == 0 {
		return f
	}
	batches := float64(len(rates))
	student := distuv.StudentsT{Sigma: 1, Nu: max(1, batches-1)}.Quantile(1 - tail)
	mean, deviation := stat.MeanStdDev(rates, nil)
	if batches == 1 {
		deviation = mean
	}
	margin := student * deviation / math.Sqrt(batches)
	f.BitsPerSample = sim.Rate{Value: mean, Low: max(0, mean-margin), High: mean + margin}
	if f.Blocks == 0 {
		return f
	}

	share, squares := float64(f.Lost)/float64(f.Blocks), 0.0
	for _, t := range trials {
		for _, b := range t.Batches {
			squares += math.Pow((float64(b.Lost)-share*float64(b.Blocks))/float64(f.Blocks), 2)
		}
	}
	// This many independent blocks would scatter as much (Korn and Graubard). A
	// slot's two frames may share their fate, so no more than the slots are trusted.
	independent := max(1, float64(frames)/2)
	if variance := squares * batches / max(1, batches-1) * math.Pow(student/distuv.UnitNormal.Quantile(1-tail), 2); variance > 0 {
		independent = min(independent, share*(1-share)/variance)
	}
	f.BlockErrorRate = clopperPearson(share, independent)
	bits, ceiling := &f.BitsPerSample, trials[0].CeilingBits
	if routed {
		ceiling /= 2
	}
	// Rare fades make the scatter lopsided, which only the interval of the errors allows for.
	if share < 1 {
		bits.Low = min(bits.Low, mean*(1-f.BlockErrorRate.High)/(1-share))
		bits.High = max(bits.High, mean*(1-f.BlockErrorRate.Low)/(1-share))
	} else {
		bits.High = ceiling * (1 - f.BlockErrorRate.Low)
	}
	if ceiling > 0 {
		// A frame on the window's edge can put even the mean above the ceiling.
		bits.Value, bits.Low, bits.High = min(mean, ceiling), min(bits.Low, ceiling), min(bits.High, ceiling)
	}
	return f
}

func clopperPearson(share, trials float64) sim.Rate {
	r, events := sim.Rate{Value: share, High: 1}, share*trials
	if share > 0 {
		r.Low = mathext.InvRegIncBeta(events, trials-events+1, tail)
	}
	if share < 1 {
		r.High = mathext.InvRegIncBeta(events+1, trials-events, 1-tail)
	}
	return r
}
