package pcd

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"twrelay/pcd/cluster"
	"twrelay/pcd/relation"
	"twrelay/phy/ldpc"
)

// smallPair is irregular and rank-deficient, and small enough for literal tables.
func smallPair(coloured bool) ldpc.Pair {
	m := ldpc.Matrix{Q: 4, N: 19}
	for _, cols := range [][]int{
		{0, 1, 2, 3}, {3, 4, 5}, {5, 6, 7, 0}, {1, 8, 9}, {2, 9, 10, 11}, {4, 8, 12}, {6, 10, 13, 14},
		{7, 11, 15}, {12, 13}, {14, 15, 16, 17}, {0, 16, 9}, {12, 13},
	} {
		m.Rows = append(m.Rows, rowOf(cols...))
	}
	code := must(ldpc.New(m))
	if coloured {
		return ldpc.Pair{A: randomlyColoured(code, 1), B: randomlyColoured(code, 2)}
	}
	return ldpc.Pair{A: code, B: code}
}

func exactLikelihoods(b Block) [][]float64 {
	likelihoods := make([][]float64, len(b.Y))
	for n, y := range b.Y {
		for pair := range pairs {
			d := cmplx.Abs(complex128(y) - superposed(pair, complex128(b.HA[n]), complex128(b.HB[n])))
			likelihoods[n] = append(likelihoods[n], math.Exp(-d*d/float64(b.NoiseVar)))
		}
	}
	return likelihoods
}

func TestBeliefsMatchTheLiteralTables(t *testing.T) {
	const iterations, tolerance = 3, 2e-3
	for _, codes := range []ldpc.Pair{smallPair(false), smallPair(true)} {
		for _, m := range []Mapping{Soft(0), Soft(3), Soft(4), Soft(11), Hard(0), Hard(1), Hard(2), Hard(5), unchanged} {
			x := newLink(codes, 4).uplink(flat(1, 0.6+0.4i), 2)
			oracle := must(cluster.New(4, m[:]))
			_, want := must(relation.NewDecoder(codes, cluster.TwoStage{Soft: oracle, Hard: oracle})).Decode(exactLikelihoods(x.Block), iterations)
			for _, s := range AvailableSIMD() {
				e, job := must(newEngine(codes, Options{SIMD: s})), task{soft: newClustering(m)}
				if m == unchanged {
					job.soft = nil
				}
				e.loadPairs(&x.Block)
				for i := range iterations {
					e.iterate(&job, i == 0)
				}
				for n, beliefs := range want {
					if got := clusterShares(&e.propagation.beliefs[n], m); !slices.EqualFunc(got, beliefs, func(a, b float64) bool { return math.Abs(a-b) < tolerance }) {
						t.Fatalf("%v, mapping %v, symbol %d:\ngot  %.4f\nwant %.4f", s, m, n, got, beliefs)
					}
				}
			}
		}
	}
}

func clusterShares(belief *vector, m Mapping) []float64 {
	var total float32
	for _, p := range belief {
		total += p
	}
	shares := make([]float64, m.Clusters())
	for pair, p := range belief {
		shares[m[pair]] += float64(p / total)
	}
	return shares
}
