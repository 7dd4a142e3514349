// Package simd says which vector instructions the kernels may use.
//
// The environment variable TWR_SIMD (portable, avx2 or avx512) lowers the
// level, and the build tag noasm leaves the assembly out altogether.
package simd

import (
	"fmt"
	"os"
	"slices"
	"strings"
)

// Level is an instruction set. Each level includes the ones below it.
type Level uint8

const (
	// Portable is plain Go.
	Portable Level = iota
	// AVX2 is AVX2 with FMA and BMI2.
	AVX2
	// AVX512 is AVX-512 F, DQ, BW and VL.
	AVX512
)

const envName = "TWR_SIMD"

var levelNames = []string{"portable", "avx2", "avx512"}

var best, errEnv = lower(detect(), os.Getenv(envName))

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
func Best() Level { return best }

// Available lists the levels from Portable up to Best.
func Available() []Level { return []Level{Portable, AVX2, AVX512}[:best+1] }

// CheckEnv reports a TWR_SIMD that names no level, which Best ignores.
func CheckEnv() error { return errEnv }

func lower(detected Level, name string) (Level, error) {
	if name == "" {
		return detected, nil
	}
	limit, err := parse(name)
	if err != nil {
		return detected, fmt.Errorf("%s: %w", envName, err)
	}
	return min(detected, limit), nil
}
