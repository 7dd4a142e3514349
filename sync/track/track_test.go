package track_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"twrelay/internal/dsp"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/sync/acquire"
	"twrelay/sync/track"
)

func decibels(ratio float64) float64 { return 10 * math.Log10(ratio) }

func TestGainsFollowKnownOffsets(t *testing.T) {
	const esN0DB, toleranceDB, noiseToleranceDB = 25, 0.5, 1.2
	f, err := frame.New(frame.Config{})
	if err != nil {
		t.Fatal(err)
	}
	for name, offsets := range map[string][2]frame.Correction{
		"none":         {},
		"phase, level": {{PhaseRadians: 1}, {PhaseRadians: -2, GainDB: -6}},
		"delay":        {{DelaySamples: 0.4}, {DelaySamples: -0.3}},
		"carrier":      {{CarrierSpacings: 0.004}, {CarrierSpacings: -0.003}},
		"sample clock": {{Stretch: 40e-6}, {Stretch: -25e-6}},
	} {
		random, modem := rand.New(rand.NewPCG(1, 1)), frame.NewModem(f.Layout)
		scanner, slot := acquire.NewScanner(f, acquire.FixedUplink, radio.Unpaced), acquire.NewSlot(f)
		samples := scanner.Space()[:f.SlotSamples()]
		noiseVar := f.SymbolEnergy() * math.Pow(10, -esN0DB/10.0)
		for n := range samples {
			samples[n] = complex64(complex(random.NormFloat64(), random.NormFloat64()) * complex(math.Sqrt(noiseVar/2), 0))
		}
		var sent [2][]complex64
		for role, offset := range offsets {
			for range f.PayloadCells() {
				sent[role] = append(sent[role], complex64(cmplx.Rect(1, 2*math.Pi*random.Float64())))
			}
			header := &frame.Header{Identity: f.Identity(), Payload: true}
			signal := modem.Modulate(make([]complex64, f.FrameSamples()), frame.Role(role), header, sent[role], offset)
			dsp.AddScaled(samples[f.GuardSamples():][:len(signal)], signal, 1)
		}
		scanner.Commit(radio.Chunk{Len: len(samples)})
		if !scanner.Next(slot) || !slot.Arrivals[frame.A].Payload || !slot.Arrivals[frame.B].Payload {
			t.Fatalf("%s: the frames were not found", name)
		}
		p := track.NewTracker(f).Track(slot)
		var residual float64
		for i, cell := range p.Cells {
			residual += math.Pow(cmplx.Abs(complex128(cell-p.Gains[0][i]*sent[0][i]-p.Gains[1][i]*sent[1][i])), 2) / float64(len(p.Cells))
		}
		wantDB := -esN0DB - decibels(1+math.Pow(10, offsets[1].GainDB/10))
		if got := decibels(residual); math.Abs(got-wantDB) > toleranceDB {
			t.Errorf("%s: the gains leave an error of %.2f dB, want %.2f", name, got, wantDB)
		}
		if got := decibels(float64(p.NoiseVar)); math.Abs(got-wantDB) > noiseToleranceDB {
			t.Errorf("%s: NoiseVar is %.2f dB, want %.2f", name, got, wantDB)
		}
		got := complex128(p.Gain(frame.B, 0) / p.Gain(frame.A, 0))
		want := cmplx.Rect(math.Pow(10, offsets[1].GainDB/20), offsets[1].PhaseRadians-offsets[0].PhaseRadians)
		if offsets[0].CarrierSpacings == 0 && cmplx.Abs(got/want-1) > 0.03 {
			t.Errorf("%s: the ratio of the gains is %.3f, want %.3f", name, got, want)
		}
	}
}
