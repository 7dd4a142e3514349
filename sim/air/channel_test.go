package air_test

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/testkit/property"
	"twrelay/radio"
	"twrelay/sim/air"
)

func TestIdealAirOnlyAdds(t *testing.T) {
	config := air.Ideal()
	config.SetChannel(1i)
	down := func(n int64) complex64 { return complex(float32(n), 1) }
	heard := exchange(t, config, 200_000, [3]signal{down, steady(0.5), down})
	for n := range int64(200_000) {
		want := [3]complex64{0.5 + 1i*down(n), down(n), 1i * down(n)}
		if got := [3]complex64{heard[0].samples[n], heard[1].samples[n], heard[2].samples[n]}; got != want {
			t.Fatalf("count %d: got %v, want %v", n, got, want)
		}
	}
	if events := heard[0].events | heard[1].events | heard[2].events; events != 0 {
		t.Errorf("events: %v", events)
	}
}

// The expected signal is worked out here from the physics, apart from the air's own arithmetic.
func TestCrystalsDelaysAndEchoesMatchTheirFormula(t *testing.T) {
	property.Check(t, func(r *rapid.T) {
		config := air.Ideal()
		config.DownlinkHz = 2.4e9
		config.StepSamples = rapid.Int64Range(20, 3000).Draw(r, "step")
		for _, node := range []air.Node{air.Relay, air.B} {
			config.Radios[node] = air.Radio{
				PPM:            rapid.Float64Range(-1000, 1000).Draw(r, "ppm"),
				SeparateTx:     true,
				TxPPM:          rapid.Float64Range(-1000, 1000).Draw(r, "tx ppm"),
				StartSamples:   rapid.Float64Range(0, 900).Draw(r, "start"),
				LatencySamples: rapid.Int64Range(0, 900).Draw(r, "latency"),
			}
		}
		echo := air.Echo{DelaySamples: rapid.Float64Range(0, 90).Draw(r, "echo"), Gain: 0.2i}
		link := air.Link{Gain: 0.6 - 0.3i, DelaySamples: rapid.Float64Range(0, 900).Draw(r, "delay"), Echoes: []air.Echo{echo}}
		config.Links[air.B] = link
		heard := exchange(t, config, 4500, [3]signal{air.Relay: sendChord, air.B: sendChord})

		for to, from := range map[air.Node]air.Node{air.Relay: air.B, air.B: air.Relay} {
			rx, tx := config.Radios[to], config.Radios[from]
			carrierHz := map[air.Node]float64{air.Relay: config.UplinkHz, air.B: config.DownlinkHz}[to]
			var wrong, right float64
			for n := 3000; n < 3500; n++ {
				when := rx.StartSamples + float64(n)/(1+rx.PPM/1e6)
				sent := (when-link.DelaySamples-tx.StartSamples)*(1+tx.TxPPM/1e6) - float64(tx.LatencySamples)
				turn := cmplx.Rect(1, 2*math.Pi*carrierHz*(tx.TxPPM-rx.PPM)/1e6*when/config.RateHz)
				want := link.Gain * turn * (chord(sent) + echo.Gain*chord(sent-echo.DelaySamples))
				wrong += math.Pow(cmplx.Abs(complex128(heard[to].samples[n])-want), 2)
				right += math.Pow(cmplx.Abs(want), 2)
			}
			if got := dB(wrong / right); got > -45 || heard[to].events != 0 {
				r.Fatalf("%v hears errors at %.1f dB, and events %q", to, got, heard[to].events)
			}
		}
	})
}

func TestTruthAndTapAgreeWithTheSamples(t *testing.T) {
	config := air.Typical(3)
	config.DurationSamples = 12 * slot
	config.SetChannel(0.5i)
	config.Faults = []air.Fault{
		{Kind: air.Delay, Node: air.B, At: 4 * slot, Samples: 333},
		{Kind: air.HiddenDrop, Node: air.Relay, At: 5 * slot, Samples: 1001},
	}
	var a *air.Air
	var truth air.Truth
	var tapAt int64
	var tapped []complex64
	config.OnStep = func(int64) { truth, _ = a.Truth(air.B) }
	config.Tap = func(source air.Node, at int64, samples []complex64) {
		if source == air.B {
			tapAt, tapped = at, slices.Clone(samples)
		}
	}
	a = newAir(t, config)
	play(t, a, [3]signal{air.A: steady(0.3), air.B: sendChord})

	var match complex128
	for i, v := range tapped {
		count := float64(tapAt) + float64(i)
		sent := (count - truth.Arrival(0)) / (truth.Arrival(1e6) - truth.Arrival(0)) * 1e6
		want := truth.Gain * chord(sent) * cmplx.Rect(1, 2*math.Pi*truth.CarrierOffsetHz*count/config.RateHz)
		match += complex128(v) * cmplx.Conj(want)
	}
	near(t, "correlation with the truth", cmplx.Abs(match)/float64(len(tapped))/power(tapped), 1, 1e-3)
}

