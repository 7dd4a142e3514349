package simd

import "testing"

func TestEnvironmentLowersButNeverRaises(t *testing.T) {
	for _, c := range []struct {
		detected, want Level
		name           string
		refused        bool
	}{
		{AVX512, AVX512, "", false},
		{AVX512, AVX2, "AVX2", false},
		{AVX512, Portable, "portable", false},
		{AVX2, AVX2, "avx512", false},
		{AVX2, AVX2, "sse", true},
	} {
		got, err := lower(c.detected, c.name)
		if got != c.want || (err != nil) != c.refused {
			t.Errorf("lower(%v, %q) = %v, %v; want %v", c.detected, c.name, got, err, c.want)
		}
	}
}

func TestAvailableEndsAtBest(t *testing.T) {
	if got := Available(); got[0] != Portable || got[len(got)-1] != Best() {
		t.Errorf("Available() = %v with Best() = %v", got, Best())
	}
}
