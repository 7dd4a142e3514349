package interference_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/dsp"
	"twrelay/internal/interference"
	"twrelay/internal/testkit/impair"
	"twrelay/phy/frame"
	"twrelay/phy/report"
)

var flat = make([]float32, 64)

func newFormat(t *testing.T) *frame.Format {
	t.Helper()
	f, err := frame.New(frame.Config{})
	if err != nil {
		t.Fatal(err)
	}
	return f
}

// newSlot returns one frame with so many QPSK cells, over noise 40 dB down.
func newSlot(f *frame.Format, cellCount int, random *rand.Rand) []complex64 {
	slot, cells := make([]complex64, f.SlotSamples()), make([]complex64, cellCount)
	for i := range cells {
		cells[i] = dsp.Phasor(math.Pi / 2 * float64(random.IntN(4)))
	}
	frame.NewModem(f.Layout).Modulate(slot[f.GuardSamples():], frame.A, &frame.Header{Number: uint16(random.Uint32())}, cells, frame.Correction{})
	impair.Apply(slot, random, impair.Noise(-40))
	return slot
}

func TestCleanSlotsAreLeftAlone(t *testing.T) {
	const trials, maxTouched = 50, 5
	f, random := newFormat(t), rand.New(rand.NewPCG(1, 1))
	cleaner := interference.NewCleaner(f.Layout, f.SlotSamples())
	for name, next := range map[string]func() []complex64{
		"frame":      func() []complex64 { return newSlot(f, f.PayloadCells(), random) },
		"head alone": func() []complex64 { return newSlot(f, 0, random) },
		"noise": func() []complex64 {
			slot := make([]complex64, f.SlotSamples())
			impair.Apply(slot, random, impair.Noise(0))
			return slot
		},
	} {
		touched := 0
		for range trials {
			if _, changed := cleaner.Clean(next(), 0, flat); changed {
				touched++
			}
			if found := cleaner.Found(); len(found) > 0 {
				t.Errorf("%s: found %+v", name, found)
			}
		}
		if touched > maxTouched {
			t.Errorf("%s: %d of %d slots were changed", name, touched, trials)
		}
	}
}

func TestAHeadThatTheSlotCutsIsNoInterference(t *testing.T) {
	f, random := newFormat(t), rand.New(rand.NewPCG(1, 1))
	cleaner := interference.NewCleaner(f.Layout, f.SlotSamples())
	for _, gain := range []float32{1.5, 2.5, 10} {
		for part := 5; part < f.HeadSamples(); part += 97 {
			for _, atStart := range []bool{true, false} {
				slot, head := newSlot(f, f.PayloadCells(), random), newSlot(f, 0, random)[f.GuardSamples():][:f.HeadSamples()]
				under, piece := slot[len(slot)-part:], head[:part]
				if atStart {
					under, piece = slot[:part], head[len(head)-part:]
				}
				for n, x := range piece {
					under[n] += complex(gain, 0) * x
				}
				cleaner.Clean(slot, 0, flat)
				if slices.ContainsFunc(cleaner.Found(), func(i report.Interferer) bool { return i.Kind == report.Burst || i.Kind == report.Impulses }) {
					t.Errorf("%d samples at a gain of %v, at the start %v: found %+v", part, gain, atStart, cleaner.Found())
				}
			}
		}
	}
}

