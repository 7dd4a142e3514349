package general

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"twrelay/pcd/cluster"
	"twrelay/pcd/relation"
	"twrelay/phy/ldpc"
	"twrelay/phy/ldpc/codes"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// smallPair returns irregular codes with rows of weight 3 or 4, and different
// coefficients for the two sources.
func smallPair(q, length int) ldpc.Pair {
	weights := slices.Repeat([]int{2, 2, 3}, length/3)
	support := must(codes.Construct(codes.Design{BlockSize: 1, BlockRows: 2 * length / 3, ColumnWeights: weights}))
	return ldpc.Pair{A: must(ldpc.New(codes.RandomCoefficients(support, q, 1))), B: must(ldpc.New(codes.RandomCoefficients(support, q, 2)))}
}

func randomWord(random *rand.Rand, code *ldpc.Code) []uint8 {
	info, word := make([]uint8, code.K()), make([]uint8, code.N())
	for i := range info {
		info[i] = uint8(random.IntN(code.Field().Order()))
	}
	code.Encode(word, info)
	return word
}

func hear(random *rand.Rand, points []complex128, value int, noiseVar float64) (likelihoods []float64) {
	y := points[value] + complex(random.NormFloat64(), random.NormFloat64())*complex(math.Sqrt(noiseVar/2), 0)
	for _, p := range points {
		likelihoods = append(likelihoods, math.Exp(-(real(y-p)*real(y-p)+imag(y-p)*imag(y-p))/noiseVar))
	}
	return likelihoods
}

func TestBeliefsEqualTheLiteralTableDecoder(t *testing.T) {
	const iterations, tolerance = 3, 1e-12
	random := rand.New(rand.NewPCG(1, 1))
	for _, c := range []struct{ q, soft int }{{2, 0}, {4, 1}, {4, 4}, {4, 11}, {8, -1}, {16, -1}} {
		pair, ratio := smallPair(c.q, 9), 0.4+0.7i
		stages := cluster.TwoStage{Soft: cluster.ClosestNeighbours(c.q, ratio), Hard: cluster.ClosestNeighbours(c.q, ratio)}
		if c.soft >= 0 {
			stages = must(cluster.Design(c.q)).Stages(c.soft)
		}
		a, b := randomWord(random, pair.A), randomWord(random, pair.B)
		var likelihoods [][]float64
		for n := range a {
			likelihoods = append(likelihoods, hear(random, cluster.Superposed(c.q, 1, ratio), int(a[n])*c.q+int(b[n]), 4/float64(c.q)))
		}
		wantWord, want := must(relation.NewDecoder(pair, stages)).Decode(likelihoods, iterations)
		d, word := must(NewPairDecoder(pair)), make([]uint8, len(a))
		r := d.DecodeClusters(word, slices.Concat(likelihoods...), stages, Options{MaxIterations: iterations})
		if r.Iterations != iterations || !slices.Equal(word, wantWord) {
			t.Errorf("%+v: got %v after %d iterations, want %v", c, word, r.Iterations, wantWord)
		}
		for n := range word {
			for k, p := range d.believe(n, -1) {
				if got := p * d.softSizes[k]; !(math.Abs(got-want[n][k]) < tolerance) {
					t.Fatalf("%+v: symbol %d, cluster %d: got %g, want %g", c, n, k, got, want[n][k])
				}
			}
		}
	}
}

func TestDecodeMendsAWord(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for q, noiseVar := range map[int]float64{2: 1, 4: 0.6, 8: 0.3, 16: 0.2} {
		code := smallPair(q, 120).A
		want, got := randomWord(random, code), make([]uint8, code.N())
		var likelihoods []float64
		for _, s := range want {
			likelihoods = append(likelihoods, hear(random, cluster.Modulation(q), int(s), noiseVar)...)
		}
		d := NewDecoder(code)
		if r := d.Decode(got, likelihoods, Options{}); r.Proven || slices.Equal(got, want) {
			t.Errorf("q = %d: the hard decision should be wrong and unproven", q)
		}
		flooding := d.Decode(got, likelihoods, Options{MaxIterations: 30})
		layered := d.Decode(got, likelihoods, Options{MaxIterations: 30, Layered: true})
		if !flooding.Proven || !layered.Proven || !slices.Equal(got, want) || layered.Iterations >= flooding.Iterations {
			t.Errorf("q = %d: flooding gave %+v, layered %+v", q, flooding, layered)
		}
	}
}

func TestTiesProveNothing(t *testing.T) {
	code := smallPair(4, 30).A
	for _, likelihood := range []float64{1, 0, math.NaN()} {
		r := NewDecoder(code).Decode(make([]uint8, code.N()), slices.Repeat([]float64{likelihood}, 4*code.N()), Options{MaxIterations: 5})
		if r.Proven || r.Iterations != 5 {
			t.Errorf("every likelihood %v: got %+v", likelihood, r)
		}
	}
}

// Light checks feed the bias of unequal clusters back strongly: with B unheard,
// it alone makes the beliefs certain.
func TestClusterBiasProvesNothing(t *testing.T) {
	const noiseVar = 0.3
	random := rand.New(rand.NewPCG(3, 3))
	code := must(ldpc.New(must(codes.Construct(codes.Design{BlockSize: 1, BlockRows: 72, ColumnWeights: slices.Repeat([]int{3}, 96)}))))
	d, stages := must(NewPairDecoder(ldpc.Pair{A: code, B: code})), must(cluster.Design(2)).Stages(0)
	for _, hB := range []complex128{0, 0.01, 0.5} {
		a, b := randomWord(random, code), randomWord(random, code)
		got, want := make([]uint8, code.N()), make([]uint8, code.N())
		var likelihoods []float64
		for n := range want {
			want[n] = stages.Hard.Map(a[n], b[n])
			likelihoods = append(likelihoods, hear(random, cluster.Superposed(2, 1, hB), int(2*a[n]+b[n]), noiseVar)...)
		}
		r, heard := d.DecodeClusters(got, likelihoods, stages, Options{MaxIterations: 30}), hB == 0.5
		if r.Proven != heard || slices.Equal(got, want) != heard || r.Iterations == 0 {
			t.Errorf("hB = %v: got %+v, right %v", hB, r, slices.Equal(got, want))
		}
	}
}
