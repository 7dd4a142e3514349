package pcd

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"twrelay/internal/testkit/allocs"
	"twrelay/internal/testkit/testdata"
	"twrelay/phy/ldpc"
	"twrelay/phy/ldpc/codes"
)

// broadcastOf returns a block as A hears it, and B's word.
func (l *link) broadcastOf(mapping int, relayErrors, esn0DB float64) (Broadcast, []uint8) {
	x := exchange{a: l.codeword(l.codes.A), b: l.codeword(l.codes.B)}
	r := Result{Symbols: x.mapped(Hard(mapping)), Mapping: mapping, Proven: relayErrors == 0}
	l.corrupt(r.Symbols, Hard(mapping), relayErrors)
	b := l.downlink(r, Hard(mapping), 1, esn0DB)
	b.Own, b.OwnIsA = x.a, true
	return b, x.b
}

func TestRecovererMendsRelayErrors(t *testing.T) {
	forEachSIMD(t, func(t *testing.T, s SIMD) {
		l, r := newLink(ldpc.Default(), 1), must(NewRecoverer(ldpc.Default().B, Options{SIMD: s}))
		for mapping := range HardMappings {
			for _, esn0DB := range []float64{12, math.Inf(1)} {
				b, want := l.broadcastOf(mapping, 0.05, esn0DB)
				if got := recoverOne(r, b, thirty); !got.Checks || got.Iterations == 0 || !slices.Equal(got.Word, want) {
					t.Errorf("mapping %d at %v dB: checks %v after %d iterations", mapping, esn0DB, got.Checks, got.Iterations)
				}
			}
		}
	})
}

func TestRecovererBatch(t *testing.T) {
	l, r := newLink(ldpc.Default(), 2), must(NewRecoverer(ldpc.Default().B, Options{}))
	kinds := []struct {
		name                string
		relayErrors, esn0DB float64
		checks              bool
		mostIterations      int
	}{
		{"clean", 0, 20, true, 0}, {"noisy", 0, 4, true, 12}, {"faded", 0, -3, false, 0},
		{"lost at the relay", 0.5, 20, false, 10}, {"unknown mapping", 0, 20, false, 0},
	}
	var blocks []Broadcast
	for i := range 4 * len(kinds) {
		kind := kinds[i%len(kinds)]
		b, _ := l.broadcastOf(i%HardMappings, kind.relayErrors, kind.esn0DB)
		if kind.name == "unknown mapping" {
			b.Mapping = []int{-1, HardMappings, CustomMapping, 99}[i/len(kinds)]
		}
		blocks = append(blocks, b)
	}
	results := make([]Recovered, len(blocks))
	allocs.None(t, "Recover", func() { r.Recover(results, blocks, thirty) })
	for i, got := range results {
		kind, alone := kinds[i%len(kinds)], recoverOne(r, blocks[i], thirty)
		if got.Checks != kind.checks || got.Iterations > kind.mostIterations || !slices.Equal(got.Word, alone.Word) || got.Iterations != alone.Iterations {
			t.Errorf("%s: checks %v after %d iterations, %d alone", kind.name, got.Checks, got.Iterations, alone.Iterations)
		}
	}
}

// publishedCurve maps Eb/N0 in dB to frame error rate, in rising order.
type publishedCurve [][2]float64

func readWiMAXCurve(t *testing.T) (curve publishedCurve) {
	for line := range strings.Lines(string(testdata.Read(t, "codes/LDPC_N576_K288_flooding_SPA_i100_WiMAX.txt"))) {
		if fields := strings.Split(strings.ReplaceAll(line, " ", ""), "|"); len(fields) > 6 && line[0] != '#' {
			curve = append(curve, [2]float64{must(strconv.ParseFloat(fields[1], 64)), must(strconv.ParseFloat(fields[6], 64))})
		}
	}
	return curve
}

// at returns the Eb/N0 at which the curve has an error rate.
func (c publishedCurve) at(errorRate float64) float64 {
	i := 1 + slices.IndexFunc(c[1:], func(point [2]float64) bool { return point[1] < errorRate })
	return c[i-1][0] + (c[i][0]-c[i-1][0])*math.Log(errorRate/c[i-1][1])/math.Log(c[i][1]/c[i-1][1])
}

// A QPSK block is two binary codewords at rate ½, so Eb/N0 equals Es/N0.
func TestWiMAXCurve(t *testing.T) {
	testdata.Statistical(t)
	for _, c := range []struct {
		ebn0DB float64
		errors int
		long   bool
	}{{1.5, 300, false}, {1, 2000, true}, {1.75, 1000, true}, {2, 600, true}, {2.25, 400, true}, {2.5, 300, true}} {
		t.Run(strconv.FormatFloat(c.ebn0DB, 'f', 2, 64), func(t *testing.T) {
			if c.long {
				testdata.Long(t)
			}
			curve, pair := readWiMAXCurve(t), must(codes.OpenPair(testdata.Path(t, "codes/WIMAX_288_576.alist")))
			l, r := newLink(pair, 3), must(NewRecoverer(pair.B, Options{}))
			blocks, sent, results := make([]Broadcast, batchBlocks), make([][]uint8, batchBlocks), make([]Recovered, batchBlocks)
			errors, words := 0, 0
			for ; errors < c.errors; words += 2 * batchBlocks {
				for i := range blocks {
					blocks[i], sent[i] = l.broadcastOf(0, 0, c.ebn0DB)
				}
				r.Recover(results, blocks, Limit{MaxIterations: 100})
				for i, got := range results {
					var wrongPlanes uint8
					for n, symbol := range got.Word {
						wrongPlanes |= symbol ^ sent[i][n]
					}
					errors += int(wrongPlanes&1 + wrongPlanes>>1)
				}
			}
			rate := float64(errors) / float64(words)
			loss := c.ebn0DB - curve.at(rate)
			t.Logf("FER %.3g in %d words: %+.3f dB from the published curve", rate, words, loss)
			// A layered iteration does more than a flooding one, so it may gain a little.
			if loss > 0.1 || loss < -0.2 {
				t.Fail()
			}
		})
	}
}
