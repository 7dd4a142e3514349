package dsp

import "twrelay/internal/simd"

//go:generate go run -C ../asmgen ./dsp -pkg dsp -out ../dsp/kernels_amd64.s -stubs ../dsp/kernels_amd64.go -package ../dsp
//go:generate go run -C ../asmgen ./neon ../dsp

// level picks the kernels. Only tests change it.
var level = simd.Best()

// wholeVectors rounds a count of 32-bit values down to what the kernels without
// a masked tail can take.
func wholeVectors(values int) int { return values &^ 15 }
