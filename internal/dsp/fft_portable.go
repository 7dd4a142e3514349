//go:build !(amd64 || arm64) || noasm

package dsp

func (f *fftPass) run(dst, src []complex64) { f.runGo(dst, src) }
