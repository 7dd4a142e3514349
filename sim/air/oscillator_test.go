package air_test

import (
	"math"
	"math/cmplx"
	"testing"

	"twrelay/internal/dsp"
	"twrelay/radio"
	"twrelay/sim/air"
)

func withOscillator(t *testing.T, config air.Config, name string) air.Config {
	t.Helper()
	if err := config.SetOscillator(name); err != nil {
		t.Fatal(err)
	}
	return config
}

func frequencyHz(tone []complex64) float64 {
	const lag = 16
	return cmplx.Phase(complex128(dsp.DotConj(tone[lag:], tone))) / (2 * math.Pi * lag) * 2e6
}

func TestOscillatorsSetTheCrystalsAndKeepTheOtherFlaws(t *testing.T) {
	for name, limit := range map[string]float64{"shared": 0, "tcxo": 2, "crystal": 20} {
		largest := 0.0
		for seed := range uint64(50) {
			for node, got := range withOscillator(t, air.Typical(seed), name).Radios {
				want := air.Typical(seed).Radios[node]
				if want.PPM, largest = got.PPM, max(largest, math.Abs(got.PPM)); got != want {
					t.Fatalf("%s: got %+v, want %+v", name, got, want)
				}
			}
		}
		near(t, name+": the largest error in ppm", largest, 0.97*limit, 0.03*limit)
	}
}

func TestBothEndsAddADegreeOfPhaseNoise(t *testing.T) {
	got := exchange(t, withOscillator(t, air.Ideal(), "shared"), 100_000, [3]signal{air.A: steady(1)})[air.Relay].samples
	centre, squares := mean(got), 0.0
	for _, v := range got {
		squares += math.Pow(cmplx.Phase(complex128(v)/centre)*180/math.Pi, 2) / float64(len(got))
	}
	near(t, "RMS phase in degrees", math.Sqrt(squares), math.Sqrt2, 0.05)
}

func TestALostReferenceMovesCarrierAndClockTogether(t *testing.T) {
	config := withOscillator(t, withFaults(air.Fault{Kind: air.ReferenceLoss, Node: air.A, At: 20_000, Samples: 100_000}), "shared")
	config.DurationSamples = 140_000
	var a *air.Air
	var truth air.Truth
	config.OnStep = func(int64) { truth, _ = a.Truth(air.A) }
	a = newAir(t, config)
	heard := play(t, a, [3]signal{air.Relay: steady(1), air.A: steady(1)})
	up, offsetHz := heard[air.Relay].samples, frequencyHz(heard[air.Relay].samples[21_000:119_000])
	if math.Abs(offsetHz) < 1000 || math.Abs(offsetHz) > 20*915 {
		t.Errorf("the carrier is %.0f Hz off, want that of a crystal", offsetHz)
	}
	near(t, "offset before, in Hz", frequencyHz(up[:20_000]), 0, 1)
	near(t, "offset after, in Hz", frequencyHz(up[121_000:]), 0, 1)
	near(t, "A's view of the relay, in Hz", frequencyHz(heard[air.A].samples[21_000:119_000]), -offsetHz, 1)
	near(t, "B's view of the relay, in Hz", frequencyHz(heard[air.B].samples[21_000:119_000]), 0, 1)
	near(t, "slip in samples", truth.Arrival(140_000)-140_000, -offsetHz/915e6*100_000, 0.01)

	if _, err := air.New(withFaults(config.Faults...)); err == nil {
		t.Error("a reference was lost that was never shared")
	}
}

func TestPhaseJumpsAndLevelStepsHitTheirLinkToTheSample(t *testing.T) {
	config := withFaults(
		air.Fault{Kind: air.PhaseJump, Node: air.B, At: 1234, Samples: air.Forever, Degrees: 90},
		air.Fault{Kind: air.LevelStep, Node: air.B, At: 2345, Samples: 1000, DB: 20},
	)
	heard := exchange(t, config, 5000, [3]signal{steady(1), steady(1), steady(1)})
	for n, want := range map[int]complex64{1233: 1, 1234: 1i, 2344: 1i, 2345: 10i, 3344: 10i, 3345: 1i} {
		for node, want := range [3]complex64{1 + want, 1, want} {
			near(t, "error", cmplx.Abs(complex128(heard[node].samples[n]-want)), 0, 1e-5)
		}
	}
}

func TestEightBitReceiversFollowALevelStep(t *testing.T) {
	for _, stepDB := range []float64{15, -15} {
		config := withFaults(air.Fault{Kind: air.LevelStep, Node: air.Relay, At: 10_000, Samples: 40_000, DB: stepDB})
		config.Radios[air.A].EightBit = true
		got := exchange(t, config, 80_000, [3]signal{air.Relay: sendChord})[air.A]
		before := power(got.samples[:10_000])
		near(t, "level once the gain has followed, in dB", dB(power(got.samples[31_000:50_000])/before), 0, 0.1)
		near(t, "level at the end, in dB", dB(power(got.samples[71_000:])/before), 0, 0.1)
		if clipped := got.events&radio.Clipped != 0; !clipped {
			t.Errorf("a rise of 15 dB did not clip before the gain followed")
		}
	}
}
