//go:build !noasm

package pcd

var kernelSets = [...]*kernels{Portable: &portableKernels, AVX2: &kernelsAVX2, AVX512: &kernelsAVX512}
