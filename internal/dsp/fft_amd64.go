//go:build !noasm

package dsp

import "twrelay/internal/simd"

func (f *fftPass) run(dst, src []complex64) {
	switch wide := f.level == simd.AVX512; {
	case f.level == simd.Portable:
		f.runGo(dst, src)
	case f.stride == 1 && wide:
		fftFirstAVX512(dst, src, f.twiddles, f.groups, f.turn)
	case f.stride == 1:
		fftFirstAVX2(dst, src, f.twiddles, f.groups, f.turn)
	case f.groups > 1 && wide:
		fftMiddleAVX512(dst, src, f.twiddles, f.groups, f.stride, f.turn)
	case f.groups > 1:
		fftMiddleAVX2(dst, src, f.twiddles, f.groups, f.stride, f.turn)
	case f.radix == 8 && wide:
		fftLast8AVX512(dst, src, f.stride, f.turn)
	case f.radix == 8:
		fftLast8AVX2(dst, src, f.stride, f.turn)
	case f.radix == 4 && wide:
		fftLast4AVX512(dst, src, f.stride, f.turn)
	case f.radix == 4:
		fftLast4AVX2(dst, src, f.stride, f.turn)
	case f.radix == 2 && wide:
		fftLast2AVX512(dst, src, f.stride, f.turn)
	case f.radix == 2:
		fftLast2AVX2(dst, src, f.stride, f.turn)
	}
}
