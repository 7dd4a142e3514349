package oscillator_test

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"gonum.org/v1/gonum/dsp/fourier"
	"pgregory.net/rapid"

	"twrelay/internal/oscillator"
	"twrelay/internal/testkit/property"
)

const carrierHz = 915e6

func synthesiser(kind oscillator.Kind, seed uint64, rateHz float64) *oscillator.Synthesiser {
	return oscillator.New(oscillator.Config{Kind: kind, ReferenceSeed: seed, Seed: seed, CarrierHz: carrierHz, RateHz: rateHz})
}

func carrier(samples int) []complex64 { return slices.Repeat([]complex64{1}, samples) }

// The phase is read from the samples, as a counter would read it.
func TestAllanDeviationIsFlatFrom10msTo1s(t *testing.T) {
	const rateHz, seconds = 2000, 400
	for kind, want := range map[oscillator.Kind]float64{oscillator.TCXO: 5e-10, oscillator.Crystal: 5e-9} {
		samples := carrier(rateHz * seconds)
		synthesiser(kind, 1, rateHz).Transmit(samples, 0)
		timeError := make([]float64, len(samples))
		for n := 1; n < len(samples); n++ {
			timeError[n] = timeError[n-1] + cmplx.Phase(complex128(samples[n]/samples[n-1]))/(2*math.Pi*carrierHz)
		}
		for _, tau := range []float64{0.01, 0.03, 0.1, 0.3, 1} {
			lag, sum := int(tau*rateHz), 0.0
			for n := 2 * lag; n < len(timeError); n++ {
				bend := timeError[n] - 2*timeError[n-lag] + timeError[n-2*lag]
				sum += bend * bend
			}
			got := math.Sqrt(sum/float64(len(timeError)-2*lag)/2) / tau
			t.Logf("%v at %g s: %.3g", kind, tau, got)
			if math.Abs(got/want-1) > 0.1 {
				t.Errorf("%v: Allan deviation at %g s = %.3g, want %g within 10%%", kind, tau, got, want)
			}
		}
	}
}

func TestSpectrumIsFlatTo100kHzAndThenFalls(t *testing.T) {
	const size, rounds = 4096, 100
	fft := fourier.NewCmplxFFT(size)
	for _, c := range []struct {
		kind      oscillator.Kind
		rateHz    float64
		offsetsHz []float64
	}{
		{oscillator.Shared, 2e6, []float64{10e3, -30e3, 100e3, -300e3}},
		{oscillator.TCXO, 2e6, []float64{-10e3, 30e3, -100e3, 300e3}},
		{oscillator.Crystal, 20e6, []float64{50e3, -100e3, 300e3, -1e6, 3e6}},
	} {
		samples, density, windowed := carrier(size*rounds), make([]float64, size), make([]complex128, size)
		synthesiser(c.kind, 2, c.rateHz).Receive(samples, 12345)
		for part := range slices.Chunk(samples, size) {
			for n, v := range part {
				windowed[n] = complex128(v) * complex((1-math.Cos(2*math.Pi*float64(n)/size))/math.Sqrt(1.5), 0)
			}
			for bin, v := range fft.Coefficients(windowed, windowed) {
				density[bin] += real(v*cmplx.Conj(v)) / (size * rounds * c.rateHz)
			}
		}
		for _, hz := range c.offsetsHz {
			const bins = 11
			centre, mean := int(math.Round(hz/c.rateHz*size)), 0.0
			for bin := centre - bins/2; bin <= centre+bins/2; bin++ {
				mean += density[(bin+size)%size] / bins
			}
			got, want := 10*math.Log10(mean), -90-10*math.Log10(1+hz*hz/1e10)
			t.Logf("%v at %g Hz: %.1f dBc/Hz, want %.1f", c.kind, hz, got, want)
			if math.Abs(got-want) > 1 {
				t.Errorf("%v at %g Hz: %.1f dBc/Hz, want %.1f within 1 dB", c.kind, hz, got, want)
			}
		}
	}
}

func TestSharedPhasesStartAnywhereAndDriftADegreeASecond(t *testing.T) {
	const radios = 1000
	var squares float64
	var starts complex128
	for seed := range uint64(radios) {
		s := synthesiser(oscillator.Shared, seed, 2e6)
		squares += math.Pow((s.PhaseRadians(4)-s.PhaseRadians(3))*180/math.Pi, 2) / radios
		starts += cmplx.Rect(1.0/radios, s.PhaseRadians(0))
	}
	if got := math.Sqrt(squares); math.Abs(got-1) > 0.07 || cmplx.Abs(starts) > 0.1 {
		t.Errorf("drift = %.2f° a second, want 1; mean starting phasor = %.2f, want 0", got, starts)
	}
}

func TestOneCrystalsWanderCancelsBetweenItsTwoDirections(t *testing.T) {
	config := oscillator.Config{Kind: oscillator.Crystal, ReferenceSeed: 1, Seed: 1, CarrierHz: carrierHz, RateHz: 1e5}
	samples := carrier(100_000)
	oscillator.New(config).Transmit(samples, 0)
	config.Seed++
	oscillator.New(config).Receive(samples, 0)
	for n, v := range samples {
		if turn := cmplx.Phase(complex128(v / samples[0])); math.Abs(turn) > 0.15 {
			t.Fatalf("the phase has moved by %.2f radians at count %d", turn, n)
		}
	}
}

func TestPiecesMakeNoDifference(t *testing.T) {
	property.Check(t, func(r *rapid.T) {
		kind := oscillator.Kind(rapid.IntRange(0, 3).Draw(r, "kind"))
		at, cut := rapid.Int64Range(-9000, 1<<36).Draw(r, "at"), rapid.IntRange(0, 5000).Draw(r, "cut")
		whole, parts, s := carrier(5000), carrier(5000), synthesiser(kind, 3, 2e6)
		s.Transmit(whole, at)
		s.Transmit(parts[cut:], at+int64(cut))
		s.Transmit(parts[:cut], at)
		for n := range whole {
			if cmplx.Abs(complex128(whole[n]-parts[n])) > 1e-4 || kind == oscillator.Stable && whole[n] != 1 {
				r.Fatalf("count %d: %v whole and %v in parts", n, whole[n], parts[n])
			}
		}
	})
}

func BenchmarkTransmit(b *testing.B) {
	samples, s := carrier(4000), synthesiser(oscillator.Crystal, 1, 2e6)
	b.SetBytes(8 * int64(len(samples)))
	for at := int64(0); b.Loop(); at += int64(len(samples)) {
		s.Transmit(samples, at)
	}
}
