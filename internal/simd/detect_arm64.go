//go:build !noasm

package simd

func detect() []Level { return []Level{Portable, NEON} }
