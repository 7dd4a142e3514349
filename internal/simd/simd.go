// Package simd says which vector instructions the kernels may use.
//
// The environment variable TWR_SIMD (portable, neon, avx2 or avx512) lowers
// the level, and the build tag noasm leaves the assembly out altogether.
package simd

import (
	"fmt"
	"os"
	"slices"
	"strings"
)

// Level is an instruction set. The levels are in order of width, and no processor has them all.
type Level uint8

const (
	// Portable is plain Go.
	Portable Level = iota
	// NEON is the vector unit that every arm64 processor has.
	NEON
	// AVX2 is AVX2 with FMA and BMI2.
	AVX2
	// AVX512 is AVX-512 F, DQ, BW and VL.
	AVX512
)

const envName = "TWR_SIMD"

var levelNames = []string{"portable", "neon", "avx2", "avx512"}

var available, errEnv = lower(detect(), os.Getenv(envName))

// String returns the name that TWR_SIMD takes.
func (l Level) String() string { return levelNames[l] }

func parse(name string) (Level, error) {
	index := slices.Index(levelNames, strings.ToLower(strings.TrimSpace(name)))
	if index < 0 {
		return Portable, fmt.Errorf("unknown instruction set %q: use %s", name, strings.Join(levelNames, ", "))
	}
	return Level(index), nil
}

// Best returns the highest level that the processor, the build and TWR_SIMD allow.
func Best() Level { return available[len(available)-1] }

// Available lists the levels that may be used, from Portable up to Best.
func Available() []Level { return slices.Clone(available) }

// CheckEnv reports a TWR_SIMD that names no level, which Best ignores.
func CheckEnv() error { return errEnv }

func lower(detected []Level, name string) ([]Level, error) {
	if name == "" {
		return detected, nil
	}
	limit, err := parse(name)
	if err != nil {
		return detected, fmt.Errorf("%s: %w", envName, err)
	}
	return slices.DeleteFunc(detected, func(l Level) bool { return l > limit }), nil
}
