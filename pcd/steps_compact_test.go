package pcd

import (
	"math"
	"slices"
	"testing"

	"twrelay/phy/ldpc"
)

func TestEverySoftMappingHasACompactForm(t *testing.T) {
	for number, m := range softMappings {
		if c := compactOf(m); c == nil || len(c.toClusters.sizes) != m.Clusters() {
			t.Errorf("soft mapping %d has the form %v", number, c)
		}
	}
	// This one has twelve clusters too, but merges along four different steps.
	for _, m := range []Mapping{hardMappings[0], hardMappings[2], lettered("abcd eafg hibj dckl")} {
		if compactOf(m) != nil {
			t.Errorf("%v has a form", m)
		}
	}
}

// The codes have checks of odd and of even degree, above and below those that
// the kernels unroll, and bundles that are not full.
func TestCompactStepsMatchTheFourSteps(t *testing.T) {
	const iterations, tolerance = 3, 5e-3
	forEachSIMD(t, func(t *testing.T, s SIMD) {
		if s == Portable {
			t.Skip("the portable kernels take only the four steps")
		}
		for _, pair := range []ldpc.Pair{smallPair(false), quasiCyclic(40, 6), quasiCyclic(42, 3)} {
			compact := must(NewDecoder(pair, Options{Schedule: Layered, SIMD: s})).engine
			plain := must(NewDecoder(pair, Options{Schedule: Layered, SIMD: Portable})).engine
			for number, ratio := range softRatios {
				x := newLink(pair, 1).uplink(flat(1, ratio*(0.9+0.2i)), 0)
				beliefs := func(e *engine) []vector {
					task := &task{soft: paperClusterings.soft[number], hard: paperClusterings.hard[hardOf(number)], layered: true}
					e.loadPairs(&x.Block)
					for i := range iterations {
						e.iterate(task, i == 0)
					}
					e.kernels.transpose(e.planar, e.propagation.beliefs)
					e.decide(e.hardGrouping(task))
					return e.pairBeliefs(task)
				}
				fast, slow := beliefs(compact), beliefs(plain)
				compact.copyDecision(compact.word)
				plain.copyDecision(plain.word)
				if wrong := differences(compact.word, plain.word); wrong > plain.n/100 {
					t.Errorf("%d symbols, soft mapping %d: %d decisions differ", plain.n, number, wrong)
				}
				for n := range plain.n {
					got, want := pairShares(fast, n), pairShares(slow, n)
					for p := range want {
						if !(math.Abs(got[p]-want[p]) < tolerance) {
							t.Fatalf("%d symbols, soft mapping %d, symbol %d: got %.3f, want %.3f", plain.n, number, n, got, want)
						}
					}
				}
			}
		}
	})
}

func hardOf(soft int) int {
	return slices.IndexFunc(softsOf[:], func(s [2]int) bool { return slices.Contains(s[:], soft) })
}

func pairShares(planar []vector, symbol int) []float64 {
	var belief vector
	for pair := range belief {
		belief[pair] = planar[symbol/width*pairs+pair][symbol%width]
	}
	return clusterShares(&belief, unchanged)
}

func BenchmarkIteration(b *testing.B) {
	for _, s := range AvailableSIMD() {
		for name, soft := range map[string]*clustering{"9": paperClusterings.soft[0], "12": paperClusterings.soft[4], "16": nil} {
			b.Run(s.String()+"/"+name, func(b *testing.B) {
				e, x := must(NewDecoder(ldpc.Default(), Options{Schedule: Layered, SIMD: s})).engine, newLink(ldpc.Default(), 1).uplink(flat(1, 1), 0)
				t := &task{soft: soft, hard: paperClusterings.hard[0], layered: true}
				e.loadPairs(&x.Block)
				for first := true; b.Loop(); first = false {
					e.iterate(t, first)
				}
			})
		}
	}
}
