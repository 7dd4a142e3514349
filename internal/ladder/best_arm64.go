//go:build !noasm

package ladder

import "twrelay/internal/simd"

func bestKernels() *kernelSet {
	if simd.Best() == simd.NEON {
		return &kernelsNEON
	}
	return &portableKernels
}
