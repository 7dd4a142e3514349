package track_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"twrelay/internal/dsp"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/sync/acquire"
	"twrelay/sync/track"
)

// BenchmarkSlot times the scanner and the tracker on one slot at 20 dB.
func BenchmarkSlot(b *testing.B) {
	f, err := frame.New(frame.Config{})
	if err != nil {
		b.Fatal(err)
	}
	for _, c := range []struct {
		name  string
		mode  acquire.Mode
		roles []frame.Role
		chirp float32
	}{
		{"relay", acquire.FixedUplink, []frame.Role{frame.A, frame.B}, 0},
		{"source", acquire.FollowDownlink, []frame.Role{frame.Relay}, 0},
		{"idle", acquire.FixedUplink, nil, 0},
		{"relay under a chirp", acquire.FixedUplink, []frame.Role{frame.A, frame.B}, 0.5},
	} {
		const slots = 32
		samples, random, modem := make([]complex64, slots*f.SlotSamples()), rand.New(rand.NewPCG(1, 1)), frame.NewModem(f.Layout)
		dsp.NewNoise(1).Fill(samples, f.SymbolEnergy()/100)
		for at := 0; at < len(samples); at += f.SlotSamples() {
			for _, role := range c.roles {
				cells, header := make([]complex64, f.PayloadCells()), frame.Header{Identity: f.Identity(), Payload: true}
				for i := range cells {
					cells[i] = dsp.Phasor(math.Pi / 2 * float64(random.IntN(4)))
				}
				header.Reports[frame.A].Payload = true
				signal := modem.Modulate(make([]complex64, f.FrameSamples()), role, &header, cells, frame.Correction{CarrierSpacings: 0.001})
				dsp.AddScaled(samples[at+f.GuardSamples():][:len(signal)], signal, dsp.Phasor(7*random.Float64()))
			}
		}
		for n := range samples {
			samples[n] += complex(c.chirp, 0) * dsp.Phasor(float64(n)+float64(n%2048*(n%2048))*1e-4)
		}
		b.Run(c.name, func(b *testing.B) {
			scanner, slot, tracker := acquire.NewScanner(f, c.mode, radio.RealTime), acquire.NewSlot(f), track.NewTracker(f)
			b.SetBytes(int64(8 * f.SlotSamples()))
			for at := 0; b.Loop(); at += f.SlotSamples() {
				scanner.Commit(radio.Chunk{At: int64(at), Len: copy(scanner.Space()[:f.SlotSamples()], samples[at%len(samples):])})
				for scanner.Next(slot) {
					if slot.HasPayload() {
						tracker.Track(slot)
					}
				}
			}
		})
	}
}
