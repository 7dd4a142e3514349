package pcd

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/testkit/allocs"
	"twrelay/internal/testkit/property"
	"twrelay/phy/gf"
	"twrelay/phy/ldpc"
)

var adaptiveSchemes = []Scheme{PCDOneStage, PCD, Joint, Auto}

// testPairs holds one pair of each kind that takes a different path.
func testPairs() map[string]ldpc.Pair {
	plain := ldpc.Default().A
	coloured := randomlyColoured(plain, 1)
	rows := coloured.Matrix().Rows
	return map[string]ldpc.Pair{
		"binary":      ldpc.Default(),
		"scaled rows": {A: recoloured(plain, func(row, _ int) uint8 { return uint8(1 + row%3) }), B: plain},
		"equal":       {A: coloured, B: coloured},
		"conjugate":   {A: coloured, B: recoloured(plain, func(row, i int) uint8 { return gf.GF4.Mul(rows[row][i].Coef, rows[row][i].Coef) })},
		"unrelated":   {A: coloured, B: randomlyColoured(plain, 2)},
	}
}

func TestEveryMappingDecodesAndRecovers(t *testing.T) {
	for name, codes := range testPairs() {
		l := newLink(codes, 1)
		atA, atB := must(NewRecoverer(codes.B, Options{})), must(NewRecoverer(codes.A, Options{}))
		for _, scheme := range adaptiveSchemes {
			d := must(NewDecoder(codes, Options{Scheme: scheme}))
			for soft, ratio := range softRatios {
				// Off the unit circle a 4-ary word without checks of its own
				// can be proven too.
				x := l.uplink(flat(1, ratio*(1+0.1i)), 21)
				r := decodeOne(d, x.Block, thirty)
				if !x.decodedBy(r) || !r.Proven || r.CutShort || scheme == PCD && r.SoftMapping != soft {
					t.Fatalf("%s, %v, ratio %v: right %v, proven %v, soft mapping %d", name, scheme, ratio, x.decodedBy(r), r.Proven, r.SoftMapping)
				}
				b := l.downlink(r, Hard(r.Mapping), 0.6-0.8i, 6)
				b.Own, b.OwnIsA = x.a, true
				fromB := recoverOne(atA, b, thirty)
				b.Own, b.OwnIsA = x.b, false
				if fromA := recoverOne(atB, b, thirty); !fromA.Checks || !fromB.Checks || !slices.Equal(fromA.Word, x.a) || !slices.Equal(fromB.Word, x.b) {
					t.Fatalf("%s, %v, ratio %v: a source lost the block", name, scheme, ratio)
				}
			}
		}
	}
}

func TestEveryKernelSetCorrectsErrors(t *testing.T) {
	forEachSIMD(t, func(t *testing.T, s SIMD) {
		for _, codes := range []ldpc.Pair{ldpc.Default(), testPairs()["equal"]} {
			for _, options := range []Options{{Scheme: XORBP}, {Scheme: PCD}, {Scheme: PCD, Schedule: Layered}, {Scheme: Joint}, {Scheme: Auto}} {
				options.SIMD = s
				got := newLink(codes, 2).compare(flat(1, -1), 5, 8, must(NewDecoder(codes, options)))[0]
				if got.wrong != 0 || got.proven != got.blocks || got.meanIterations() < 1 || got.meanIterations() > 6 {
					t.Errorf("%+v: %+v", options, got)
				}
			}
		}
	})
}

// mixedBlocks has easy, hard, lost and one-sided blocks, more than a batch.
func mixedBlocks(l *link) []Block {
	var blocks []Block
	for i := range 19 {
		b := l.uplink(l.orRayleigh(nil), float64(6+i)).Block
		switch i % 7 {
		case 3:
			b = l.uplink(flat(1, 0), 3).Block
			b.HB = nil
		case 5:
			b = l.uplink(flat(1, 0.5+0.5i), 7).Block
		}
		blocks = append(blocks, b)
	}
	return blocks
}