// The errors are those of the cells against the clean frame's, with the gain that
// Finish gives them. They also hold what is left of the interferer, which Finish
// cannot know.
func TestEachKindIsNamedAndRemovedAtTheStatedLoss(t *testing.T) {
	const spacing = 1.0 / 64
	f := newFormat(t)
	cleaner, modem := interference.NewCleaner(f.Layout, f.SlotSamples()), frame.NewModem(f.Layout)
	for _, c := range []struct {
		stage      impair.Stage
		want       report.Interferer
		maxErrorDB float64
	}{
		{impair.Tone(7, -15), report.Interferer{Kind: report.Tone, OffsetHz: 7 * spacing, LevelDB: -15, Share: 1}, -28},
		{impair.Tone(-10.37, 40), report.Interferer{Kind: report.Tone, OffsetHz: -10.37 * spacing, LevelDB: 40, Share: 1}, -30},
		{impair.Chirps(-9, 4, 2048, 10), report.Interferer{Kind: report.Narrowband, OffsetHz: -9 * spacing, LevelDB: 10, Share: 1}, -12},
		{impair.NowAndThen(700, 7392, impair.Tone(20, 15)), report.Interferer{Kind: report.Narrowband, OffsetHz: 20 * spacing, LevelDB: 14, Share: 0.12}, -18},
		{impair.NowAndThen(74, 7392, impair.Noise(20)), report.Interferer{Kind: report.Burst, LevelDB: 20, Share: 0.01}, -21},
		{impair.NowAndThen(1, 1000, impair.Tone(0, 40)), report.Interferer{Kind: report.Impulses, LevelDB: 40, Share: 0.001}, -50},
	} {
		random := rand.New(rand.NewPCG(1, 1))
		clean := newSlot(f, f.PayloadCells(), random)
		spoilt := slices.Clone(clean)
		c.stage(spoilt, random)
		cleaned, _ := cleaner.Clean(spoilt, 0, flat)
		if got := cleaner.Found(); len(got) != 1 || got[0].Kind != c.want.Kind || math.Abs(got[0].OffsetHz-c.want.OffsetHz) > spacing/2 ||
			math.Abs(got[0].LevelDB-c.want.LevelDB) > 2 || math.Abs(got[0].Share/c.want.Share-1) > 0.3 {
			t.Errorf("got %+v, want %+v", got, c.want)
		}
		losses := make([]float32, (f.HeadSymbols()+f.PayloadSymbols())*f.Carriers)
		got, want := make([]complex64, len(losses)), make([]complex64, len(losses))
		cleaner.Finish(cleaned, losses, f.GuardSamples(), 0)
		modem.Demodulate(got, cleaned[f.GuardSamples():])
		modem.Demodulate(want, clean[f.GuardSamples():])
		var wrong, stated float64
		for i, loss := range losses {
			wrong += float64(dsp.Power(got[i] - want[i]*complex(1-loss, 0)))
			stated += float64(loss*(1-loss)) * f.SymbolEnergy()
		}
		if errorDB := 10 * math.Log10(wrong/float64(dsp.Energy(want))); errorDB > c.maxErrorDB || wrong > 8*stated {
			t.Errorf("%+v: the error is %.1f dB, want %v, and %.1f times what the losses state", c.want, errorDB, c.maxErrorDB, wrong/stated)
		}
	}
}

func TestAnyValuesInAFrameComeOutFinite(t *testing.T) {
	f := newFormat(t)
	cleaner, clean := interference.NewCleaner(f.Layout, f.SlotSamples()), newSlot(f, f.PayloadCells(), rand.New(rand.NewPCG(1, 1)))
	rapid.Check(t, func(t *rapid.T) {
		slot, scale := make([]complex64, len(clean)), float32(math.Pow(10, rapid.Float64Range(-25, 25).Draw(t, "exponent")))
		dsp.Scale(slot, clean, complex(scale, 0))
		for range rapid.IntRange(1, 4).Draw(t, "runs") {
			at, length := rapid.IntRange(0, len(slot)-1).Draw(t, "at"), rapid.IntRange(1, 150).Draw(t, "length")
			value := rapid.OneOf(rapid.Float32(), rapid.SampledFrom([]float32{float32(math.NaN()), float32(math.Inf(-1))})).Draw(t, "value")
			for n := at; n < min(at+length, len(slot)); n++ {
				slot[n] = complex(value, 0)
			}
		}
		cleaned, _ := cleaner.Clean(slot, 0, flat)
		if peak := dsp.MaxAbs(cleaned) / scale; !(peak < 30) {
			t.Fatalf("a peak of %v is left", peak)
		}
	})
}

func TestChancePeaksBesideAToneAreNotNamed(t *testing.T) {
	f, random := newFormat(t), rand.New(rand.NewPCG(1, 1))
	cleaner := interference.NewCleaner(f.Layout, f.SlotSamples())
	for range 200 {
		slot := newSlot(f, f.PayloadCells(), random)
		impair.Apply(slot, random, impair.Tone(10.5, -15))
		if cleaner.Clean(slot, 0, flat); len(cleaner.Found()) != 1 {
			t.Errorf("got %+v, want one tone", cleaner.Found())
		}
	}
}
