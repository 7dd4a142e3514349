package simd

import (
	"slices"
	"testing"
)

func TestEnvironmentLowersButNeverRaises(t *testing.T) {
	plain, arm := []Level{Portable}, []Level{Portable, NEON}
	narrow, wide := []Level{Portable, AVX2}, []Level{Portable, AVX2, AVX512}
	for _, c := range []struct {
		detected, want []Level
		name           string
		refused        bool
	}{
		{wide, wide, "", false},
		{wide, narrow, "AVX2", false},
		{wide, plain, "portable", false},
		{wide, plain, "neon", false},
		{narrow, narrow, "avx512", false},
		{narrow, narrow, "sse", true},
		{arm, arm, "neon", false},
		{arm, arm, "avx2", false},
		{arm, plain, "portable", false},
	} {
		got, err := lower(slices.Clone(c.detected), c.name)
		if !slices.Equal(got, c.want) || (err != nil) != c.refused {
			t.Errorf("lower(%v, %q) = %v, %v; want %v", c.detected, c.name, got, err, c.want)
		}
	}
}

func TestAvailableEndsAtBest(t *testing.T) {
	if got := Available(); got[0] != Portable || got[len(got)-1] != Best() {
		t.Errorf("Available() = %v with Best() = %v", got, Best())
	}
}
