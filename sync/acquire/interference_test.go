package acquire

import (
	"math"
	"math/rand/v2"
	"testing"

	"twrelay/internal/dsp"
	"twrelay/internal/testkit/impair"
	"twrelay/phy/frame"
	"twrelay/radio"
)

// In timed slots, a node's own transmitter fills the slots between those that it
// listens to. What it learns must not depend on them, whether it skips them or not.
func TestOtherSlotsDoNotUpsetWhatIsLearnt(t *testing.T) {
	const slots, dc, image = 24, 0.05 - 0.02i, 0.03i
	f, err := frame.New(frame.Config{})
	if err != nil {
		t.Fatal(err)
	}
	for name, between := range map[string][]impair.Stage{
		"nothing": nil, "noise": {impair.Noise(-30)}, "leakage": {impair.Noise(20), impair.Image(0.5), impair.Tone(0, 15), impair.Tone(3, 10)},
	} {
		for _, skips := range []bool{false, true} {
			random, modem := rand.New(rand.NewPCG(1, 1)), frame.NewModem(f.Layout)
			scanner, slot := NewScanner(f, FixedUplink, radio.Unpaced), NewSlot(f)
			if skips {
				scanner.Skips = func(index, _ int64) bool { return index%2 == 1 }
			}
			for index := range slots {
				samples := scanner.Space()[:f.SlotSamples()]
				if clear(samples); index%2 == 1 {
					impair.Apply(samples, random, between...)
				} else {
					modem.Modulate(samples[f.GuardSamples():], frame.A, &frame.Header{Identity: f.Identity(), Number: uint16(index)}, nil, frame.Correction{})
					impair.Apply(samples, random, impair.Noise(-30))
					dsp.Distort(samples, samples, 1, image, dc)
				}
				scanner.Commit(radio.Chunk{At: int64(index * len(samples)), Len: len(samples)})
				if !scanner.Next(slot) || slot.Skipped != (skips && index%2 == 1) || slot.Skipped && slot.Heard() {
					t.Fatalf("%s: slot %d is missing, or wrongly skipped or heard", name, index)
				}
				if got := slot.Arrivals[frame.A].Signal(f.Layout, 1); index%2 == 0 && (math.Abs(got.EsN0DB-30.6) > 1 || len(slot.Losses) > 0) {
					t.Errorf("%s: slot %d has %.1f dB, want 30.6, or counts as disturbed", name, index, got.EsN0DB)
				}
			}
			if scanner.dc.slots != slots/2 || dsp.Power(scanner.dc.value-dc) > 1e-6 || dsp.Power(scanner.image-image) > 1e-5 {
				t.Errorf("%s: learnt %+v and an image of %v, want %v from %d slots and %v", name, scanner.dc, scanner.image, dc, slots/2, image)
			}
		}
	}
}

// A comb raises a head's noise evenly, and the header survives it.
func TestInterferenceThatLooksLikeNoiseIsRemoved(t *testing.T) {
	const slots = 12
	f, err := frame.New(frame.Config{})
	if err != nil {
		t.Fatal(err)
	}
	random, modem := rand.New(rand.NewPCG(1, 1)), frame.NewModem(f.Layout)
	scanner, slot := NewScanner(f, FixedUplink, radio.Unpaced), NewSlot(f)
	cells := make([]complex64, f.PayloadCells())
	for index := range slots {
		for i := range cells {
			cells[i] = dsp.Phasor(math.Pi / 2 * float64(random.IntN(4)))
		}
		samples := scanner.Space()[:f.SlotSamples()]
		clear(samples)
		modem.Modulate(samples[f.GuardSamples():], frame.A, &frame.Header{Identity: f.Identity(), Number: uint16(index), Payload: true}, cells, frame.Correction{})
		impair.Apply(samples, random, impair.Noise(-25))
		for tone := range 15 {
			impair.Apply(samples, random, impair.Tone(3.7*float64(tone)-25.5, -10))
		}
		scanner.Commit(radio.Chunk{At: int64(index * len(samples)), Len: len(samples)})
		if !scanner.Next(slot) {
			t.Fatalf("slot %d is missing", index)
		}
		if got := slot.Arrivals[frame.A].Signal(f.Layout, 1); got.EsN0DB < 15 {
			t.Errorf("slot %d has %.1f dB, want 15 or more", index, got.EsN0DB)
		}
	}
}
