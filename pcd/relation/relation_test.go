package relation

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/testkit/property"
	"twrelay/pcd"
	"twrelay/pcd/cluster"
	"twrelay/phy/ldpc"
	"twrelay/phy/ldpc/codes"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func allOnes(weight int) Check {
	return Check{A: slices.Repeat([]uint8{1}, weight), B: slices.Repeat([]uint8{1}, weight)}
}

func softMappings() (mappings []cluster.Mapping) {
	for _, m := range must(cluster.Design(4)).Soft {
		mappings = append(mappings, m.Mapping)
	}
	return mappings
}

func TestToyTableEntryByEntry(t *testing.T) {
	m := must(cluster.Read(strings.NewReader("b a\nc b"))).Hard
	table := must(NewTable(m, allOnes(3), 2))
	name := func(k uint8) string { return m.Name(int(k)) }
	var encoder, decoder []string
	for row := range table.Encoder() {
		entry := name(row.Others[0]) + " " + name(row.Others[1])
		for k, p := range row.Target {
			if p > 0 {
				entry += fmt.Sprint(" ", p, m.Name(k))
			}
		}
		encoder = append(encoder, entry)
	}
	for row := range table.Decoder() {
		decoder = append(decoder, fmt.Sprintf("%s %g %s %s", name(row.Target), row.Weight, name(row.Others[0]), name(row.Others[1])))
	}
	slices.Sort(encoder)
	slices.Sort(decoder)
	if want := []string{
		"a a 1b", "a b 0.5a 0.5c", "a c 1b",
		"b a 0.5a 0.5c", "b b 1b", "b c 0.5a 0.5c",
		"c a 1b", "c b 0.5a 0.5c", "c c 1b",
	}; !slices.Equal(encoder, want) {
		t.Errorf("virtual encoder: got %q, want %q", encoder, want)
	}
	if want := []string{
		"a 0.5 a b", "a 0.5 b a", "a 0.5 b c", "a 0.5 c b",
		"b 1 a a", "b 1 a c", "b 1 b b", "b 1 c a", "b 1 c c",
		"c 0.5 a b", "c 0.5 b a", "c 0.5 b c", "c 0.5 c b",
	}; !slices.Equal(decoder, want) {
		t.Errorf("PCD decoder: got %q, want %q", decoder, want)
	}
}

func countRows(table *Table) (encoder, decoder float64) {
	for range table.Encoder() {
		encoder++
	}
	for range table.Decoder() {
		decoder++
	}
	return encoder, decoder
}

func TestSizeFormulasFitTheTables(t *testing.T) {
	mappings := append(softMappings(), must(cluster.Design(4)).Hard...)
	property.Check(t, func(t *rapid.T) {
		m, weight := mappings[rapid.IntRange(0, len(mappings)-1).Draw(t, "mapping")], rapid.IntRange(2, 4).Draw(t, "weight")
		row := rapid.SliceOfN(rapid.Uint8Range(1, 3), weight, weight)
		check := Check{A: row.Draw(t, "A"), B: row.Draw(t, "B")}
		encoder, decoder := countRows(must(NewTable(m, check, rapid.IntRange(0, weight-1).Draw(t, "target"))))
		least, most := DecoderRowsRange(m.Clusters(), weight)
		if counted := must(DecoderRows(m, check)); encoder != EncoderRows(m.Clusters(), weight) || decoder != counted || decoder < least || decoder > most {
			t.Fatalf("tables have %v and %v rows; counted %v, range %v to %v", encoder, decoder, counted, least, most)
		}
	})
}

func TestTableCounts(t *testing.T) {
	plain := ldpc.Default()
	m := plain.A.Matrix()
	if got, bound := TableCount(plain), TableCountBound(m); got != 1 || bound != 252*6 {
		t.Errorf("all ones: got %d tables of at most %d, want 1 of 1512", got, bound)
	}
	random := ldpc.Pair{A: must(ldpc.New(codes.RandomCoefficients(m, 4, 1))), B: must(ldpc.New(codes.RandomCoefficients(m, 4, 2)))}
	if got := TableCount(random); got < 100 || got > 1512 {
		t.Errorf("random coefficients: got %d tables", got)
	}
	pairsOnly := ldpc.Matrix{Q: 2, N: 2, Rows: slices.Repeat([][]ldpc.Entry{{{Col: 0, Coef: 1}, {Col: 1, Coef: 1}}}, 9)}
	if got := TableCountBound(pairsOnly); got != 4*2 {
		t.Errorf("nine rows of weight 2: got %d, want 8", got)
	}
}

