//go:build !(amd64 || arm64) || noasm

package pcd

var kernelSets = [...]*kernels{Portable: &portableKernels}
