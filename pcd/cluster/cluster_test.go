package cluster

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"twrelay/internal/mapping"
	"twrelay/pcd"
	"twrelay/phy/constellation"
	"twrelay/phy/ldpc"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func near(a, b float64) bool { return math.Abs(a-b) < 1e-6 }

func TestDesignGivesThePapersTable(t *testing.T) {
	ratios := []complex128{1, 1i, -1, -1i, .5 + .5i, -.5 + .5i, -.5 - .5i, .5 - .5i, -1 + 1i, -1 - 1i, 1 - 1i, 1 + 1i}
	c := must(Design(4))
	if len(c.Hard) != pcd.HardMappings || len(c.Soft) != pcd.SoftMappings {
		t.Fatalf("got %d hard and %d soft mappings", len(c.Hard), len(c.Soft))
	}
	for i, got := range c.Hard {
		if want := pcd.Hard(i); !got.Equal(must(New(4, want[:]))) {
			t.Errorf("hard mapping %d: got\n%v, want %v", i, got, want)
		}
	}
	for _, got := range c.Soft {
		if want := pcd.Soft(indexOf(ratios, got.Ratio)); !got.Equal(must(New(4, want[:]))) {
			t.Errorf("soft mapping for %v: got\n%v, want %v", got.Ratio, got.Mapping, want)
		}
	}
}

func TestPlainClusteringSpendsASixthCluster(t *testing.T) {
	count := map[int]int{}
	for _, ratio := range SingularRatios(4) {
		count[ClosestNeighbours(4, ratio).Clusters()]++
	}
	if count[4] != 4 || count[5] != 1 || count[6] != 7 {
		t.Errorf("got the cardinalities %v; docs/reference/mappings.md states them", count)
	}
}

func TestBinaryDesignIsThePapersToy(t *testing.T) {
	c := must(Design(2))
	hard, soft := c.Select(1, 0.9)
	if toy := must(Read(strings.NewReader("b a\nc b"))).Hard; !c.Hard[hard].Equal(XOR(2)) || !c.Soft[1-soft].Equal(toy) {
		t.Errorf("got\n%v\n%v", c.Hard[hard], c.Soft[1-soft].Mapping)
	}
}

func TestCataloguesAreLawfulAndBestAtEverySingularRatio(t *testing.T) {
	for q, ratios := range map[int]int{2: 2, 4: 12, 8: 104, 16: 388} {
		c := must(Design(q))
		if got := len(SingularRatios(q)); got != ratios {
			t.Errorf("q = %d: got %d singular ratios, want %d", q, got, ratios)
		}
		if hard, soft := c.Select(1, 0.02); !c.Hard[hard].Equal(XOR(q)) || c.Soft[soft].Hard != hard {
			t.Errorf("q = %d: mapping %d wins a tie over XOR", q, hard)
		}
		for i, soft := range c.Soft[:ratios] {
			hard := c.Hard[soft.Hard]
			if _, err := New(q, hard.labels); err != nil || !soft.Refines(hard) {
				t.Fatalf("q = %d, ratio %v: not refined, or %v", q, soft.Ratio, err)
			}
			if q == 16 && i%20 != 0 {
				continue
			}
			want := ClosestNeighbours(q, soft.Ratio).MinDistanceSquared(1, soft.Ratio)
			for _, m := range []Mapping{hard, soft.Mapping} {
				if got := m.MinDistanceSquared(1, soft.Ratio); !near(got, want) || got < 1e-3 {
					t.Errorf("q = %d, ratio %v, %d clusters: got d² = %v, want %v", q, soft.Ratio, m.Clusters(), got, want)
				}
			}
		}
	}
}

func TestSelect(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	draw := func() complex128 { return complex(random.NormFloat64(), random.NormFloat64()) }
	for range 500 {
		hA, hB := draw(), draw()
		want, _ := pcd.Select([]complex64{complex64(hA)}, []complex64{complex64(hB)})
		if got, _ := must(Design(4)).Select(hA, hB); got != want {
			t.Fatalf("ratio %v: got mapping %d; the relay takes %d", hB/hA, got, want)
		}
	}
	c := must(Design(8))
	if hard, soft := c.Select(cmplx.NaN(), 1); hard != 0 || c.Soft[soft].Hard != 0 {
		t.Errorf("a gain that is no number: got %d and %d, want XOR and its soft mapping", hard, soft)
	}
	for range 20 {
		hA, hB := draw(), draw()
		hard, soft := c.Select(hA, hB)
		if c.Soft[soft].Hard != hard || slices.ContainsFunc(c.Hard, func(m Mapping) bool {
			return m.MinDistanceSquared(hA, hB) > c.Hard[hard].MinDistanceSquared(hA, hB)+1e-6
		}) {
			t.Errorf("ratio %v: %d and %d are not the best", hB/hA, hard, soft)
		}
	}
}

