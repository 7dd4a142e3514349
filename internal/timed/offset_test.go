package timed_test

import (
	"math/rand/v2"
	"testing"

	"twrelay/internal/timed"
	"twrelay/sync/acquire"
)

func TestOnlyAStepInEveryBurstIsAnOffset(t *testing.T) {
	const end, edge = 100, 75
	for _, c := range []struct {
		name string
		// gain scales the noise before the edge, in every so many bursts.
		gain  float32
		every int
		want  bool
	}{{"blanked", 0, 1, true}, {"overloaded", 10, 1, true}, {"isolated", 1, 1, false}, {"one foreign burst", 10, 8, false}} {
		var offset timed.Offset
		random := rand.New(rand.NewPCG(1, 2))
		for burst := range 8 {
			slot := acquire.Slot{At: int64(1000 * burst), Samples: make([]complex64, 1000)}
			for i := range slot.Samples {
				slot.Samples[i] = complex(float32(random.NormFloat64()), float32(random.NormFloat64()))
				if i < end+edge && burst%c.every == 0 {
					slot.Samples[i] *= complex(c.gain, 0)
				}
			}
			offset.Wrote(slot.At + end)
			offset.Look(&slot)
		}
		if offset.Measured != c.want || c.want && max(offset.Samples-edge, edge-offset.Samples) > 1 {
			t.Errorf("%s: got %v and %d samples, want %v", c.name, offset.Measured, offset.Samples, c.want)
		}
	}
}
