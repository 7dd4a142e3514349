package dsp

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"twrelay/internal/simd"
)

type runner[T any] interface{ Run(string, func(T)) bool }

// eachLevel runs a test or benchmark with every kernel that the machine has.
func eachLevel[T runner[T]](t T, test func(T)) {
	defer func() { level = simd.Best() }()
	for _, level = range simd.Available() {
		t.Run(level.String(), test)
	}
}

func randomSamples(seed uint64, n int) []complex64 {
	random := rand.New(rand.NewPCG(seed, 0))
	x := make([]complex64, n)
	for i := range x {
		x[i] = complex(2*random.Float32()-1, 2*random.Float32()-1)
	}
	return x
}

// guarded returns a misaligned copy of x between guard values, which must be
// intact when the test ends. A kernel that reads them goes visibly wrong.
func guarded[T comparable](t *testing.T, x []T, guard T) []T {
	const margin = 67
	all := make([]T, len(x)+2*margin)
	for i := range all {
		all[i] = guard
	}
	t.Cleanup(func() {
		for i := range margin {
			if all[i] != guard || all[len(all)-1-i] != guard {
				t.Errorf("a kernel wrote outside a slice of %d", len(x))
				return
			}
		}
	})
	return append(all[margin:margin:margin+len(x)], x...)
}

func guardedSamples(t *testing.T, seed uint64, n int) []complex64 {
	return guarded(t, randomSamples(seed, n), 1e20+1e20i)
}

// lengths covers every tail of every unrolled loop, and long runs.
func lengths() []int {
	all := []int{511, 512, 513, 7392}
	for n := range 70 {
		all = append(all, n)
	}
	return all
}

func expect(t *testing.T, what string, got []complex64, tolerance float64, want func(i int) complex128) {
	t.Helper()
	for i, v := range got {
		if w := want(i); !(cmplx.Abs(complex128(v)-w) <= tolerance) {
			t.Fatalf("%s of %d: element %d is %v, want %v", what, len(got), i, v, w)
		}
	}
}

func tone(cycles, at float64) complex128 { return cmplx.Rect(1, 2*math.Pi*cycles*at) }

func toneSamples(cycles float64, n int) []complex64 {
	x := make([]complex64, n)
	for i := range x {
		x[i] = complex64(tone(cycles, float64(i)))
	}
	return x
}
