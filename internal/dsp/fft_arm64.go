//go:build !noasm

package dsp

import "twrelay/internal/simd"

func (f *fftPass) run(dst, src []complex64) {
	switch {
	case f.level == simd.Portable:
		f.runGo(dst, src)
	case f.stride == 1:
		fftFirstNEON(dst, src, f.twiddles, f.groups, f.turn)
	case f.groups > 1:
		fftMiddleNEON(dst, src, f.twiddles, f.groups, f.stride, f.turn)
	case f.radix == 8:
		fftLast8NEON(dst, src, f.stride, f.turn)
	case f.radix == 4:
		fftLast4NEON(dst, src, f.stride, f.turn)
	case f.radix == 2:
		fftLast2NEON(dst, src, f.stride, f.turn)
	}
}
