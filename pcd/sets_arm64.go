//go:build !noasm

package pcd

var kernelSets = [...]*kernels{Portable: &portableKernels, NEON: &kernelsNEON}
