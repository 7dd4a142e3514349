package dsp

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/testkit/property"
)

var minus45dB = math.Pow(10, -45.0/20)

func TestResamplerIsFlatAndExactInTime(t *testing.T) {
	eachLevel(t, func(t *testing.T) {
		for _, ratio := range []float64{0.1, 0.25, 0.8333, 0.9981, 1 - 4e-5, 1, 1 + 4e-5, 1.2, 10} {
			resampler := NewResampler(ratio, 0)
			for _, part := range []float64{-0.445, -0.42, 0, 0.1234, 0.39, 0.445} {
				const start = 200.37
				cycles := part * min(ratio, 1)
				resampler.Reset(start)
				got := resampler.Process(nil, toneSamples(cycles, 2500))
				if want := (2500 - start - float64(resampler.Lookahead())) * ratio; math.Abs(float64(len(got))-want) > 1.1 {
					t.Fatalf("ratio %v: %d outputs, want %.1f", ratio, len(got), want)
				}
				expect(t, "Resampler", got, minus45dB, func(n int) complex128 { return tone(cycles, start+float64(n)/ratio) })
			}
		}
	})
}

func TestResamplerRejectsAliases(t *testing.T) {
	for _, ratio := range []float64{0.1, 0.25, 0.7} {
		for cycles := 0.555 * ratio; cycles < 0.5; cycles += 0.013 {
			got := NewResampler(ratio, 200).Process(nil, toneSamples(cycles, 1000))
			expect(t, "an alias", got, minus45dB, func(int) complex128 { return 0 })
		}
	}
}

func TestSamplerStaysWithinItsReach(t *testing.T) {
	eachLevel(t, func(t *testing.T) {
		sampler := NewSampler(1)
		x, reach := guarded(t, toneSamples(0.2, 200), 1e20), float64(sampler.Reach())
		got, step := guardedSamples(t, 1, 301), (199-2*reach)/300
		sampler.Sample(got, x, reach, step)
		expect(t, "Sample", got, minus45dB, func(n int) complex128 { return tone(0.2, reach+float64(n)*step) })
	})
}

func TestDecimatorAndInterpolatorMatchTheirDefinitions(t *testing.T) {
	x := randomSamples(1, 2*feedSamples+5)
	eachLevel(t, func(t *testing.T) {
		for _, factor := range []int{1, 3, 4} {
			taps := Floats(randomSamples(2, 9*factor))
			convolve := func(n, spacing int) (sum complex128) {
				for k, tap := range taps {
					if n >= k && (n-k)%spacing == 0 {
						sum += complex128(x[(n-k)/spacing]) * complex(float64(tap)*float64(spacing), 0)
					}
				}
				return sum
			}
			down, up := NewDecimator(factor, taps).Process(nil, x), NewInterpolator(factor, taps).Process(nil, x)
			if len(down) != (len(x)+factor-1)/factor || len(up) != len(x)*factor {
				t.Fatalf("factor %d: %d and %d outputs", factor, len(down), len(up))
			}
			expect(t, "Decimator", down, 2e-5, func(n int) complex128 { return convolve(n*factor, 1) })
			expect(t, "Interpolator", up, 2e-5, func(n int) complex128 { return convolve(n, factor) })
		}
	})
}

func TestStreamsIgnoreHowInputIsCut(t *testing.T) {
	x, taps := randomSamples(1, feedSamples+500), LowPass(23, 0.1, 50)
	property.Check(t, func(t *rapid.T) {
		var process func(dst, src []complex64) []complex64
		var reset func()
		switch factor := rapid.IntRange(1, 40).Draw(t, "factor"); rapid.IntRange(0, 2).Draw(t, "kind") {
		case 0:
			d := NewDecimator(factor, taps)
			process, reset = d.Process, d.Reset
		case 1:
			p := NewInterpolator(1+factor%7, taps)
			process, reset = p.Process, p.Reset
		default:
			r := NewResampler(rapid.Float64Range(0.9, 3).Draw(t, "ratio"), 0.7)
			process, reset = r.Process, func() { r.Reset(0.7) }
		}
		want := process(nil, x)
		reset()
		var got []complex64
		for piece := range slices.Chunk(x, rapid.IntRange(1, len(x)).Draw(t, "size")) {
			got = process(got, piece)
		}
		if !slices.Equal(got, want) {
			t.Fatal("the outputs differ")
		}
	})
}

func TestLowPassMeetsItsDesign(t *testing.T) {
	const count, cutoff, stopbandDB = 191, 0.125, 70
	taps, halfWidth := LowPass(count, cutoff, stopbandDB), (stopbandDB-8)/(14.4*count)/2
	for cycles := 0.0; cycles <= 0.5; cycles += 0.001 {
		var response complex128
		for k, tap := range taps {
			response += complex(float64(tap), 0) * tone(cycles, float64(k-count/2))
		}
		if cycles < cutoff {
			response--
		}
		if level := 20 * math.Log10(cmplx.Abs(response)); math.Abs(cycles-cutoff) > halfWidth*1.05 && level > 2-stopbandDB {
			t.Fatalf("error of %.1f dB at %.3f cycles per sample", level, cycles)
		}
	}
}
