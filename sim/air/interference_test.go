package air_test

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"twrelay/internal/dsp"
	"twrelay/radio"
	"twrelay/sim/air"
)

// interference returns what the relay hears of one fault, which the sources must not hear.
func interference(t *testing.T, fault air.Fault, samples int64) []complex64 {
	t.Helper()
	fault.Node, fault.Samples = air.Relay, air.Forever
	config := withFaults(fault)
	config.SetNeighbour([]complex64{0.25, 0.25i, -0.25}, nil)
	heard := exchange(t, config, samples, [3]signal{})
	if power(heard[air.A].samples) != 0 {
		t.Errorf("A hears the relay's %v", fault.Kind)
	}
	return heard[air.Relay].samples
}

func stepHz(samples []complex64, n int) float64 {
	return cmplx.Phase(complex128(samples[n+1]/samples[n])) / (2 * math.Pi) * 2e6
}

func TestASpurDriftsWithoutAJump(t *testing.T) {
	got := interference(t, air.Fault{Kind: air.Spur, DB: -10, OffsetHz: -300e3, DriftHzPerSecond: 1e6}, 40_000)
	near(t, "level in dB", dB(power(got)/signalPower), -10, 0.01)
	for n := 0; n < len(got)-1 && !t.Failed(); n++ {
		near(t, "frequency in Hz", stepHz(got, n), -300e3+float64(n)/2, 100)
	}
}

func TestChirpsSweepTheirChannelWithoutAJump(t *testing.T) {
	got := interference(t, air.Fault{Kind: air.Chirp, OffsetHz: 200e3}, 20_480)
	near(t, "level in dB", dB(power(got)/signalPower), 0, 0.01)
	var hz []float64
	for n := range len(got) - 1 {
		hz = append(hz, stepHz(got, n))
	}
	near(t, "rise in Hz a sample", math.Remainder(hz[1100]-hz[1000], 125e3)/100, 125e3/2048, 0.1)
	near(t, "lowest frequency", slices.Min(hz), 137.5e3, 100)
	near(t, "highest frequency", slices.Max(hz), 262.5e3, 100)
}

func TestBurstsTakeTheirShareOfEverySlot(t *testing.T) {
	const head = 16 + 14*80
	for kind, spared := range map[air.FaultKind]int{air.Bursts: 0, air.PayloadBursts: head} {
		got, starts := interference(t, air.Fault{Kind: kind, DB: 10, Share: 0.1}, 30*slot)[:30*slot], []int{}
		for part := range slices.Chunk(got, slot) {
			start := slices.IndexFunc(part, func(v complex64) bool { return v != 0 })
			starts = append(starts, start)
			near(t, "samples hit", float64(len(slices.DeleteFunc(slices.Clone(part), func(v complex64) bool { return v == 0 }))), 0.1*float64(slot-spared), 1)
			near(t, "level in dB", dB(power(part[start:][:600])/signalPower), 10, 0.7)
		}
		if first := slices.Min(starts); first < spared || first > spared+head || slices.Max(starts) < slot*3/4 {
			t.Errorf("%v start at %v", kind, starts)
		}
	}
}

func TestImpulses(t *testing.T) {
	hit := slices.DeleteFunc(interference(t, air.Fault{Kind: air.Impulses, DB: 40, Share: 0.01}, 100_000), func(v complex64) bool { return v == 0 })
	near(t, "impulses", float64(len(hit)), 1000, 100)
	near(t, "level in dB", dB(power(hit)/signalPower), 40, 0.4)
}

func TestANeighbourPlaysInALoop(t *testing.T) {
	got := interference(t, air.Fault{Kind: air.Neighbour, DB: -6, OffsetHz: 5e3}, 3000)
	near(t, "level in dB", dB(power(got)/signalPower), -6, 0.01)
	repeat := complex128(dsp.DotConj(got[3:], got)) / complex(power(got)*float64(len(got)-3), 0)
	near(t, "likeness a loop later", cmplx.Abs(repeat-cmplx.Rect(1, 3*2*math.Pi*5e3/2e6)), 0, 1e-4)
}

func TestAReceiverTurnsItsGainDownForAStrongSpur(t *testing.T) {
	config := withFaults(air.Fault{Kind: air.Spur, Node: air.A, Samples: air.Forever, DB: 20, OffsetHz: 1e5})
	config.Radios[air.A].EightBit = true
	got := exchange(t, config, 30_000, [3]signal{})[air.A]
	if late := dsp.MaxAbs(got.samples[22_000:]); got.events != radio.Clipped || late > 0.5 {
		t.Errorf("events %q, and then peaks of %.2f", got.events, late)
	}
}

func TestATraceIsReplayedInALoop(t *testing.T) {
	send := [3]signal{air.Relay: steady(1), air.B: steady(1)}
	config := air.Ideal()
	config.BlockSamples = 100
	config.SetTrace(nil, []complex128{1, 2, 3}, []complex128{1i, 2i, 3i})
	heard := exchange(t, config, 4000, send)
	for n := range 4000 {
		if want := complex(float32(n/100%3+1), 0); heard[air.A].samples[n] != want || heard[air.Relay].samples[n] != 1i*want {
			t.Fatalf("count %d: got %v and %v", n, heard[air.A].samples[n], heard[air.Relay].samples[n])
		}
	}

	config.SetTrace([]float64{7, 7.01, 7.04}, []complex128{1, 1, 1}, []complex128{0, 1, 1i})
	got := exchange(t, config, 140_000, send)[air.Relay].samples
	for n, want := range map[int]complex64{10_000: 0.5, 20_000: 1, 50_000: 0.5 + 0.5i, 100_000: 0.5i, 130_000: 0.5} {
		near(t, "error", cmplx.Abs(complex128(got[n]-want)), 0, 0.01)
	}
}
