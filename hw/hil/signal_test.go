package hil

import (
	"math"
	"math/cmplx"
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/dsp"
	"twrelay/internal/testkit/property"
	"twrelay/phy/frame"
)

const testRateHz = 2e6

func noiseWithSpike(seed uint64, variance float64) []complex64 {
	samples := make([]complex64, captureSamples)
	for n := range samples {
		samples[n] = 0.03 - 0.01i
	}
	dsp.NewNoise(seed).Add(samples, variance)
	return samples
}

func addTone(samples []complex64, hz, power float64) {
	phasor, step := complex(math.Sqrt(power), 0), cmplx.Rect(1, 2*math.Pi*hz/testRateHz)
	for n := range samples {
		samples[n] += complex64(phasor)
		phasor *= step
	}
}

func TestTonesGiveCarrierClockAndLevel(t *testing.T) {
	const power = frame.TransmitRMS * frame.TransmitRMS
	property.Check(t, func(t *rapid.T) {
		centreHz := rapid.Float64Range(-100e3, 100e3).Draw(t, "centre")
		spacingHz := 2 * toneCycles * testRateHz * (1 + 1e-6*rapid.Float64Range(-200, 200).Draw(t, "ppm"))
		esN0DB := rapid.Float64Range(5, 35).Draw(t, "Es/N0")
		variance := power * 64 / 56 / math.Pow(10, esN0DB/10)
		samples := noiseWithSpike(rapid.Uint64().Draw(t, "seed"), variance)
		addTone(samples, centreHz-spacingHz/2, power/2)
		addTone(samples, centreHz+spacingHz/2, power/2)
		h := analyse(samples, testRateHz, true)
		got := h.Tones
		// A quarter of a hertz in the spacing is 1 ppm.
		if got == nil || math.Abs(got.CentreHz-centreHz) > 0.25 || math.Abs(got.SpacingHz-spacingHz) > 0.25 || math.Abs(got.EsN0DB-esN0DB) > 0.3 {
			t.Fatalf("got %+v, want %v dB, %v Hz and %v Hz", got, esN0DB, centreHz, spacingHz)
		}
		if math.Abs(h.NoiseDBFS-decibels(variance)) > 0.3 {
			t.Fatalf("noise: got %v dBFS, want %v", h.NoiseDBFS, decibels(variance))
		}
	})
}

func TestAToneMayLieOnTheCentre(t *testing.T) {
	samples := make([]complex64, captureSamples)
	dsp.NewNoise(1).Fill(samples, 1e-4)
	addTone(samples, 0, 0.01)
	addTone(samples, 250e3, 0.01)
	if got := analyse(samples, testRateHz, false).Tones; got == nil || math.Abs(got.CentreHz-125e3) > 1 {
		t.Errorf("got %+v", got)
	}
}

func TestOnlyAPairOfTonesIsALink(t *testing.T) {
	spur, busy := noiseWithSpike(2, 1e-4), noiseWithSpike(3, 1e-4)
	addTone(spur, 300e3, 0.01)
	for n, other := 0, noiseLike(0); n < len(busy); n += len(other) {
		dsp.AddScaled(busy[n:n+len(other)], other, 1)
	}
	for name, samples := range map[string][]complex64{
		"noise": noiseWithSpike(1, 1e-4), "one spur": spur, "another link": busy, "zeros": make([]complex64, captureSamples), "nothing": nil,
	} {
		if h := analyse(samples, testRateHz, true); h.Tones != nil || math.IsNaN(h.PowerDBFS+h.NoiseDBFS) {
			t.Errorf("%s: got %+v at %v dBFS", name, h.Tones, h.PowerDBFS)
		}
	}
}

func TestTestSignalsAreAsStrongAsFrames(t *testing.T) {
	for name, signal := range map[string][]complex64{"tones": tonePair(), "noise": noiseLike(1)} {
		if rms := math.Sqrt(float64(dsp.Energy(signal)) / float64(len(signal))); math.Abs(rms-frame.TransmitRMS) > 1e-3 {
			t.Errorf("%s: got an RMS of %v", name, rms)
		}
	}
}
