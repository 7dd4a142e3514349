package dsp

import (
	"testing"

	"twrelay/internal/testkit/allocs"
)

type workload struct {
	name    string
	samples int
	run     func()
}

func workloads() []workload {
	const n = 2048
	a, b, dst := randomSamples(1, 4*n), randomSamples(2, n), make([]complex64, 4*n+8)
	bytes, power, index := make([]int8, 2*n), make([]float32, n), make([]uint8, n)
	fft64, fft1024, correlator, noise := NewFFT(64), NewFFT(1024), NewCorrelator(b[:320]), NewNoise(1)
	taps := LowPass(192, 0.125, 70)
	resampler, decimator, interpolator := NewResampler(1+4e-5, 0), NewDecimator(4, taps), NewInterpolator(4, taps)
	return []workload{
		{"FFT64", 64, func() { fft64.Forward(dst, a) }},
		{"FFT1024", 1024, func() { fft1024.Forward(dst, a) }},
		{"Correlate320", 7400, func() { correlator.Correlate(dst[:7400], a) }},
		{"Mul52", 52, func() { Mul(dst[:52], a, b) }},
		{"DotConj", n, func() { DotConj(b, a) }},
		{"Rotate64", 64, func() { Rotate(dst[:64], a, 0, 1, 0.1) }},
		{"Rotate", n, func() { Rotate(dst[:n], a, 0, 1, 0.1) }},
		{"AbsSquared", n, func() { AbsSquared(power, a) }},
		{"Lookup", n, func() { Lookup(dst[:n], index, (*[8]complex64)(b)) }},
		{"ToInt8", n, func() { ToInt8(bytes, b) }},
		{"FromInt8", n, func() { FromInt8(dst[:n], bytes) }},
		{"Resample", n, func() { resampler.Process(dst[:0], b) }},
		{"Decimate4", 4 * n, func() { decimator.Process(dst[:0], a) }},
		{"Interpolate4", 4 * n, func() { interpolator.Process(dst[:0], b) }},
		{"Noise", n, func() { noise.Fill(dst[:n], 1) }},
	}
}

func TestNothingAllocates(t *testing.T) {
	eachLevel(t, func(t *testing.T) {
		for _, w := range workloads() {
			allocs.None(t, w.name, w.run)
		}
	})
}

// A byte stands for a sample here, so MB/s reads as Msps.
func BenchmarkKernels(b *testing.B) {
	eachLevel(b, func(b *testing.B) {
		for _, w := range workloads() {
			b.Run(w.name, func(b *testing.B) {
				b.SetBytes(int64(w.samples))
				for b.Loop() {
					w.run()
				}
			})
		}
	})
}
