//go:build !amd64 || noasm

package ladder

func bestKernels() *kernelSet { return &portableKernels }
