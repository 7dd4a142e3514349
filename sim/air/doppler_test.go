package air_test

import (
	"math"
	"math/cmplx"
	"testing"

	"twrelay/internal/dsp"
	"twrelay/sim/air"
)

func TestDopplerFollowsClarkesModelAcrossSlots(t *testing.T) {
	const samples, period = 1_000_000, 2000
	config := air.Ideal()
	config.SetFading(0)
	config.Links[air.A].DopplerHz, config.Links[air.B].DopplerHz = 2e6/period, 2e6/period
	heard := exchange(t, config, samples, [3]signal{air.Relay: steady(1), air.A: steady(1)})
	gains, deep := heard[air.Relay].samples, 0.0
	for n := 1; n < samples; n++ {
		if step := cmplx.Abs(complex128(gains[n] - gains[n-1])); step > 4*2*math.Pi/period || gains[n] != heard[air.A].samples[n] {
			t.Fatalf("count %d: the gain jumps by %.3f, or differs in the downlink", n, step)
		}
		if power(gains[n:n+1]) < 0.1 {
			deep += 1.0 / samples
		}
	}
	near(t, "share of the time 10 dB down", deep, 1-math.Exp(-0.1), 0.015)
	for _, lag := range []int{0, 300, 765, 1220, 2000} {
		got := real(dsp.DotConj(gains[lag:], gains)) / float32(samples-lag)
		near(t, "autocorrelation", float64(got), math.J0(2*math.Pi*float64(lag)/period), 0.08)
	}
	near(t, "correlation of the two links", cmplx.Abs(complex128(dsp.DotConj(gains, heard[air.B].samples)))/samples, 0, 0.1)
}

// The spreads are those that the standards state, but for TGn's, which are nominal.
func TestProfilesHaveUnitPowerAndTheirDelaySpread(t *testing.T) {
	for name, wantNs := range map[string]float64{"tgn-b": 15, "TGn-D": 50, "tgn-e": 100, "epa": 43, "EVA": 357, "etu": 991} {
		config := air.Ideal()
		if err := config.SetProfile(name); err != nil {
			t.Fatal(err)
		}
		newAir(t, config)
		link := config.Links[air.B]
		var total, first, second float64
		for _, path := range append(link.Echoes, air.Echo{Gain: 1}) {
			weight, ns := math.Pow(cmplx.Abs(link.Gain*path.Gain), 2), path.DelaySamples/config.RateHz*1e9
			total, first, second = total+weight, first+weight*ns, second+weight*ns*ns
		}
		near(t, name+": power", total, 1, 1e-9)
		near(t, name+": RMS delay spread in ns", math.Sqrt(second-first*first), wantNs, 1.2)
	}
}
