// Command pcd writes the AVX2 and AVX-512 kernels of package pcd. That
// package's kernels type says what each does, and its portable kernels are the
// reference for them. Run it with "go generate ./pcd".
package main

import (
	"errors"
	"flag"
	"log"

	. "github.com/mmcloughlin/avo/build"
)

const vectorBytes = 4 * width

func main() {
	dir := flag.String("package", "", "the folder of package pcd, for the Go files")
	ConstraintExpr("!noasm")
	for _, s := range []isa{avx2, avx512} {
		s.pairLikelihoods()
		s.roughLikelihoods()
		s.nearestRatios()
		s.singleLikelihoods()
		s.cancel()
		s.softBits()
		s.sumSquares()
		s.harden()
		s.decide()
		s.regroup()
		s.transpose()
		s.average()
		s.toChecks()
		s.permute()
		s.multiplyOthers()
		s.toSymbols()
		s.quantise()
	}
	// These need no more than 256 bits, and serve both sets.
	interleave()
	minSum()
	nineClusters.iterate()
	twelveClusters.iterate()
	countFailing()
	hardenLanes()
	lookUpWords()
	mapWords()
	failingPlanes()
	Generate()
	if err := errors.Join(writeDeclarations(*dir), writeConstants(*dir)); err != nil {
		log.Fatal(err)
	}
}