func TestNeighboursDoNotMatterAndNothingIsAllocated(t *testing.T) {
	blocks, limit := mixedBlocks(newLink(ldpc.Default(), 3)), Limit{MaxIterations: 8, Expired: func() bool { return false }}
	for _, scheme := range Schemes() {
		d, together := defaultDecoder(Options{Scheme: scheme, StopStalled: true}), make([]Result, len(blocks))
		allocs.None(t, scheme.String(), func() { d.Decode(together, blocks, limit) })
		for i, b := range slices.Backward(blocks) {
			if !reflect.DeepEqual(decodeOne(d, b, limit), together[i]) {
				t.Errorf("%v: block %d decodes differently alone", scheme, i)
			}
		}
	}
}

func TestSilentSource(t *testing.T) {
	for name, codes := range testPairs() {
		l := newLink(codes, 4)
		for _, scheme := range Schemes() {
			d, esn0DB := must(NewDecoder(codes, Options{Scheme: scheme})), 4.0
			if !scheme.Coded() {
				esn0DB = 16
			}
			onlyA, onlyB := l.uplink(flat(1i, 0), esn0DB), l.uplink(flat(0, -1), esn0DB)
			onlyA.HB, onlyB.HA = nil, nil
			results := make([]Result, 3)
			d.Decode(results, []Block{onlyA.Block, {Y: onlyA.Y}, onlyB.Block}, thirty)
			for i, want := range [][]uint8{onlyA.a, make([]uint8, len(onlyA.a)), onlyB.b} {
				if r := results[i]; !slices.Equal(r.Symbols, want) || r.Mapping != 0 || r.SoftMapping != -1 || r.Proven != (scheme.Coded() && i != 1) {
					t.Errorf("%s, %v, block %d: right %v, mapping %d, proven %v", name, scheme, i, slices.Equal(r.Symbols, want), r.Mapping, r.Proven)
				}
			}
			got := recoverOne(must(NewRecoverer(codes.A, Options{})), l.downlink(results[0], Hard(0), 1, 5), thirty)
			if !slices.Equal(got.Word, onlyA.a) {
				t.Errorf("%s, %v: the silent source lost the block", name, scheme)
			}
		}
	}
}

func TestLimits(t *testing.T) {
	l := newLink(ldpc.Default(), 5)
	noisy, clean := l.uplink(flat(1, 1), 4), l.uplink(flat(1, 1), 20)
	hard := decodeOne(defaultDecoder(Options{Scheme: UncodedXOR}), noisy.Block, thirty)
	for _, scheme := range adaptiveSchemes {
		d, results := defaultDecoder(Options{Scheme: scheme}), make([]Result, 3)
		if r := decodeOne(d, noisy.Block, Limit{}); !slices.Equal(r.Symbols, hard.Symbols) || r.Proven || r.CutShort || r.Iterations != 0 {
			t.Errorf("%v without iterations: proven %v, cut short %v, %d iterations", scheme, r.Proven, r.CutShort, r.Iterations)
		}
		polls := 0
		d.Decode(results, []Block{noisy.Block, clean.Block, noisy.Block}, Limit{30, func() bool { polls++; return polls > 1 }})
		for i, r := range results {
			if r.Proven != (i == 1) || r.CutShort == r.Proven || r.Iterations > 1 || polls != 2 {
				t.Errorf("%v, block %d after %d polls: proven %v, cut short %v, %d iterations", scheme, i, polls, r.Proven, r.CutShort, r.Iterations)
			}
		}
		if r := decodeOne(d, noisy.Block, thirty); !r.Proven || !noisy.decodedBy(r) {
			t.Errorf("%v: an earlier deadline still holds", scheme)
		}
	}
}

func TestRightFiveAryBlocksStopEarly(t *testing.T) {
	got := newLink(ldpc.Default(), 6).compare(flat(1, 0.5+0.5i), 12, 64, defaultDecoder(Options{}))[0]
	if got.wrong != 0 || got.proven != got.blocks || got.meanIterations() > 3 {
		t.Errorf("%+v", got)
	}
}

