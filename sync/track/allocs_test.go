package track_test

import (
	"testing"

	"twrelay/internal/testkit/allocs"
	"twrelay/internal/testkit/impair"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/sync/acquire"
	"twrelay/sync/track"
)

func TestInterferenceAllocatesNothing(t *testing.T) {
	const slots = 8
	for _, waveform := range []frame.Waveform{{}, {Carriers: 256}} {
		f := newFormat(t, waveform)
		r := newRecording(f, slots)
		r.add(frame.A, frame.Correction{}, impair.Vehicular(70))
		r.spoil(r.noise(30))
		impair.Apply(r.samples[len(r.samples)/2:], r.random,
			impair.Tone(7, 10), impair.Chirps(-9, 4, 2048, 5), impair.Impulses(1e-3, 40), impair.NowAndThen(100, 5000, impair.Noise(15)))
		scanner, slot, tracker := acquire.NewScanner(f, acquire.FixedUplink, radio.RealTime), acquire.NewSlot(f), track.NewTracker(f)
		stop, cleaned := allocs.Watch(), 0
		for at := 0; at < len(r.samples); at += f.SlotSamples() {
			scanner.Commit(radio.Chunk{At: int64(at), Len: copy(scanner.Space()[:f.SlotSamples()], r.samples[at:])})
			if scanner.Next(slot) && slot.HasPayload() && tracker.Track(slot).NoiseVar > 0 && slot.Interference(1)[0].Kind != "" {
				cleaned++
			}
		}
		for _, site := range stop() {
			t.Errorf("%v: %s", waveform, site)
		}
		if cleaned == 0 || cleaned > slots/2 {
			t.Errorf("%v: %d frames were tracked under interference, want up to %d", waveform, cleaned, slots/2)
		}
	}
}
