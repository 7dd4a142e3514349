//go:build !noasm

package ladder

import "twrelay/internal/simd"

var kernelsAVX2 = kernelSet{observeAVX2, demapAVX2, hardenAVX2, updateRowAVX2}

func bestKernels() *kernelSet {
	if simd.Best() >= simd.AVX2 {
		return &kernelsAVX2
	}
	return &portableKernels
}

//go:noescape
func observeAVX2(out *observations, y, hA, hB *cellArray, noiseVar, spacing float32)

//go:noescape
func demapAVX2(out *beliefs, in *observations, decided *[maxAxisBits]plane, values *alphabet)

//go:noescape
func hardenAVX2(bits *plane, in *beliefs) (undecided bool)

//go:noescape
func updateRowAVX2(all *beliefs, edges []edge, messages, inputs []laneGroup, syndrome *block)