func TestPaperStopRuleLeavesErrorsButProvesNone(t *testing.T) {
	got := newLink(ldpc.Default(), 7).compare(flat(1, 0.5+0.5i), 12, 200, defaultDecoder(Options{PaperStopRule: true}))[0]
	if got.errorRate() < 0.25 || got.errorRate() > 0.55 || got.falselyProven != 0 {
		t.Errorf("%+v, want about 41%% wrong", got)
	}
	// For a linear mapping the table is the syndrome.
	both := newLink(ldpc.Default(), 7).compare(flat(1, 1i), 4.5, 16, defaultDecoder(Options{PaperStopRule: true}), defaultDecoder(Options{}))
	if both[0].wrong != 0 || math.Abs(both[0].meanIterations()-both[1].meanIterations()) > 0.3 {
		t.Errorf("4-ary: %+v", both)
	}
}

func TestBlocksBelowCapacityAreGivenUp(t *testing.T) {
	for _, scheme := range []Scheme{PCD, Joint, Auto} {
		for weak, most := range map[complex128]float64{0.05: 0, 0.1i: 15} {
			got := newLink(ldpc.Default(), 8).compare(flat(1, weak), 20, 16, defaultDecoder(Options{Scheme: scheme, StopStalled: true}))[0]
			if got.proven != 0 || got.meanIterations() > most {
				t.Errorf("%v, weak gain %v: %+v", scheme, weak, got)
			}
		}
	}
}

func TestCustomMapping(t *testing.T) {
	renamed := tabulate(func(pair uint8) uint8 { return (Hard(1)[pair] + 1) % 4 })
	sum := tabulate(func(pair uint8) uint8 { return (pair/4 + pair%4) % 4 })
	for _, c := range []struct {
		TwoStage
		ratio complex128
	}{{TwoStage{Soft(1), renamed}, 1i}, {TwoStage{unchanged, sum}, 2}, {TwoStage{Soft(4), Hard(2)}, 0.5 + 0.5i}} {
		l := newLink(ldpc.Default(), 9)
		for _, scheme := range []Scheme{PCD, Joint, Auto} {
			options, x := Options{Scheme: scheme, Custom: &c.TwoStage}, l.uplink(flat(1, c.ratio), 11)
			r := decodeOne(defaultDecoder(options), x.Block, thirty)
			b := l.downlink(r, c.Hard, 1, 8)
			b.Own = x.b
			got := recoverOne(must(NewRecoverer(l.codes.A, options)), b, thirty)
			if r.Mapping != CustomMapping || !r.Proven || !slices.Equal(r.Symbols, x.mapped(c.Hard)) || !slices.Equal(got.Word, x.a) {
				t.Errorf("%v, ratio %v: mapping %d, proven %v, recovered %v", scheme, c.ratio, r.Mapping, r.Proven, got.Checks)
			}
		}
	}
}

func TestAnyScaleAndNoNoise(t *testing.T) {
	forEachSIMD(t, func(t *testing.T, s SIMD) {
		l := newLink(ldpc.Default(), 10)
		for _, scheme := range []Scheme{PCD, Auto} {
			d := defaultDecoder(Options{Scheme: scheme, SIMD: s})
			for _, scale := range []complex128{1e-12, 1, 1e12} {
				for _, ratio := range []complex128{1, -1i, 1 + 1i, 0.01} {
					x := l.uplink(flat(scale, scale*ratio), math.Inf(1))
					if r := decodeOne(d, x.Block, thirty); !x.decodedBy(r) || !r.Proven {
						t.Errorf("%v, scale %v, ratio %v: proven %v", scheme, scale, ratio, r.Proven)
					}
				}
			}
		}
	})
}

