// Command dsp writes the AVX2 and AVX-512 kernels of package dsp. Each kernel is
// described once, for either width, and mirrors a plain Go function there.
package main

import (
	"log"

	. "github.com/mmcloughlin/avo/build"
)

func main() {
	ConstraintExpr("amd64,!noasm")
	for _, v := range []isa{{"AVX2", 32}, {"AVX512", 64}} {
		v.products()
		v.rotate()
		v.reductions()
		v.absSquared()
		v.lookup()
		v.conversions()
		v.fft()
		v.polyphase()
		v.gaussian()
	}
	Generate()
	if err := writeDispatchers(); err != nil {
		log.Fatal(err)
	}
}
