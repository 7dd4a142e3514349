package dsp

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"gonum.org/v1/gonum/dsp/fourier"
)

func TestFFTMatchesGonum(t *testing.T) {
	eachLevel(t, func(t *testing.T) {
		for n := 1; n <= 8192; n *= 2 {
			x, spectrum, wide := guardedSamples(t, 1, n), guardedSamples(t, 2, n), make([]complex128, n)
			for i, v := range x {
				wide[i] = complex128(v)
			}
			want, fft := fourier.NewCmplxFFT(n).Coefficients(nil, wide), NewFFT(n)
			fft.Forward(spectrum, x)
			expect(t, "Forward", spectrum, 2e-6, func(k int) complex128 { return want[k] / complex(math.Sqrt(float64(n)), 0) })
			fft.Inverse(spectrum, spectrum)
			expect(t, "Inverse in place", spectrum, 2e-6, func(i int) complex128 { return wide[i] })
		}
	})
}

func TestCorrelatorMatchesItsDefinition(t *testing.T) {
	eachLevel(t, func(t *testing.T) {
		for _, refLen := range []int{1, 17, 320} {
			ref := randomSamples(1, refLen)
			correlator := NewCorrelator(ref)
			for _, n := range []int{0, 1, 704, 705, 706, 2500} {
				x := guardedSamples(t, 2, n+refLen-1)
				old := slices.Clone(x)
				correlator.Correlate(x[:n], x)
				expect(t, "Correlate", x[:n], 1e-4, func(i int) (sum complex128) {
					for k, r := range ref {
						sum += complex128(old[i+k]) * cmplx.Conj(complex128(r))
					}
					return sum
				})
			}
		}
	})
}
