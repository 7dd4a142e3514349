package cluster

import (
	"fmt"
	"math"

	"twrelay/phy/ldpc"
)

// Limits on [Mapping.WordDistanceSquared], which compares every two pairs of codewords.
const maxWordPairs, maxWordLength = 4096, 128

// MinDistanceSquared returns the least squared distance, at the relay, between
// two pairs in different clusters, for sources of unit energy.
func (m Mapping) MinDistanceSquared(hA, hB complex128) float64 {
	least := math.Inf(1)
	m.eachCrossing(hA, hB, func(d float64) { least = min(least, d) })
	return least
}

// PairwiseError returns the probability that complex noise of the given
// variance carries a point nearer to another that lies distanceSquared away.
func PairwiseError(distanceSquared, noiseVariance float64) float64 {
	return math.Erfc(math.Sqrt(distanceSquared/(4*noiseVariance))) / 2
}

// SymbolErrorBound returns the union bound on the rate at which an uncoded relay
// decides for the wrong cluster.
func (m Mapping) SymbolErrorBound(hA, hB complex128, noiseVariance float64) float64 {
	sum := 0.0
	m.eachCrossing(hA, hB, func(d float64) { sum += 2 * PairwiseError(d, noiseVariance) })
	return min(1, sum/float64(len(m.labels)))
}

func (m Mapping) eachCrossing(hA, hB complex128, visit func(distanceSquared float64)) {
	points := Superposed(m.q, hA, hB)
	for i, k := range m.labels {
		for j, l := range m.labels[:i] {
			if k != l {
				visit(squared(points[i] - points[j]))
			}
		}
	}
}

// WordDistanceSquared returns the paper's E²: the least squared distance between
// two pairs of codewords that map to different words. It enumerates them, and so
// takes only toy codes.
func (m Mapping) WordDistanceSquared(codes ldpc.Pair, hA, hB complex128) (float64, error) {
	if err := codes.Validate(); err != nil {
		return 0, err
	}
	if q := codes.A.Field().Order(); q != m.q {
		return 0, fmt.Errorf("cluster: the code is over GF(%d) and the mapping over GF(%d)", q, m.q)
	}
	if exponent := codes.A.K() + codes.B.K(); math.Pow(float64(m.q), float64(exponent)) > maxWordPairs || codes.A.N() > maxWordLength {
		return 0, fmt.Errorf("cluster: the codes have %d^%d pairs of codewords of length %d; the search takes at most %d of length %d",
			m.q, exponent, codes.A.N(), maxWordPairs, maxWordLength)
	}
	var words [][]int
	wordsB := codewords(codes.B)
	for _, a := range codewords(codes.A) {
		for _, b := range wordsB {
			word := make([]int, len(a))
			for n := range word {
				word[n] = int(a[n])*m.q + int(b[n])
			}
			words = append(words, word)
		}
	}
	points, least := Superposed(m.q, hA, hB), math.Inf(1)
	for i, x := range words {
		for _, y := range words[:i] {
			sum, differ := 0.0, false
			for n := 0; n < len(x) && sum < least; n++ {
				sum += squared(points[x[n]] - points[y[n]])
				differ = differ || m.labels[x[n]] != m.labels[y[n]]
			}
			if differ {
				least = min(least, sum)
			}
		}
	}
	return least, nil
}

func codewords(code *ldpc.Code) [][]uint8 {
	bits, info := code.Field().Bits(), make([]uint8, code.K())
	words := make([][]uint8, 1<<(bits*code.K()))
	for i := range words {
		for k := range info {
			info[k] = uint8(i >> (k * bits) & (1<<bits - 1))
		}
		words[i] = make([]uint8, code.N())
		code.Encode(words[i], info)
	}
	return words
}
