package pcd

import (
	"fmt"
	"slices"

	"twrelay/internal/simd"
)

type vector [width]float32

// lanes holds one symbol's two bit planes for each lane of a batch, as
// log-likelihood ratios in units of 1/16 bit, positive for a zero.
type lanes [2 * batchBlocks]int16

// singleModel describes a block in which one word is unknown.
type singleModel struct {
	// re and im give, for the unknown symbol s and the known symbol k, the
	// point sent at [s][k]. Row 4 has the point of a 5-ary mapping that is
	// impossible with k.
	re, im [5][4]float32
	// strayWeight is the weight of every point as a relay's error, and
	// fifthWeight 1 or 0 according to whether row 4 exists.
	strayWeight, fifthWeight float32
	// gain scales samples so that squared distances are in bits.
	gain float32
	// separable is set if each bit of the unknown symbol decides one axis of the point.
	separable bool
}

// kernels is the arithmetic of the decoders, for one instruction set.
//
// Planar data holds, tile after tile, one vector for each of several
// quantities: 16 pair likelihoods, 4 symbol likelihoods, or 8 soft bits. A soft
// bit is P(0) − P(1) of a plane. Kernels that read samples take whole tiles.
type kernels struct {
	// pairLikelihoods writes the planar likelihoods, the best being 1.
	pairLikelihoods func(planar []vector, y, ha, hb []complex64, gain float32)
	// roughLikelihoods is the same, right only to 6%. That costs no measurable error rate.
	roughLikelihoods func(planar []vector, y, ha, hb []complex64, gain float32)
	// nearestRatios packs, for each symbol, the ratios of a projection's two planes
	// into one word, each from the nearest pair on either side. It does not take ontoB.
	nearestRatios func(ratios []uint32, y, ha, hb []complex64, gain float32, onto projection)
	// singleLikelihoods writes the planar likelihoods of one unknown word, and
	// its soft bits as planes 0 and 1.
	singleLikelihoods func(planar, soft []vector, y, h []complex64, known []uint8, model *singleModel)
	// cancel subtracts from y a QPSK word received through h.
	cancel func(dst, y, h []complex64, word []uint8)
	// softBits turns planar pair likelihoods into soft bits.
	softBits func(soft, planar []vector)
	// sumSquares adds up each plane's squared soft bits, tile on tile.
	sumSquares func(sums *[planes]vector, soft []vector)
	// harden gives each symbol its planes' hard decisions in bits 0 to 7, and
	// their ties in bits 8 to 15.
	harden func(flags []uint32, soft []vector)
	// failingPlanes returns the bits of the flags whose parity is odd at some check.
	failingPlanes func(flags, cols []uint32, degrees []uint8) uint32
	// decide gives each symbol its likeliest cluster, the lowest on a tie.
	decide func(clusters []uint32, planar []vector, order *[pairs]uint32, sizes []uint8)
	// regroup writes each group's sum, times its share, as one quantity of 16 in planar data.
	regroup func(dst, src []vector, order *[pairs]uint32, sizes []uint8, shares *vector)
	// mapWords is [Mapping.MapWords] for a multiple of lookUpStep symbols.
	mapWords func(dst, a, b []uint8, table *Mapping)
	// lookUp gives each symbol the table's entry for four bits of its word,
	// from bit shift up. It takes a multiple of lookUpStep symbols.
	lookUp func(dst []uint8, words []uint32, shift uint64, table *Mapping)
	// transpose turns planar pair likelihoods into a vector a symbol, or back.
	transpose func(dst, src []vector)

	// average replaces each value by the mean of its cluster.
	average func(v []vector, mean *averaging)
	// toChecks divides each edge's last message out of its symbol's belief and
	// writes the normalised spectrum. With keep, the normalised quotient
	// replaces the belief. Before the first iteration, messages is nil and the
	// beliefs stay as they are.
	toChecks func(spectra, beliefs, messages []vector, cols []uint32, keep bool)
	// permute reorders each spectrum for its edge's coefficients.
	permute func(spectra []vector, coefs []uint8, table *permutations)
	// multiplyOthers gives each edge the product over its check's other edges.
	multiplyOthers func(products, spectra []vector, degrees []uint8)
	// toSymbols transforms the products back into messages, averages them over
	// clusters unless mean is nil, and multiplies them into the beliefs.
	toSymbols func(messages, beliefs, products []vector, cols []uint32, mean *averaging)
	// iterateNine and iterateTwelve run one layered iteration of those steps in a
	// compact form. The first does not read messages. The portable set has neither:
	// the steps above are their plain form.
	iterateNine, iterateTwelve func(beliefs []vector, messages, work []octet, cols []uint32, degrees []uint8, weights *checkWeights, first bool)

	// quantise packs, for each symbol, the ratios of the two planes that soft
	// begins with into one word.
	quantise func(ratios []uint32, soft []vector)
	// interleave gathers batchBlocks rows of such words, each run long, into dst.
	// It may round run up to a multiple of 8 as it copies.
	interleave func(dst []lanes, rows []uint32, run int)
	// minSum runs one layered iteration on at least the first count lanes. A check
	// sends its least certain bit the combination of the others, and the others that of all.
	minSum func(totals, messages []lanes, cols []uint32, degrees, turns []uint8, count int)
	// countFailing counts the unsatisfied checks of each plane of each lane.
	countFailing func(counts *lanes, totals []lanes, cols []uint32, degrees, turns []uint8)
	// hardenLanes sets bit 2i+1 of each symbol's signs if its i-th total is negative,
	// and of its result if any symbol's is zero.
	hardenLanes func(signs []uint32, totals []lanes) uint32
}

// AvailableSIMD lists the kernel sets that the processor, the build and the
// environment variable TWR_SIMD allow, slowest first.
func AvailableSIMD() []SIMD {
	var sets []SIMD
	for _, level := range simd.Available() {
		sets = append(sets, [...]SIMD{simd.Portable: Portable, simd.NEON: NEON, simd.AVX2: AVX2, simd.AVX512: AVX512}[level])
	}
	return sets
}

func kernelsFor(s SIMD) (*kernels, error) {
	available := AvailableSIMD()
	if s == BestSIMD {
		s = available[len(available)-1]
	}
	if !slices.Contains(available, s) {
		return nil, fmt.Errorf("pcd: the %v kernels are not available here, only %v", s, available)
	}
	return kernelSets[s], nil
}
