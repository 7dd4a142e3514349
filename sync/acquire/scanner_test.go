package acquire

import (
	"math"
	"math/rand/v2"
	"testing"

	"twrelay/internal/dsp"
	"twrelay/internal/testkit/allocs"
	"twrelay/phy/frame"
	"twrelay/radio"
)

func scan(f *frame.Format, samples []complex64, each func(*Slot)) {
	scanner, slot := NewScanner(f, FixedUplink, radio.Unpaced), NewSlot(f)
	for at := 0; at < len(samples); {
		n := copy(scanner.Space(), samples[at:])
		scanner.Commit(radio.Chunk{At: int64(at), Len: n})
		for at += n; scanner.Next(slot); {
			each(slot)
		}
	}
}

// A wrong report would steer the source to the wrong place, and there it could
// confirm itself for ever. The offsets include the ghost's, half an FFT and 0.4
// spacings from a slot's place or from the edge of its search.
func TestHeadIsReportedOnlyWhereItIs(t *testing.T) {
	f, err := frame.New(frame.Config{})
	if err != nil {
		t.Fatal(err)
	}
	modem, random := frame.NewModem(f.Layout), rand.New(rand.NewPCG(1, 1))
	noise, samples := make([]complex64, 3*f.SlotSamples()), make([]complex64, 3*f.SlotSamples())
	for n := range noise {
		noise[n] = complex(float32(random.NormFloat64()), float32(random.NormFloat64())) * 0.02
	}
	for _, late := range []float64{0, 0.5, -9, 11.3, -26, -32, 32, 37.5, 55, -64, 80, 160, 1234.5, 3696, 3712 + 20, 3712 + 32, -3712 - 25} {
		for i, spacings := range []float64{0, 0.4, -0.4, 0.37, 0.8, -1, 1.2, -3.9} {
			role, whole := frame.Role(i%2), math.Round(late)
			clear(samples)
			modem.Modulate(samples[f.SlotSamples()+f.GuardSamples()+int(whole):], role, &frame.Header{Identity: f.Identity()}, nil,
				frame.Correction{DelaySamples: late - whole, CarrierSpacings: spacings})
			for n := range samples {
				samples[n] += noise[n]
			}
			found := false
			scan(f, samples, func(slot *Slot) {
				a := slot.Arrivals[role]
				if !a.Heard {
					return
				}
				found = true
				gotLate := a.LateSamples + float64(slot.At) - float64(f.SlotSamples())
				if math.Abs(gotLate-late) > 0.1 || math.Abs(a.CarrierSpacings-spacings) > 0.002 {
					t.Errorf("%v at %v samples and %v spacings was reported at %.2f and %.3f", role, late, spacings, gotLate, a.CarrierSpacings)
				}
			})
			if !found {
				t.Errorf("%v at %v samples and %v spacings was not found", role, late, spacings)
			}
		}
	}
}

// Silence sets off the search for other waveforms. Building it then would stall
// a node for long enough to overflow its radio.
func TestARealTimeScannerBuildsNothingWhenTheLinkIsSilent(t *testing.T) {
	f, err := frame.New(frame.Config{})
	if err != nil {
		t.Fatal(err)
	}
	for _, mode := range []Mode{FixedUplink, FollowDownlink} {
		scanner, slot, noise := NewScanner(f, mode, radio.RealTime), NewSlot(f), dsp.NewNoise(1)
		slots := strangerAfter + strangerPeriod*int64(len(frame.Waveforms()))
		stop := allocs.Watch()
		for at := int64(0); slot.Index < slots; {
			space := scanner.Space()
			noise.Fill(space, 0.01)
			scanner.Commit(radio.Chunk{At: at, Len: len(space)})
			for at += int64(len(space)); scanner.Next(slot); {
			}
		}
		for _, site := range stop() {
			t.Errorf("mode %d: %s", mode, site)
		}
	}
}
