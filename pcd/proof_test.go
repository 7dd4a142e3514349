package pcd

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"twrelay/internal/testkit/testdata"
	"twrelay/phy/ldpc"
)

var codedSchemes = []Scheme{XORBP, PCDOneStage, PCD, Joint, Auto}

// In each of these a careless decision is a codeword, and the wrong one.
func TestTiesAndBiasProveNothing(t *testing.T) {
	noiseless := math.Inf(1)
	forEachSIMD(t, func(t *testing.T, s SIMD) {
		l := newLink(ldpc.Default(), 1)
		overstated := l.uplink(flat(1, 1), 20)
		overstated.NoiseVar = 30
		traps := map[string]exchange{
			"no signal":            l.uplink(flat(0, 0), 10),
			"nothing at all":       l.uplink(flat(0, 0), noiseless),
			"B lost":               l.uplink(flat(1, 0), 20),
			"B lost without noise": l.uplink(flat(1, 0), noiseless),
			"A lost in rounding":   l.uplink(flat(1e-7, 1), noiseless),
			"far below the noise":  l.uplink(flat(1, 1), -15),
			"noise overstated":     overstated,
		}
		for _, scheme := range codedSchemes {
			d := defaultDecoder(Options{Scheme: scheme, SIMD: s})
			for name, x := range traps {
				if r := decodeOne(d, x.Block, Limit{MaxIterations: 4}); r.Proven {
					t.Errorf("%v proved %q", scheme, name)
				}
			}
		}
		if decodeOne(defaultDecoder(Options{Scheme: XORBP, SIMD: s}), l.uplink(flat(1, 1i), noiseless).Block, thirty).Proven {
			t.Error("xor-bp proved a block at ratio j")
		}
	})
}

// Light checks feed the bias of PCD's unequal clusters back strongly.
func TestClusterBiasProvesNothing(t *testing.T) {
	m, rng := ldpc.Matrix{Q: 4, N: 96}, rand.New(rand.NewPCG(1, 1))
	for range 3 {
		for cols := range slices.Chunk(rng.Perm(m.N), 4) {
			m.Rows = append(m.Rows, rowOf(cols...))
		}
	}
	code := must(ldpc.New(m))
	codes := ldpc.Pair{A: code, B: code}
	notched := func(n int) (ha, hb complex128) { return 1, complex(0.5*float64(count(n%50 == 0)), 0) }
	for _, c := range []channel{flat(1, 0.01), flat(1, 0.03), notched} {
		if got := newLink(codes, 3).compare(c, 24, 64, must(NewDecoder(codes, Options{})))[0]; got.proven != 0 {
			t.Errorf("%+v", got)
		}
	}
}

// With a codeword's whole support erased, two words fit equally well.
func TestErasedCodewordProvesNothing(t *testing.T) {
	const weight = 3
	m := ldpc.Default().A.Matrix().Clone()
	m.N += weight
	m.Rows = append(m.Rows, rowOf(m.N-3, m.N-2), rowOf(m.N-2, m.N-1))
	plain := must(ldpc.New(m))
	forEachSIMD(t, func(t *testing.T, s SIMD) {
		for name, code := range map[string]*ldpc.Code{"binary": plain, "coloured": randomlyColoured(plain, 1)} {
			l := newLink(ldpc.Pair{A: code, B: code}, 2)
			for erased := 1; erased <= weight; erased++ {
				x := l.uplink(func(n int) (ha, hb complex128) { return 1, complex(float64(count(n < m.N-erased)), 0) }, 20)
				for _, scheme := range codedSchemes {
					r := decodeOne(must(NewDecoder(l.codes, Options{Scheme: scheme, SIMD: s})), x.Block, thirty)
					if r.Proven != (erased < weight) || r.Proven && !x.decodedBy(r) {
						t.Errorf("%s, %v with %d erased: proven %v, right %v", name, scheme, erased, r.Proven, x.decodedBy(r))
					}
				}
			}
		}
	})
}

// Ties that the checks settle, here a notch across a quarter of B's symbols, cost no proof.
func TestSettledTiesAreProven(t *testing.T) {
	notched := func(n int) (ha, hb complex128) { return 1, complex(float64(count(n%52 >= 13)), 0) }
	if got := newLink(ldpc.Default(), 4).compare(notched, 15, 32, defaultDecoder(Options{}))[0]; got.proven != got.blocks || got.wrong != 0 {
		t.Errorf("%+v", got)
	}
}

// TestFalseAccepts spends its blocks where decoding only just works, which is
// where a decoder can settle on a wrong codeword. No false accept among 300,000
// proven blocks puts the rate under 1e-5 with 95% confidence.
func TestFalseAccepts(t *testing.T) {
	testdata.Long(t)
	const enough, round = 300_000, 4000
	type point struct {
		channel channel
		esn0DB  float64
	}
	four := []point{{flat(1, 1), 3.25}, {flat(1, 0.3i), 12.5}, {turning(0, 0, 2.5, 0.05, 0), 5}, {nil, 10}}
	for scheme, points := range map[Scheme][]point{
		XORBP:       append([]point{{flat(1, 0.5+0.5i), 8}}, four[:2]...),
		PCDOneStage: append([]point{{flat(1, 0.5+0.5i), 13}, {flat(1, 1i), 3.25}}, four[1:]...),
		PCD:         append([]point{{flat(1, 0.5+0.5i), 6.5}}, four...),
		Joint:       append([]point{{flat(1, 0.5+0.5i), 5.25}}, four...),
		Auto:        append([]point{{flat(1, 0.5+0.5i), 5.25}, {flat(1, 0.5+0.5i), 6.5}}, four...),
	} {
		// The simulator defaults to flooding for the paper's schemes; the relay is always layered.
		schedules := []Schedule{Flooding, Layered}
		if scheme == Joint || scheme == Auto {
			schedules = schedules[1:]
		}
		for _, schedule := range schedules {
			t.Run(scheme.String()+"/"+schedule.String(), func(t *testing.T) {
				t.Parallel()
				l, d := newLink(ldpc.Default(), 100+uint64(scheme)), defaultDecoder(Options{Scheme: scheme, Schedule: schedule})
				var total tally
				for i := 0; total.proven < enough; i++ {
					p := points[i%len(points)]
					got := l.compare(p.channel, p.esn0DB, round, d)[0]
					total = tally{total.blocks + got.blocks, total.wrong + got.wrong, total.proven + got.proven, total.falselyProven + got.falselyProven, 0}
				}
				t.Logf("%d blocks, %d wrong, %d proven, %d falsely", total.blocks, total.wrong, total.proven, total.falselyProven)
				if total.falselyProven != 0 {
					t.Fail()
				}
			})
		}
	}
}
