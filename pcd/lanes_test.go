package pcd

import (
	"math"
	"slices"
	"testing"

	"twrelay/internal/ladder"
	"twrelay/internal/testkit/allocs"
	"twrelay/phy/ldpc"
	"twrelay/phy/ldpc/codes"
)

// quasiCyclic returns a code with checks of odd and of even degree.
func quasiCyclic(size int) ldpc.Pair {
	m := must(codes.Construct(codes.Design{BlockSize: size, BlockRows: 6, ColumnWeights: []int{2, 2, 2, 3, 3, 3, 3, 3, 3, 3, 6, 6}, Seed: 1}))
	m.Q = 4
	code := must(ldpc.New(m))
	return ldpc.Pair{A: code, B: code}
}

func TestOnlyQuasiCyclicCodesFold(t *testing.T) {
	broken := quasiCyclic(40).A.Matrix().Clone()
	broken.Rows[77] = broken.Rows[77][1:]
	for name, c := range map[string]struct {
		code *ldpc.Code
		run  int
	}{
		"circulants of 40": {quasiCyclic(40).A, 5}, "circulants of 8": {quasiCyclic(8).A, 1},
		"circulants of 42": {quasiCyclic(42).A, 0}, "one odd check": {must(ldpc.New(broken)), 0}, "default": {ldpc.Default().A, 0},
	} {
		if b := must(NewRecoverer(c.code, Options{})).engine.batch; b.folded() != (c.run > 0) || b.folded() && b.run != c.run {
			t.Errorf("%s: folded %v with runs of %d, want runs of %d", name, b.folded(), b.run, c.run)
		}
	}
}

// The steps on 3 × 3 values must give the beliefs of those on 16 pairs.
func TestAxesMatchTheFourSteps(t *testing.T) {
	const iterations, tolerance = 3, 5e-3
	forEachSIMD(t, func(t *testing.T, s SIMD) {
		for _, pair := range []ldpc.Pair{smallPair(false), quasiCyclic(40)} {
			for soft, ratio := range softRatios[:4] {
				d := must(NewDecoder(pair, Options{Schedule: Layered, SIMD: s}))
				e, states, x := d.engine, d.axes[soft].states, newLink(pair, 1).uplink(flat(1, ratio*(0.9+0.2i)), 0)
				// Layered results depend on the order of the checks.
				e.cols, e.degrees, e.layers = unfolded(&e.batch.laneGraph)
				e.begin(Limit{MaxIterations: iterations})
				e.loadPairs(&x.Block)
				e.enqueueAxes(&attempt{word: e.word, labels: &laneSigns, toLimit: true}, d.axes[soft])
				e.runAxes()
				for i := range iterations {
					e.iterate(&task{soft: states, layered: true}, i == 0)
				}
				for n := range e.n {
					run := e.batch.run
					got := e.axes.beliefs[n/run/batchBlocks*run+n%run].lane(n / run % batchBlocks)
					spectrum := got
					spectrum.transform()
					for cluster, want := range clusterShares(&e.propagation.beliefs[n], states.mapping) {
						if share := float64(got[cluster] / spectrum[0]); !(math.Abs(share-want) < tolerance) {
							t.Fatalf("%d symbols, soft mapping %d, symbol %d, cluster %d: got %v, want %v", e.n, soft, n, cluster, share, want)
						}
					}
				}
			}
		}
	})
}

// unfolded lists a lane graph's checks one by one, each as a layer.
func unfolded(g *laneGraph) (cols []uint32, degrees []uint8, layers []layer) {
	first := 0
	for _, degree := range g.degrees {
		for lane, end := g.lanesOf(0); lane < end; lane++ {
			layers = append(layers, layer{len(degrees), len(degrees) + 1, len(cols), len(cols) + int(degree)})
			for e := first; e < first+int(degree); e++ {
				col := int(g.cols[e])
				cols = append(cols, uint32((col/g.run*batchBlocks+laneAt(g.turns, e, lane))*g.run+col%g.run))
			}
			degrees = append(degrees, degree)
		}
		first += int(degree)
	}
	return cols, degrees, layers
}

func TestLadderRungsCollideAndRecover(t *testing.T) {
	for _, name := range []string{"qpsk-0.50", "qpsk-1.00", "qpsk-1.80"} {
		rung := must(ladder.Parse(name))
		l, atA := newLink(rung.Codes(), 1), must(NewRecoverer(rung.Codes().B, Options{}))
		if !atA.engine.batch.folded() {
			t.Errorf("%s takes only one lane", name)
		}
		for _, scheme := range []Scheme{PCD, Joint, Auto} {
			d, results := must(NewDecoder(l.codes, Options{Scheme: scheme, Schedule: Layered, StopStalled: true})), make([]Result, 1)
			for ratio, marginDB := range map[complex128]float64{1: 3.5, 1i: 3.5, -8: 3, 1.2 + 1.2i: 9} {
				x := l.uplink(flat(1, ratio), rung.LinkDB()+marginDB)
				blocks := []Block{x.Block}
				if d.Decode(results, blocks, thirty); ratio == 1 {
					allocs.None(t, name, func() { d.Decode(results, blocks, thirty) })
				}
				r := results[0]
				b := l.downlink(r, Hard(r.Mapping), 1, rung.LinkDB()+2)
				b.Own, b.OwnIsA = x.a, true
				if got := recoverOne(atA, b, thirty); !r.Proven || !x.decodedBy(r) || !got.Checks || !slices.Equal(got.Word, x.b) {
					t.Errorf("%s, %v, ratio %v: proven %v, right %v, recovered %v", name, scheme, ratio, r.Proven, x.decodedBy(r), got.Checks)
				}
			}
		}
	}
}
