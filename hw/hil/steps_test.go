package hil

import (
	"context"
	"math"
	"slices"
	"testing"

	"twrelay/phy/frame"
)

// scripted is a station that answers as a healthy rig would, then lets a test spoil it.
type scripted struct{ spoil func(job, *outcome) }

func (s scripted) do(_ context.Context, j job, _ func()) (outcome, error) {
	esN0DB := 24.0
	if j.HoldGainDB != nil {
		esN0DB = 12
	}
	o := outcome{
		Stream:  streamFigures{RxRateHz: testRateHz, TxRateHz: testRateHz},
		Hearing: hearing{PowerDBFS: -50, NoiseDBFS: -50, Tones: &tones{EsN0DB: 24, SpacingHz: 2 * toneCycles * testRateHz}},
		Node: nodeFigures{
			Collisions: j.Frames, Blocks: 8 * j.Frames, Received: uint64(8 * j.Frames), TxGainDB: -8,
			Arrivals: slices.Repeat([]arrival{{EsN0DB: [2]float64{esN0DB, esN0DB}}}, j.Frames),
		},
	}
	if j.Role != frame.B {
		s.spoil(j, &o)
	}
	return o, nil
}

func TestEachLimitFailsItsStep(t *testing.T) {
	for _, c := range []struct {
		step  string
		cause Cause
		words string
		spoil func(job, *outcome)
	}{
		{"sample rate", MismatchedRates, "transmits 4.00 Msps", func(_ job, o *outcome) { o.Stream.TxRateHz *= 2 }},
		{"sample rate", SlowHost, "9 samples too late", func(_ job, o *outcome) { o.Stream.LostSamples = 9 }},
		{"noise and clipping", Interference, "-30 dBFS", func(_ job, o *outcome) { o.Hearing.PowerDBFS = -30 }},
		{"noise and clipping", Interference, "a foreign signal at 915.25 MHz", func(_ job, o *outcome) {
			o.Hearing.PowerDBFS, o.Hearing.SpectrumDBFS = -30, []float64{-50, -50, -24, -50}
		}},
		{"exchange", Interference, "probably because the relay hears a tone", func(_ job, o *outcome) {
			o.Node.Skipped, o.Node.Interference = o.Node.Received/49, "a tone"
		}},
		{"noise and clipping", RadioFault, "constant samples", func(_ job, o *outcome) { o.Hearing.NoiseDBFS = -200 }},
		{"noise and clipping", Clipping, "-5 dBm", func(_ job, o *outcome) { o.Hearing.ClippedFraction = 0.01 }},
		{"links", WeakLink, "a.tx_gain by 5 dB", func(_ job, o *outcome) { o.Hearing.Tones.EsN0DB = 7.5 }},
		{"links", WrongFrequency, "+20.0 kHz", func(_ job, o *outcome) { o.Hearing.Tones.CentreHz = 20e3 }},
		{"crystals", BadCrystal, "+60.0 ppm", func(_ job, o *outcome) {
			o.Hearing.Tones.CentreHz, o.Hearing.Tones.SpacingHz = 60*915, o.Hearing.Tones.SpacingHz*(1+60e-6)
		}},
		{"lock", NoLock, "turns.control", func(_ job, o *outcome) { o.Node.Collisions = 0 }},
		{"lock", SlowHost, "3 overruns", func(_ job, o *outcome) { o.Node.Collisions, o.Node.Shortfalls = 0, 3 }},
		{"lock", MismatchedSettings, "another code", func(_ job, o *outcome) { o.Node.Collisions, o.Node.Stranger = 0, "another code" }},
		{"lock", NoLock, "0.70 samples", func(_ job, o *outcome) {
			for i := range len(o.Node.Arrivals) / 10 {
				o.Node.Arrivals[i].TimingSamples[frame.B] = -0.7
			}
		}},
		{"exchange", SlowHost, "deadline", func(_ job, o *outcome) { o.Node.Late = 20 }},
		{"exchange", BlockErrors, "took 1 wrong", func(_ job, o *outcome) { o.Node.Wrong = 1 }},
		{"exchange", BlockErrors, "lost 2.0%", func(_ job, o *outcome) { o.Node.Skipped = o.Node.Received / 49 }},
		{"gain sweep", BlockErrors, "5.0% of blocks fail", func(j job, o *outcome) {
			if j.CutDB > 0 {
				o.Node.Failed = o.Node.Blocks / 10
			}
		}},
	} {
		r := loadRig(t, shippedRigs[0], "link.frequency", "915M")
		format, err := r.Format()
		if err != nil {
			t.Fatal(err)
		}
		s := scripted{c.spoil}
		check := &check{rig: r, format: format, stations: [3]station{s, s, s}, report: &Report{}}
		var names []string
		for _, step := range steps[1:] {
			names = append(names, step.name)
		}
		step := takeSteps(t.Context(), check, names...)
		if wantFailure(t, step, c.cause, c.words); step.Name != c.step {
			t.Errorf("%q failed in place of %q", step.Name, c.step)
		}
		if slices.ContainsFunc(step.Measurements, func(m Measurement) bool { return math.IsNaN(m.Value) }) {
			t.Errorf("%q has a measurement that JSON cannot hold", step.Name)
		}
	}
}
