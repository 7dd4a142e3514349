//go:build !(amd64 || arm64) || noasm

package ladder

func bestKernels() *kernelSet { return &portableKernels }