func TestFadingChangesOnlyAtTheRelaysBlockBoundaries(t *testing.T) {
	const block, blocks = 2 * 50, 4000
	for _, k := range []float64{0, 5} {
		config := air.Ideal()
		config.SetFading(k)
		config.BlockSamples = block
		config.Radios[air.Relay] = air.Radio{StartSamples: 37, LatencySamples: 11}
		heard := exchange(t, config, block*(blocks+2), [3]signal{air.Relay: steady(1), air.A: steady(1)})
		up, downA, downB := heard[air.Relay].samples, heard[air.A].samples[37+11:], heard[air.B].samples[37+11:]
		var second, fourth float64
		var cross complex128
		for n := range block * blocks {
			if changed := n > 0 && up[n] != up[n-1]; n > 0 && changed != (n%block == 0) || downA[n] != up[n] {
				t.Fatalf("count %d: uplink %v after %v, downlink %v", n, up[n], up[n-1], downA[n])
			}
			second += power(up[n:n+1]) / (block * blocks)
			fourth += math.Pow(power(up[n:n+1]), 2) / (block * blocks)
			cross += complex128(downA[n]) * cmplx.Conj(complex128(downB[n])) / (block * blocks)
		}
		near(t, "mean power", second, 1, 0.05)
		near(t, "fourth moment", fourth, (k*k+4*k+2)/((k+1)*(k+1)), 0.2)
		near(t, "correlation of the two links", cmplx.Abs(cross), k/(k+1), 0.05)
	}
}

func TestStatedEsN0HoldsAfterEightBits(t *testing.T) {
	for _, fading := range []bool{false, true} {
		for _, esN0 := range []float64{0, 15, 30} {
			config := air.Ideal()
			config.EsN0DB, config.Radios[air.Relay].EightBit = esN0, true
			var clean []complex64
			config.Tap = func(source air.Node, _ int64, samples []complex64) {
				if source == air.A {
					clean = append(clean, samples...)
				}
			}
			if fading {
				config.SetFading(0)
				config.BlockSamples = 100
			}
			got := exchange(t, config, 60_000, [3]signal{air.A: sendChord})[air.Relay]
			var gain, noise float64
			for n, v := range clean {
				gain += real(complex128(got.samples[n])*cmplx.Conj(complex128(v))) / power(clean) / float64(len(clean))
				if part := real(got.samples[n]) * 128; part != float32(int8(part)) {
					t.Fatalf("%v is not an 8-bit value", got.samples[n])
				}
			}
			for n, v := range clean {
				noise += math.Pow(cmplx.Abs(complex128(got.samples[n])/complex(gain, 0)-complex128(v)), 2)
			}
			near(t, "Es/N0 in dB", dB(symbolEnergy*float64(len(clean))/noise), esN0, 0.1)
		}
	}
}

func TestOverdrivenReceiverClips(t *testing.T) {
	config := air.Ideal()
	config.Radios[air.A].EightBit, config.Radios[air.Relay].EightBit = true, true
	heard := exchange(t, config, 100, [3]signal{air.Relay: steady(complex(7, float32(math.NaN())))})
	if got := heard[air.B].samples[0]; got != 1 {
		t.Errorf("the transmitter sent %v, want full scale", got)
	}
	if got := heard[air.A]; got.events != radio.Clipped || got.samples[0] != 127.0/128 {
		t.Errorf("read %v with events %q", got.samples[0], got.events)
	}
}

func TestDCAndImbalance(t *testing.T) {
	config := air.Ideal()
	config.Radios[air.A] = air.Radio{DC: 0.1 - 0.2i, ImbalanceDB: 1, ImbalanceDegrees: 5}
	got := exchange(t, config, 100, [3]signal{air.Relay: steady(0.3 + 0.4i)})[air.A].samples[0]
	sin, cos := math.Sincos(5 * math.Pi / 180)
	near(t, "I", float64(real(got)), 0.3+0.1, 1e-6)
	near(t, "Q", float64(imag(got)), math.Pow(10, 1.0/20)*(0.4*cos-0.3*sin)-0.2, 1e-6)
}

func TestASeedGivesOneRun(t *testing.T) {
	run := func(seed uint64) [3]recording {
		config := air.Typical(1)
		config.Seed = seed
		config.SetFading(0)
		config.Faults = air.RandomFaults(1, 0, 10*slot, slot, air.Drop, air.Delay, air.Burst)
		return exchange(t, config, 10*slot, [3]signal{sendChord, sendChord, steady(0.2)})
	}
	first, again, other := run(1), run(1), run(2)
	for node := range first {
		if !slices.Equal(first[node].samples, again[node].samples) || slices.Equal(first[node].samples, other[node].samples) {
			t.Errorf("what %v hears does not follow the seed", air.Node(node))
		}
	}
}