func TestConstellations(t *testing.T) {
	for s, p := range Modulation(4) {
		if cmplx.Abs(p-complex128(constellation.QPSK.Point(uint8(s)))) > 1e-6 {
			t.Errorf("QPSK symbol %d is at %v", s, p)
		}
	}
	wantSpacing := map[int]float64{2: 4, 4: 2, 8: 2 - math.Sqrt2, 16: 0.4}
	for q, want := range wantSpacing {
		if got := gaps(Modulation(q), 5)[0].squared; !near(got, want) {
			t.Errorf("q = %d: got d² = %v, want %v", q, got, want)
		}
		for _, m := range []Mapping{XOR(q), ClosestNeighbours(q, 0.5+0.5i), Pairs(q)} {
			points := m.Broadcast()
			spacing := gaps(points, 5)[0].squared
			if energy := mapping.Constellation(slices.Clone(points)).Normalise(m.sizes); len(points) != m.Clusters() || !near(energy, 1) || spacing < 4.5/float64(len(points)) {
				t.Errorf("%d clusters: %d points of energy %v, d² = %v", m.Clusters(), len(points), energy, spacing)
			}
		}
	}
	want := squared(complex128(constellation.QAM5.Point(0) - constellation.QAM5.Point(1)))
	if got := gaps(must(Design(4)).Hard[2].Broadcast(), 5)[0].squared; !near(got, want) {
		t.Errorf("5QAM: got d² = %v, want %v", got, want)
	}
}

func TestDistancesAndBounds(t *testing.T) {
	xor := XOR(4)
	if a, b := xor.MinDistanceSquared(1, 1), xor.MinDistanceSquared(1, 1i); !near(a, 2) || !near(b, 0) {
		t.Errorf("XOR: got d² = %v at ratio 1 and %v at j", a, b)
	}
	// Q(3) = 0.0013499, and points 6 apart are three standard deviations from their midpoint.
	if got := PairwiseError(36, 2); !near(got, 0.0013499) {
		t.Errorf("got %v", got)
	}
	// At ratio 1 each axis has the levels −2, 0, 0, 2. On one axis a pair has two
	// neighbours, and on the other it shares its level with 1.5 pairs on average.
	if got, want := xor.SymbolErrorBound(1, 1, 0.02)/PairwiseError(2, 0.02), 6.0; math.Abs(got-want) > 1e-3 {
		t.Errorf("got %v nearest neighbours, want %v", got, want)
	}
	toy := ldpc.Matrix{Q: 2, N: 6}
	for _, row := range [][3]int{{0, 2, 5}, {0, 1, 3}, {2, 3, 4}, {1, 4, 5}} {
		toy.Rows = append(toy.Rows, []ldpc.Entry{{Col: row[0], Coef: 1}, {Col: row[1], Coef: 1}, {Col: row[2], Coef: 1}})
	}
	code := must(ldpc.New(toy))
	// The toy code's lightest word has three symbols.
	if got := must(XOR(2).WordDistanceSquared(ldpc.Pair{A: code, B: code}, 1, -1)); !near(got, 3*4) {
		t.Errorf("got E² = %v, want 12", got)
	}
	if _, err := xor.WordDistanceSquared(ldpc.Default(), 1, 1); err == nil {
		t.Error("searched a code of 504 symbols")
	}
}

func TestRead(t *testing.T) {
	stages := must(Read(strings.NewReader("\ufeff# hard\r\nx,y\r\ny,x\r\n\r\nb\ta\r\nc b")))
	if got := stages.Soft.String(); !stages.Hard.Equal(XOR(2)) || got != "b a\nc b\n" {
		t.Errorf("got\n%v\n%v", stages.Hard, got)
	}
	for text, want := range map[string]string{
		"":                         "empty",
		"a b c\n":                  "line 1: found 3 labels",
		"a b\nb\n":                 "line 2: found 1 labels",
		"a b\nb a\n\x00\nb a\nc b": "line 3: the file is not text",
		"a b\n":                    "line 1: the file ends before",
		"a b\n\nc c\n":             "line 3: the exclusive law is broken: (1,0) and (1,1) share a cluster, so source A",
		"a b\nc b\n":               "(0,1) and (1,1) share a cluster, so source B",
		"b a\nc b\nx y\ny x\n":     "line 3: the second table is the soft mapping",
		"a b\nb a\na b\nb a\n7 ":   "line 5: unexpected text",
	} {
		if _, err := Read(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add("x y\ny x\nb a\nc b")
	f.Add(XOR(4).String())
	f.Fuzz(func(t *testing.T, text string) {
		stages, err := Read(strings.NewReader(text))
		if err != nil {
			return
		}
		if _, err := New(stages.Soft.q, stages.Soft.labels); err != nil || !stages.Soft.Refines(stages.Hard) {
			t.Fatalf("accepted a soft mapping that is not a lawful refinement: %v", err)
		}
	})
}