func TestWildSamplesAreErasures(t *testing.T) {
	wild := []float32{0, 1e-45, -1e-30, 1e19, -3e38, float32(math.Inf(1)), float32(math.Inf(-1)), float32(math.NaN())}
	var decoders []*Decoder
	for _, s := range AvailableSIMD() {
		decoders = append(decoders, defaultDecoder(Options{SIMD: s}), defaultDecoder(Options{Scheme: Auto, SIMD: s}), defaultDecoder(Options{Scheme: Joint, SIMD: s}))
	}
	property.Check(t, func(t *rapid.T) {
		l, d := newLink(ldpc.Default(), rapid.Uint64().Draw(t, "seed")), decoders[rapid.IntRange(0, len(decoders)-1).Draw(t, "decoder")]
		x, spoiled := l.uplink(flat(1, 1), 12), rapid.SampledFrom([]int{1, 8, 3000}).Draw(t, "spoiled")
		for range spoiled {
			samples := [][]complex64{x.Y, x.HA, x.HB}[l.rng.IntN(3)]
			samples[l.rng.IntN(len(samples))] = complex(wild[3+l.rng.IntN(5)], wild[l.rng.IntN(len(wild))])
		}
		if spoiled > 8 {
			x.NoiseVar = rapid.SampledFrom(wild).Draw(t, "noise")
		}
		r := decodeOne(d, x.Block, Limit{MaxIterations: 8})
		if r.Proven != (spoiled <= 8) || r.Proven && !x.decodedBy(r) || int(slices.Max(r.Symbols)) >= Hard(r.Mapping).Clusters() {
			t.Fatalf("proven %v, right %v", r.Proven, x.decodedBy(r))
		}
	})
}

// Samples that fit no codeword, believed without doubt, drive the messages of
// the heaviest columns from one extreme to the other.
func TestBeliefsStayFinite(t *testing.T) {
	m := ldpc.Default().A.Matrix().Clone()
	for i := range ldpc.MaxColumnWeight {
		m.Rows[7*i] = append(m.Rows[7*i], rowOf(m.N, m.N+1)...)
	}
	m.N += 2
	code := must(ldpc.New(m))
	forEachSIMD(t, func(t *testing.T, s SIMD) {
		l := newLink(ldpc.Pair{A: code, B: code}, 11)
		for _, schedule := range []Schedule{Flooding, Layered} {
			x, d := l.uplink(flat(1, 2), 60), must(NewDecoder(l.codes, Options{Scheme: Joint, Schedule: schedule, SIMD: s}))
			copy(x.Y, l.uplink(flat(1, 2), 60).Y[:m.N/3])
			r := decodeOne(d, x.Block, Limit{MaxIterations: 50})
			if quality := d.engine.qualityOf(ontoXOR); r.Proven || !(quality > 0 && quality < 1.01) {
				t.Errorf("%v: proven %v, quality %v", schedule, r.Proven, quality)
			}
		}
	})
}

func TestBadOptionsAreRefused(t *testing.T) {
	m := ldpc.Default().A.Matrix().Clone()
	m.Q = 8
	wide := must(ldpc.New(m))
	for want, err := range map[string]error{
		"unknown scheme":   errorOf(NewDecoder(ldpc.Default(), Options{Scheme: 99})),
		"unknown schedule": errorOf(NewDecoder(ldpc.Default(), Options{Schedule: -1})),
		"not available":    errorOf(NewDecoder(ldpc.Default(), Options{SIMD: 9})),
		"GF(8)":            errorOf(NewRecoverer(wide, Options{})),
		"each source":      errorOf(NewDecoder(ldpc.Pair{}, Options{})),
		"12 clusters":      errorOf(NewRecoverer(ldpc.Default().A, Options{Custom: &TwoStage{Soft(4), Soft(4)}})),
		"choose from pcd,": errorOf(ParseScheme("PCD")),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	for _, want := range Schemes() {
		var got Scheme
		if err := got.UnmarshalText(must(want.MarshalText())); err != nil || got != want {
			t.Errorf("%v came back as %v, %v", want, got, err)
		}
	}
}

func errorOf[T any](_ T, err error) error { return err }
