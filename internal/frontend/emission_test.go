package frontend_test

import (
	"math"
	"testing"

	"twrelay/internal/dsp"
	"twrelay/internal/frontend"
	"twrelay/internal/lab/loopback"
	"twrelay/phy/frame"
	"twrelay/source"
)

const spectrumBins = 1024

// TestEmission measures real frames as the DAC gets them. Run it with -v for the figures.
func TestEmission(t *testing.T) {
	format, err := frame.New(frame.Config{})
	if err != nil {
		t.Fatal(err)
	}
	frames := &loopback.Tape{RateHz: 2e6}
	if _, err := source.Send(t.Context(), source.Config{Format: format, Endpoint: &loopback.Probe{Limit: 160}}, frames); err != nil {
		t.Fatal(err)
	}
	for _, backoffDB := range []float64{0, 10} {
		plan, _ := frontend.NewPlan(frames.RateHz, 0)
		up := frontend.NewUp(plan, backoffDB)
		sent := make([]complex64, plan.Factor*(len(frames.Samples)+up.TailSamples()))
		raw := make([]int8, 2*len(sent))
		clipped := up.Convert(raw, frames.Samples, 0)
		dsp.FromInt8(sent, raw)
		dsp.Rotate(sent, sent, 0, 1, -2*math.Pi*plan.OffsetHz/plan.RadioRateHz())

		// band returns the total and the highest power between two distances from the link's centre.
		power := dsp.Welch(sent, spectrumBins)
		band := func(fromHz, toHz float64) (total, highest float64) {
			for bin, p := range power {
				if hz := math.Abs(float64(bin-spectrumBins/2)) / spectrumBins * plan.RadioRateHz(); hz >= fromHz && hz < toHz {
					total, highest = total+p, max(highest, p)
				}
			}
			return total, highest
		}
		dB := func(ratio float64) float64 { return 10 * math.Log10(ratio) }
		channel, _ := band(0, 1e6)
		density := channel / (1.75e6 / plan.RadioRateHz() * spectrumBins)
		adjacent, edge := band(1e6, 3e6)
		beyond, floor := band(1.1e6, 4e6)
		t.Logf("back-off %g dB: each adjacent 2 MHz channel %.1f dBc; highest density past 1 MHz %.1f dB, past 1.1 MHz %.1f dB; "+
			"all past 1.1 MHz %.1f dBc; %d values clipped",
			backoffDB, dB(adjacent/2/channel), dB(edge/density), dB(floor/density), dB(beyond/channel), clipped)
		if dB(adjacent/2/channel) > -36+backoffDB || dB(floor/density) > -40+backoffDB || clipped > 0 {
			t.Error("the emission is too high")
		}
	}
}
