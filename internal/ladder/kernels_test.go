package ladder

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func fastKernels(t *testing.T) *kernelSet {
	t.Helper()
	if bestKernels() == &portableKernels {
		t.Skip("only the portable kernels can run here")
	}
	return bestKernels()
}

// awkwardCells draws cells over 60 dB, with some that are zero or not finite.
func awkwardCells(random *rand.Rand) *cellArray {
	special := []float64{0, math.NaN(), math.Inf(1), 1e30, 1e-30}
	var cells cellArray
	for i := range cells {
		size := math.Pow(10, 3*random.Float64()-2)
		if random.IntN(20) == 0 {
			size = special[random.IntN(len(special))]
		}
		cells[i] = complex(float32(size*random.NormFloat64()), float32(size*random.NormFloat64()))
	}
	return &cells
}

func randomPlane(random *rand.Rand) (p plane) {
	for i := range p {
		p[i] = block{random.Uint64(), random.Uint64()}
	}
	return p
}

// lowerPlanes draws the bits below the one that is to be decided.
func lowerPlanes(random *rand.Rand, values alphabet) *[maxAxisBits]plane {
	var planes [maxAxisBits]plane
	for bit := 0; 1<<bit < int(values.step); bit++ {
		planes[bit] = randomPlane(random)
	}
	return &planes
}

func allAlphabets() (list []alphabet) {
	for levels := float32(2); levels <= 16; levels *= 2 {
		for step := float32(1); step < levels; step *= 2 {
			list = append(list, alphabet{(levels - 1) / 2, 1, step}, alphabet{levels - 1, levels, step})
		}
	}
	return list
}

// randomObservations draws values in and beyond an alphabet, some of them erased.
func randomObservations(random *rand.Rand, values alphabet) *observations {
	var in observations
	for i := range in.weight {
		if i%17 != 0 {
			in.weight[i] = float32(math.Pow(10, 4*random.Float64()-2))
			in.matched[i] = in.weight[i] * (2*random.Float32() - 1) * (values.centre + 2)
		}
	}
	return &in
}

func TestFastObserveMatchesPortable(t *testing.T) {
	fast, random := fastKernels(t), rand.New(rand.NewPCG(1, 1))
	y, hA, hB := awkwardCells(random), awkwardCells(random), awkwardCells(random)
	for _, other := range []*cellArray{hA, hB} {
		for _, noiseVar := range []float32{0, 0.01, 3} {
			var got, want observations
			fast.observe(&got, y, hA, other, noiseVar, 0.6)
			observeGo(&want, y, hA, other, noiseVar, 0.6)
			for i := range want.weight {
				tolerance := 1e-4*(abs(want.matched[i])+abs(want.matched[i^1])+want.weight[i]) + 1e-9
				if !(abs(got.matched[i]-want.matched[i])+abs(got.weight[i]-want.weight[i]) <= tolerance) {
					t.Fatalf("noise %g, value %d: got %g and %g, want %g and %g", noiseVar, i, got.matched[i], got.weight[i], want.matched[i], want.weight[i])
				}
			}
		}
	}
}

func TestFastDemapMatchesPortable(t *testing.T) {
	fast, random := fastKernels(t), rand.New(rand.NewPCG(1, 2))
	for _, values := range allAlphabets() {
		in := randomObservations(random, values)
		decided := lowerPlanes(random, values)
		var got, want beliefs
		fast.demap(&got, in, decided, &values)
		demapGo(&want, in, decided, &values)
		for i := range want {
			if d := got[i] - want[i]; d < -1 || d > 1 {
				t.Fatalf("%+v, belief %d: got %d, want %d", values, i, got[i], want[i])
			}
		}
	}
}

func TestFastIterationsEqualPortable(t *testing.T) {
	fast, plain, random := NewCoder(), NewCoder(), rand.New(rand.NewPCG(1, 3))
	fast.kernels, plain.kernels = fastKernels(t), &portableKernels
	for rung := range Rung(Count()) {
		for level, code := range rung.levels() {
			values, syndrome := alphabet{1.5, 1, 1}, randomPlane(random)
			demapGo(&plain.beliefs, randomObservations(random, values), lowerPlanes(random, values), &values)
			if rung%2 == 0 {
				clear(plain.beliefs[int(rung)*columnStride:][:columnStride])
			}
			fast.beliefs = plain.beliefs
			clear(fast.messages)
			clear(plain.messages)
			for iteration := range 2 {
				var got, want plane
				if fast.kernels.harden(&got, &fast.beliefs) != hardenGo(&want, &plain.beliefs) || got != want {
					t.Fatalf("%v, bit %d, iteration %d: the decisions differ", rung, level, iteration)
				}
				fast.sweep(code, syndrome[:])
				plain.sweep(code, syndrome[:])
				if fast.beliefs != plain.beliefs || !slices.Equal(fast.messages, plain.messages) {
					t.Fatalf("%v, bit %d, iteration %d: the messages differ", rung, level, iteration)
				}
			}
		}
	}
}

// exactBelief sums over the whole alphabet.
func exactBelief(values alphabet, lowest int, matched, weight float64) float64 {
	var likelihoods [2]float64
	step, centre := int(values.step), float64(values.centre)
	for x := lowest; x <= int(2*centre); x += step {
		t := float64(x) - centre
		distance := t - matched/weight
		likelihoods[x/step%2] += min(float64(values.peak), centre+1-math.Abs(t)) * math.Exp(-weight*distance*distance)
	}
	return math.Log(likelihoods[0] / likelihoods[1])
}

func TestBeliefsAreNearTheExactOnes(t *testing.T) {
	const toleranceNats = 0.15
	random := rand.New(rand.NewPCG(1, 4))
	for _, values := range allAlphabets() {
		in, decided := randomObservations(random, values), lowerPlanes(random, values)
		var got beliefs
		demapGo(&got, in, decided, &values)
		for i, weight := range in.weight {
			lowest := 0
			for bit := range decided {
				lowest += int(decided[bit][i/lanes].bit(i%lanes)) << bit
			}
			belief := float64(got[i/lanes*columnStride+groupLanes+i%lanes]) / nat
			want := exactBelief(values, lowest, float64(in.matched[i]), float64(weight))
			switch {
			case weight == 0:
				want = 0
			case weight < 1 || math.Abs(want) > maxChannel/nat:
				continue // Four values are too few for so weak a cell, or the belief is limited.
			}
			if math.Abs(belief-want) > toleranceNats {
				t.Fatalf("%+v, matched %g, weight %g: got %.2f, want %.2f", values, in.matched[i], weight, belief, want)
			}
		}
	}
}

func TestCombineIsNearTheExactRule(t *testing.T) {
	for a := int16(0); a < 8*nat; a += 3 {
		for b := a; b < 12*nat; b += 5 {
			want := 2 * math.Atanh(math.Tanh(float64(a)/nat/2)*math.Tanh(float64(b)/nat/2))
			if got := float64(combine(a, b)) / nat; math.Abs(got-want) > 0.08 {
				t.Fatalf("combine(%d, %d): got %.3f, want %.3f", a, b, got, want)
			}
		}
	}
}
