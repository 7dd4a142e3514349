package dsp

import (
	"math"
	"unsafe"
)

// Floats views samples as interleaved I and Q, without copying.
func Floats(x []complex64) []float32 {
	return unsafe.Slice((*float32)(unsafe.Pointer(unsafe.SliceData(x))), 2*len(x))
}

// Bytes views samples as their bytes in the machine's order, without copying.
func Bytes(x []complex64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(x))), 8*len(x))
}

// FromInt8 converts 2·len(dst) interleaved values, 128 being full scale.
func FromInt8(dst []complex64, src []int8) {
	values, whole := Floats(dst), wholeVectors(2*len(dst))
	src = src[:len(values):len(src)]
	fromInt8Kernel(values[:whole], src)
	fromInt8Go(values[whole:], src[whole:])
}

// FromInt16 converts 2·len(dst) interleaved values, 32768 being full scale.
func FromInt16(dst []complex64, src []int16) {
	values, whole := Floats(dst), wholeVectors(2*len(dst))
	src = src[:len(values):len(src)]
	fromInt16Kernel(values[:whole], src)
	fromInt16Go(values[whole:], src[whole:])
}

// ToInt8 rounds all of src into 2·len(src) interleaved values, 128 being full
// scale. It saturates, turns NaN into the lowest value, and returns how many
// values (I and Q apart) did not fit.
func ToInt8(dst []int8, src []complex64) (clipped int) {
	values, whole := Floats(src), wholeVectors(2*len(src))
	dst = dst[:len(values):len(dst)]
	return int(toInt8Kernel(dst[:whole], values)) + int(toInt8Go(dst[whole:], values[whole:]))
}

// ToInt16 is ToInt8 with 32768 as full scale.
func ToInt16(dst []int16, src []complex64) (clipped int) {
	values, whole := Floats(src), wholeVectors(2*len(src))
	dst = dst[:len(values):len(dst)]
	return int(toInt16Kernel(dst[:whole], values)) + int(toInt16Go(dst[whole:], values[whole:]))
}

func fromInt8Go(dst []float32, src []int8)       { fromIntGo(dst, src, 1<<7) }
func fromInt16Go(dst []float32, src []int16)     { fromIntGo(dst, src, 1<<15) }
func toInt8Go(dst []int8, src []float32) int32   { return toIntGo(dst, src, 1<<7) }
func toInt16Go(dst []int16, src []float32) int32 { return toIntGo(dst, src, 1<<15) }

func fromIntGo[T int8 | int16](dst []float32, src []T, fullScale float32) {
	unit := 1 / fullScale
	for i, v := range src[:len(dst)] {
		dst[i] = float32(v) * unit
	}
}

func toIntGo[T int8 | int16](dst []T, src []float32, fullScale float64) (clipped int32) {
	for i, v := range src[:len(dst)] {
		rounded := math.RoundToEven(float64(v) * fullScale)
		switch {
		case rounded >= fullScale:
			rounded = fullScale - 1
			clipped++
		case !(rounded >= -fullScale):
			rounded = -fullScale
			clipped++
		}
		dst[i] = T(rounded)
	}
	return clipped
}
