package liveview

import (
	"math"
	"slices"
	"time"

	"twrelay/internal/lab/rungs"
	"twrelay/internal/payload"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/source/traffic"
)

const (
	roles      = int(frame.Relay) + 1
	eventKinds = 8
	// maxEsN0DB keeps a noiseless slot from taking the precision of a sum.
	maxEsN0DB = 80
)

// delayBounds are the upper edges of the histogram of the relay's delay.
var delayBounds = [...]time.Duration{
	250 * time.Microsecond, 500 * time.Microsecond, time.Millisecond, 2 * time.Millisecond, 4 * time.Millisecond,
	8 * time.Millisecond, 16 * time.Millisecond, 32 * time.Millisecond, 64 * time.Millisecond,
}

var interferenceKinds = [...]report.InterferenceKind{report.Tone, report.Narrowband, report.Burst, report.Impulses}

// Snapshot is one node at one moment. Nothing changes it once it is made.
type Snapshot struct {
	Role   frame.Role
	RateHz float64
	// AirSeconds is the time that has passed on the air, which in an emulation
	// may run faster or slower than the wall clock.
	AirSeconds   float64
	Stopped      bool
	Totals       totals
	Traffic      traffic.Counters
	Interference []string
	Plots        plots
}

// totals only grow, so that any two give the means over the time between them.
type totals struct {
	Slots, Samples int64
	Aligned        int64
	Late, Shed     int64
	// Bad counts the blocks that the relay left unproven, or that failed their
	// check at a source.
	Blocks, Bad int64
	Iterations  int64
	// Mappings counts the blocks of colliding frames, without aligned sums.
	Mappings [pcd.HardMappings]int64
	Rungs    rungs.Counts
	// GoodBytes is the data in the blocks that were not bad.
	GoodBytes int64
	// Sums counts the blocks of aligned collisions, and PhaseSquares adds up their phase errors, squared.
	Sums         int64
	PhaseSquares float64
	Signals      [roles]signalTotals
	Events       [eventKinds]int64
	// Interfered counts the slots with each of interferenceKinds.
	Interfered [len(interferenceKinds)]int64
	// Delays counts by delayBounds, and then what lies beyond them.
	Delays   [len(delayBounds) + 1]int64
	DelaySum time.Duration
	// end is the count after the latest slot.
	end int64
}

// signalTotals sums the measurements of the slots in which a transmitter was heard.
type signalTotals struct {
	Heard int64
	// EsN0 sums ratios. A mean of decibels would be 2.5 dB low in Rayleigh fading.
	EsN0, TimingSamples, CarrierHz float64
}

type plots struct {
	// SpectrumDBFS runs from minus to plus half the sample rate.
	SpectrumDBFS []float32 `json:"spectrumDBFS"`
	// Points is one block's constellation, sent under Mapping and, in frame format 2, on Way and Rung.
	Points  []point `json:"points"`
	Mapping int     `json:"mapping"`
	Way     string  `json:"way"`
	Rung    string  `json:"rung"`
	// Ratios is H_BC/H_AC in the latest frames, oldest first.
	Ratios []point `json:"ratios"`
}

// point is a complex number with the cluster or the mapping that it belongs to.
type point struct {
	Re    float32 `json:"re"`
	Im    float32 `json:"im"`
	Class int     `json:"class"`
}

func (t *totals) add(role frame.Role, f *report.Frame) {
	t.Slots++
	// In timed slots a node reports only those in which it listens.
	if t.Slots > 1 {
		t.Samples += max(0, f.At-t.end)
	}
	t.Samples, t.end = t.Samples+int64(f.Len), f.At+int64(f.Len)
	if f.Aligned {
		t.Aligned++
	}
	if f.Shed {
		t.Shed++
	} else if f.Late {
		t.Late++
	}
	t.Signals[frame.A].add(&f.Sources[frame.A])
	t.Signals[frame.B].add(&f.Sources[frame.B])
	t.Signals[frame.Relay].add(&f.Relay)
	for bit := 0; f.Events>>bit != 0; bit++ {
		t.Events[bit] += int64(f.Events >> bit & 1)
	}
	for i, kind := range interferenceKinds {
		if slices.ContainsFunc(f.Interference.Found(), func(found report.Interferer) bool { return found.Kind == kind }) {
			t.Interfered[i]++
		}
	}
	t.Rungs.Observe(f)
	way, _, onLadder := rungs.Of(f)
	if way == payload.Aligned && finite(f.PhaseDegrees) {
		t.Sums++
		t.PhaseSquares += f.PhaseDegrees * f.PhaseDegrees
	}
	mapped := !onLadder || way == payload.Free
	for i := range f.Blocks {
		block := &f.Blocks[i]
		t.Blocks++
		t.Iterations += int64(block.Iterations)
		if role == frame.Relay && !block.Proven || role != frame.Relay && !block.Delivered {
			t.Bad++
		} else {
			t.GoodBytes += int64(f.BlockBytes)
		}
		if f.Collided() && mapped && block.Mapping >= 0 && block.Mapping < len(t.Mappings) {
			t.Mappings[block.Mapping]++
		}
	}
	if role == frame.Relay && len(f.Blocks) > 0 {
		bucket := 0
		for bucket < len(delayBounds) && f.Delay > delayBounds[bucket] {
			bucket++
		}
		t.Delays[bucket]++
		t.DelaySum += f.Delay
	}
}

func (t *signalTotals) add(s *report.Signal) {
	// One NaN would spoil the sums for good.
	if s.Heard && finite(s.EsN0DB+s.TimingSamples+s.CarrierHz) {
		t.Heard++
		t.EsN0 += math.Exp(min(s.EsN0DB, maxEsN0DB) * (math.Ln10 / 10))
		t.TimingSamples += s.TimingSamples
		t.CarrierHz += s.CarrierHz
	}
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat32 }
