package dsp

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"
)

const (
	testGain  = 0.75 - 0.5i
	testOther = -0.125 + 0.25i
)

func TestElementwiseKernels(t *testing.T) {
	type samples = []complex64
	cases := map[string]struct {
		run  func(dst, a, b samples)
		want func(old, a, b complex128) complex128
	}{
		"Mul":     {Mul, func(_, a, b complex128) complex128 { return a * b }},
		"MulConj": {MulConj, func(_, a, b complex128) complex128 { return a * cmplx.Conj(b) }},
		"MulReal": {
			func(dst, a, b samples) { MulReal(Floats(dst), Floats(a), Floats(b)) },
			func(_, a, b complex128) complex128 { return complex(real(a)*real(b), imag(a)*imag(b)) },
		},
		"MulScale":  {func(dst, a, b samples) { MulScale(dst, a, b, testGain) }, func(_, a, b complex128) complex128 { return a * b * testGain }},
		"Scale":     {func(dst, a, _ samples) { Scale(dst, a, testGain) }, func(_, a, _ complex128) complex128 { return a * testGain }},
		"AddScaled": {func(dst, a, _ samples) { AddScaled(dst, a, testGain) }, func(old, a, _ complex128) complex128 { return old + a*testGain }},
		"Distort": {
			func(dst, a, _ samples) { Distort(dst, a, testGain, testOther, 1+2i) },
			func(_, a, _ complex128) complex128 { return a*testGain + cmplx.Conj(a)*testOther + 1 + 2i },
		},
	}
	eachLevel(t, func(t *testing.T) {
		for name, c := range cases {
			for _, n := range lengths() {
				a, b := guardedSamples(t, 1, n), guardedSamples(t, 2, n)
				for _, dst := range []samples{guardedSamples(t, 3, n), a, b} {
					old, oldA, oldB := slices.Clone(dst), slices.Clone(a), slices.Clone(b)
					c.run(dst, a, b)
					expect(t, name, dst, 2e-6, func(i int) complex128 {
						return c.want(complex128(old[i]), complex128(oldA[i]), complex128(oldB[i]))
					})
				}
			}
		}
	})
}

func TestReductions(t *testing.T) {
	eachLevel(t, func(t *testing.T) {
		for _, n := range lengths() {
			a, b := guardedSamples(t, 1, n), guardedSamples(t, 2, n)
			var want [4]complex128
			for i := range a {
				x := complex128(a[i])
				want[0] += x * cmplx.Conj(complex128(b[i]))
				want[1] += x
				want[2] += x * cmplx.Conj(x)
				want[3] = complex(max(real(want[3]), math.Abs(real(x)), math.Abs(imag(x))), 0)
			}
			got := []complex64{DotConj(a, b), Sum(a), complex(Energy(a), 0), complex(MaxAbs(a), 0)}
			expect(t, "DotConj, Sum, Energy and MaxAbs", got, 5e-7*float64(n), func(i int) complex128 { return want[i] })
		}
	})
}

func TestMaxAbsFindsNaNAnywhere(t *testing.T) {
	eachLevel(t, func(t *testing.T) {
		for place := range 2 * 45 {
			x := randomSamples(1, 45)
			x[0], x[44] = complex(float32(math.Inf(1)), 0), complex(0, float32(math.Inf(-1)))
			Floats(x)[place] = -float32(math.NaN())
			if got := MaxAbs(x); !math.IsNaN(float64(got)) {
				t.Fatalf("with NaN at %d: got %v", place, got)
			}
		}
	})
}

func TestAbsSquaredAndLookup(t *testing.T) {
	table := (*[8]complex64)(randomSamples(4, 8))
	eachLevel(t, func(t *testing.T) {
		for _, n := range lengths() {
			x, power, index := guardedSamples(t, 1, n), guarded(t, make([]float32, n), -1), make([]uint8, n)
			AbsSquared(power, x)
			for i, v := range x {
				index[i] = uint8(math.Float32bits(real(v)) >> 8)
				if want := math.Pow(cmplx.Abs(complex128(v)), 2); math.Abs(float64(power[i])-want) > 1e-6 {
					t.Fatalf("AbsSquared of %d: element %d is %v, want %v", n, i, power[i], want)
				}
			}
			Lookup(x, index, table)
			expect(t, "Lookup", x, 0, func(i int) complex128 { return complex128(table[index[i]%8]) })
		}
	})
}

func TestRotateStaysAccurate(t *testing.T) {
	eachLevel(t, func(t *testing.T) {
		for _, n := range append(lengths(), 300_000) {
			for _, cycles := range []float64{1e-7, -0.0183, 0.4999} {
				x := guardedSamples(t, 1, n)
				old := slices.Clone(x)
				Rotate(x, x, testOther, testGain, 2*math.Pi*cycles)
				expect(t, "Rotate", x, 1e-5, func(i int) complex128 {
					return (complex128(old[i]) - testOther) * testGain * tone(cycles, float64(i))
				})
			}
		}
	})
}

func TestOscillatorCarriesItsPhase(t *testing.T) {
	x := toneSamples(0, 5000)
	oscillator := Oscillator{RadiansPerSample: 2 * math.Pi * 0.37}
	for piece := range slices.Chunk(x, 77) {
		oscillator.Mix(piece, piece, testGain)
	}
	expect(t, "Mix", x, 1e-5, func(i int) complex128 { return testGain * tone(0.37, float64(i)) })
}

func TestShortSourcePanicsEvenWithSpareCapacity(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("no panic")
		}
	}()
	Scale(make([]complex64, 9), make([]complex64, 8, 16), 1)
}

func testConversion[T int8 | int16](t *testing.T, fullScale float32, to func([]T, []complex64) int, from func([]complex64, []T)) {
	inf, top, bottom := float32(math.Inf(1)), T(fullScale-1), T(-fullScale)
	cases := []struct {
		steps   float32
		want    T
		clipped int
	}{
		{0, 0, 0}, {0.5, 0, 0}, {1.5, 2, 0}, {-2.6, -3, 0}, {100.4, 100, 0},
		{fullScale - 0.6, top, 0}, {fullScale - 0.5, top, 1}, {1e20, top, 1}, {inf, top, 1},
		{-fullScale - 0.5, bottom, 0}, {-fullScale - 0.6, bottom, 1}, {-inf, bottom, 1}, {inf - inf, bottom, 1},
	}
	for _, n := range lengths() {
		x, want, wantClipped := guardedSamples(t, 1, n), make([]T, 2*n), 0
		for i := range want {
			c := cases[i%len(cases)]
			Floats(x)[i], want[i] = c.steps/fullScale, c.want
			wantClipped += c.clipped
		}
		got := guarded(t, make([]T, 2*n), 99)
		if clipped := to(got, x); clipped != wantClipped || !slices.Equal(got, want) {
			t.Fatalf("got %v with %d clipped, want %v with %d", got, clipped, want, wantClipped)
		}
		from(x, got)
		expect(t, "conversion back", x, 0, func(i int) complex128 {
			return complex(float64(want[2*i])/float64(fullScale), float64(want[2*i+1])/float64(fullScale))
		})
	}
}

func TestIntegerConversions(t *testing.T) {
	eachLevel(t, func(t *testing.T) {
		testConversion(t, 128, ToInt8, FromInt8)
		testConversion(t, 32768, ToInt16, FromInt16)
	})
}
