// Command pcd writes the AVX2 and AVX-512 kernels of package pcd. That
// package's kernels type says what each does, and its portable kernels are the
// reference for them. Run it with "go generate ./pcd".
package main

import (
	"flag"
	"log"

	. "github.com/mmcloughlin/avo/build"
)

// These repeat the constants of pcd/kernels.go.
const (
	leastLog2      = -30
	messageScale   = 0.5
	leastMessage   = 2e-6
	leastBelief    = 1e-30
	leastSoftBit   = 0.05
	softBitCeiling = 1.0001
	minSumOffset   = 10
	minSumCeiling  = 1000

	pairs       = 16
	planes      = 8
	vectorBytes = 64
)

func main() {
	declarations := flag.String("declarations", "", "the Go file to write beside the assembly")
	ConstraintExpr("!noasm")
	for _, s := range []isa{avx2, avx512} {
		s.pairLikelihoods()
		s.roughSoftBits()
		s.singleLikelihoods()
		s.cancel()
		s.softBits()
		s.sumSquares()
		s.harden()
		s.decide()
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
	failingLanes()
	hardenLanes()
	lookUpWords()
	failingPlanes()
	Generate()
	if err := writeDeclarations(*declarations); err != nil {
		log.Fatal(err)
	}
}