// The paper's algorithm goes through all 3⁶ pairs of rows and builds their tables.
func TestMinimumCorrelationEqualsTheFullSearch(t *testing.T) {
	mappings := softMappings()
	rated := must(MinimumCorrelation(t.Context(), mappings, 3))
	var want []float64
	for i := range 729 {
		digit := func(unit int) uint8 { return uint8(1 + i/unit%3) }
		check, worst := Check{A: []uint8{digit(1), digit(3), digit(9)}, B: []uint8{digit(27), digit(81), digit(243)}}, 0.0
		for _, m := range mappings {
			encoder, decoder := countRows(must(NewTable(m, check, i%3)))
			worst = max(worst, decoder/encoder)
		}
		want = append(want, worst)
	}
	slices.Sort(want)
	var got []float64
	for _, c := range rated {
		got = append(got, c.Generations)
	}
	if got, want := slices.Compact(got), slices.Compact(want); !slices.Equal(got, want) {
		t.Errorf("got the ratings %v, want %v", got, want)
	}
	if best := rated[0].Check; !slices.Equal(best.A, allOnes(3).A) || !slices.Equal(best.B, allOnes(3).B) {
		t.Errorf("got %v first, want equal coefficients", best)
	}
}

func TestRefusals(t *testing.T) {
	m := softMappings()[4]
	errorOf := func(_ any, err error) error { return err }
	for want, err := range map[string]error{
		"the limit is":      errorOf(NewTable(m, allOnes(7), 0)),
		"place 3":           errorOf(NewTable(m, allOnes(3), 3)),
		"non-zero element":  errorOf(NewTable(m, Check{A: []uint8{1, 4}, B: []uint8{1, 1}}, 0)),
		"not 2 and 1":       errorOf(DecoderRows(m, Check{A: []uint8{1, 1}, B: []uint8{1}})),
		"trials allowed":    errorOf(MinimumCorrelation(t.Context(), []cluster.Mapping{cluster.XOR(16)}, 6)),
		"over one field":    errorOf(MinimumCorrelation(t.Context(), nil, 6)),
		"refining the hard": errorOf(NewDecoder(ldpc.Default(), cluster.TwoStage{Soft: m, Hard: cluster.XOR(4)})),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestRelayDecoderDecidesAsTheTablesDo(t *testing.T) {
	const length, noiseVar = 24, 0.7
	random := rand.New(rand.NewPCG(1, 1))
	support := must(codes.Construct(codes.Design{BlockSize: 1, BlockRows: length / 2, ColumnWeights: slices.Repeat([]int{2}, length)}))
	pair := ldpc.Pair{A: must(ldpc.New(codes.RandomCoefficients(support, 4, 1))), B: must(ldpc.New(codes.RandomCoefficients(support, 4, 2)))}
	fast := must(pcd.NewDecoder(pair, pcd.Options{Scheme: pcd.PCD}))
	iterated := 0
	for _, ratio := range cluster.SingularRatios(4) {
		ratio *= cmplx.Rect(1.05, 0.05)
		block := pcd.Block{HA: slices.Repeat([]complex64{1}, length), HB: slices.Repeat([]complex64{complex64(ratio)}, length), NoiseVar: noiseVar}
		points, likelihoods := cluster.Superposed(4, 1, ratio), make([][]float64, length)
		for n := range likelihoods {
			y := points[0] + complex(random.NormFloat64(), random.NormFloat64())
			block.Y = append(block.Y, complex64(y))
			for _, p := range points {
				likelihoods[n] = append(likelihoods[n], math.Exp(-math.Pow(cmplx.Abs(y-p), 2)/noiseVar))
			}
		}
		results := make([]pcd.Result, 1)
		fast.Decode(results, []pcd.Block{block}, pcd.Limit{MaxIterations: 3})
		got := results[0]
		soft, hard := pcd.Soft(got.SoftMapping), pcd.Hard(got.Mapping)
		stages := cluster.TwoStage{Soft: must(cluster.New(4, soft[:])), Hard: must(cluster.New(4, hard[:]))}
		want, _ := must(NewDecoder(pair, stages)).Decode(likelihoods, got.Iterations)
		for n, k := range want {
			want[n] = hard[slices.Index(stages.Hard.Labels(), k)]
		}
		if iterated += got.Iterations; !slices.Equal(got.Symbols, want) {
			t.Errorf("ratio %.2f: got %v, want %v", ratio, got.Symbols, want)
		}
	}
	if iterated < 24 {
		t.Errorf("only %d iterations were compared", iterated)
	}
}
