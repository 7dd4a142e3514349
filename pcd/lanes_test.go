package pcd

import (
	"slices"
	"testing"

	"twrelay/internal/ladder"
	"twrelay/internal/testkit/allocs"
	"twrelay/phy/ldpc"
	"twrelay/phy/ldpc/codes"
)

// quasiCyclic returns a code with checks of odd and of even degree.
func quasiCyclic(size, blockRows int) ldpc.Pair {
	m := must(codes.Construct(codes.Design{BlockSize: size, BlockRows: blockRows, ColumnWeights: []int{2, 2, 2, 3, 3, 3, 3, 3, 3, 3, blockRows - 1, blockRows}, Seed: 1}))
	m.Q = 4
	code := must(ldpc.New(m))
	return ldpc.Pair{A: code, B: code}
}

func TestOnlyQuasiCyclicCodesFold(t *testing.T) {
	broken := quasiCyclic(40, 6).A.Matrix().Clone()
	broken.Rows[77] = broken.Rows[77][1:]
	for name, c := range map[string]struct {
		code *ldpc.Code
		run  int
	}{
		"circulants of 40": {quasiCyclic(40, 6).A, 5}, "circulants of 8": {quasiCyclic(8, 6).A, 1},
		"circulants of 42": {quasiCyclic(42, 6).A, 0}, "one odd check": {must(ldpc.New(broken)), 0}, "default": {ldpc.Default().A, 0},
	} {
		if b := must(NewRecoverer(c.code, Options{})).engine.batch; b.folded() != (c.run > 0) || b.folded() && b.run != c.run {
			t.Errorf("%s: folded %v with runs of %d, want runs of %d", name, b.folded(), b.run, c.run)
		}
	}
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
