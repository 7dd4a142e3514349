package pcd

import (
	"math"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"twrelay/phy/ldpc"
)

const kernelTolerance = 1e-3 // AVX2's reciprocal has 12 bits

// forEachFastKernel runs a test on every vector kernel set that is available.
func forEachFastKernel(t *testing.T, test func(t *testing.T, k *kernels, rng *rand.Rand)) {
	t.Helper()
	if len(AvailableSIMD()) == 1 {
		t.Skip("no vector kernels here")
	}
	for _, s := range AvailableSIMD()[1:] {
		t.Run(s.String(), func(t *testing.T) { test(t, kernelSets[s], rand.New(rand.NewPCG(5, 6))) })
	}
}

func randomVectors(rng *rand.Rand, n int, low, high float32) []vector {
	v := make([]vector, n)
	for i := range v {
		for j := range v[i] {
			v[i][j] = low + (high-low)*rng.Float32()
		}
	}
	return v
}

func randomSymbols(rng *rand.Rand, n, limit int) []uint8 {
	symbols := make([]uint8, n)
	for i := range symbols {
		symbols[i] = uint8(rng.IntN(limit))
	}
	return symbols
}

// compareVectors runs a step on a copy of start with each kernel set. The copy
// has a guard vector at both ends.
func compareVectors(t *testing.T, name string, k *kernels, start []vector, floor float64, step func(*kernels, []vector)) {
	t.Helper()
	guard := []vector{filled(77)}
	got, want := slices.Concat(guard, start, guard), slices.Concat(guard, start, guard)
	step(k, got[1:len(got)-1])
	step(&portableKernels, want[1:len(want)-1])
	for i := range got {
		for j, g := range got[i] {
			if w := float64(want[i][j]); !(math.Abs(float64(g)-w) <= floor+kernelTolerance*math.Abs(w)) {
				t.Fatalf("%s: [%d][%d] = %v, want %v", name, i-1, j, g, w)
			}
		}
	}
}

func compareExactly[T comparable](t *testing.T, name string, k *kernels, start []T, step func(*kernels, []T)) {
	t.Helper()
	guard := start[:1]
	got, want := slices.Concat(guard, start, guard), slices.Concat(guard, start, guard)
	step(k, got[1:len(got)-1])
	step(&portableKernels, want[1:len(want)-1])
	if !slices.Equal(got, want) {
		t.Fatalf("%s differs from the portable kernel", name)
	}
}

func TestLikelihoodKernels(t *testing.T) {
	const tiles, n = 5, 5 * width
	forEachFastKernel(t, func(t *testing.T, k *kernels, rng *rand.Rand) {
		l := newLink(ldpc.Default(), 3)
		x := l.uplink(func(int) (complex128, complex128) { return l.gaussian(1), l.gaussian(1) }, 8)
		compareVectors(t, "cancel", k, make([]vector, 2*tiles), 1e-6, func(k *kernels, v []vector) {
			residual := make([]complex64, n+1)
			k.cancel(residual, x.Y[:n], x.HA, x.a)
			for i, r := range residual[:n] {
				v[i/8][i%8*2], v[i/8][i%8*2+1] = real(r), imag(r)+real(residual[n])
			}
		})
		x.Y[3], x.HA[20], x.HB[41] = complex(float32(math.NaN()), 0), complex(0, float32(math.Inf(1))), 3e38
		compareVectors(t, "pairLikelihoods", k, make([]vector, tiles*pairs), 0, func(k *kernels, v []vector) {
			k.pairLikelihoods(v, x.Y[:n], x.HA, x.HB, 2.5)
		})
		compareVectors(t, "roughLikelihoods", k, make([]vector, tiles*pairs), 0, func(k *kernels, v []vector) {
			k.roughLikelihoods(v, x.Y[:n], x.HA, x.HB, 2.5)
		})
		for _, m := range hardMappings {
			model, known := newSingleModel(m, ontoA), randomSymbols(rng, n, 256)
			model.gain, model.strayWeight = 2.5, 0.01
			compareVectors(t, "singleLikelihoods", k, make([]vector, tiles*(4+planes)), 1e-4, func(k *kernels, v []vector) {
				k.singleLikelihoods(v[:4*tiles], v[4*tiles:], x.Y[:n], x.HA, known, model)
			})
		}
	})
}

func TestPlanarKernels(t *testing.T) {
	const tiles = 7
	forEachFastKernel(t, func(t *testing.T, k *kernels, rng *rand.Rand) {
		planar, soft := randomVectors(rng, tiles*pairs, 0, 1), randomVectors(rng, tiles*planes, -1, 1)
		soft[0][0], soft[1][0], soft[0][1] = 1, -1, 0
		words := make([]uint32, tiles*width)
		compareVectors(t, "softBits", k, soft, 1e-6, func(k *kernels, v []vector) { k.softBits(v, planar) })
		compareVectors(t, "sumSquares", k, soft[:planes], 0, func(k *kernels, v []vector) { k.sumSquares((*[planes]vector)(v), soft) })
		compareExactly(t, "transpose", k, planar, func(k *kernels, v []vector) { k.transpose(v, planar) })
		compareExactly(t, "harden", k, words, func(k *kernels, v []uint32) { k.harden(v, soft) })
		compareExactly(t, "quantise", k, words, func(k *kernels, v []uint32) { k.quantise(v, soft) })
		for _, m := range slices.Concat(hardMappings[:], softMappings[:]) {
			c := newClustering(m)
			compareExactly(t, "decide", k, words, func(k *kernels, v []uint32) { k.decide(v, planar, &c.order, c.sizes) })
			compareExactly(t, "regroup", k, planar, func(k *kernels, v []vector) { k.regroup(v, planar, &c.order, c.sizes, &soft[2]) })
			compareVectors(t, "average", k, planar, 0, func(k *kernels, v []vector) { k.average(v, &c.mean) })
		}
	})
}

// testLayer returns checks of unlike degrees on distinct symbols below n.
func testLayer(rng *rand.Rand, n int) (cols []uint32, degrees []uint8) {
	degrees = []uint8{6, 1, 2, 17, 5, 8, 7, 4}
	for _, col := range rng.Perm(n)[:6+1+2+17+5+8+7+4] {
		cols = append(cols, uint32(col))
	}
	return cols, degrees
}

func TestMessageKernels(t *testing.T) {
	const n = 60
	forEachFastKernel(t, func(t *testing.T, k *kernels, rng *rand.Rand) {
		cols, degrees := testLayer(rng, n)
		state, inputs := randomVectors(rng, n+len(cols), 0.1, 1), randomVectors(rng, len(cols), 0.1, 1)
		for _, keep := range []bool{false, true} {
			compareVectors(t, "toChecks", k, state, 1e-3, func(k *kernels, v []vector) { k.toChecks(v[n:], v[:n], inputs, cols, keep) })
			compareVectors(t, "first toChecks", k, state, 1e-6, func(k *kernels, v []vector) { k.toChecks(v[n:], v[:n], nil, cols, keep) })
		}
		coefs := randomSymbols(rng, len(cols), pairs)
		compareExactly(t, "permute", k, inputs, func(k *kernels, v []vector) { k.permute(v, coefs, &intoCheck) })
		compareVectors(t, "multiplyOthers", k, inputs, 0, func(k *kernels, v []vector) { k.multiplyOthers(v, inputs, degrees) })
		for _, mean := range []*averaging{nil, &paperClusterings.soft[0].mean, &paperClusterings.hard[3].mean} {
			compareVectors(t, "toSymbols", k, state, 1e-6, func(k *kernels, v []vector) { k.toSymbols(v[n:], v[:n], inputs, cols, mean) })
		}
	})
}

func TestNearestRatios(t *testing.T) {
	const n = 5 * width
	forEachFastKernel(t, func(t *testing.T, k *kernels, _ *rand.Rand) {
		l := newLink(ldpc.Default(), 3)
		x := l.uplink(func(int) (complex128, complex128) { return l.gaussian(1), l.gaussian(1) }, 8)
		x.Y[3], x.HB[20] = complex(float32(math.NaN()), 0), complex(0, float32(math.NaN()))
		for _, onto := range []projection{ontoXOR, ontoSwapped, ontoA} {
			compareVectors(t, "nearestRatios", k, make([]vector, 2*n/width+1), 1, func(k *kernels, v []vector) {
				ratios := make([]uint32, n+width/2)
				k.nearestRatios(ratios, x.Y[:n], x.HA, x.HB, 2.5, onto)
				for i, both := range ratios {
					v[i/8][i%8*2], v[i/8][i%8*2+1] = float32(int16(both)), float32(int16(both>>16))
				}
			})
		}
	})
}

// testTurns returns no turns, and random ones.
func testTurns(rng *rand.Rand, edges int) [][]uint8 {
	return [][]uint8{nil, randomSymbols(rng, edges, batchBlocks)}
}

func TestMinSumKernels(t *testing.T) {
	const n = 64
	forEachFastKernel(t, func(t *testing.T, k *kernels, rng *rand.Rand) {
		rows := make([]uint32, batchBlocks*n)
		for i := range rows {
			rows[i] = rng.Uint32()
		}
		a, b := randomSymbols(rng, 3*lookUpStep, 256), randomSymbols(rng, 3*lookUpStep, 256)
		compareExactly(t, "mapWords", k, a, func(k *kernels, v []uint8) { k.mapWords(v, a, b, &softMappings[5]) })
		compareExactly(t, "lookUp", k, a, func(k *kernels, v []uint8) { k.lookUp(v, rows, 6, &softMappings[5]) })
		compareExactly(t, "interleave", k, make([]lanes, n), func(k *kernels, v []lanes) { k.interleave(v, rows, n) })
		for _, size := range []int{3, 40, 3000} {
			cols, degrees := testLayer(rng, n)
			sparse := make([]uint32, n)
			for i := range sparse {
				sparse[i] = 1 << rng.IntN(32) & rows[i]
			}
			if got, want := k.failingPlanes(sparse, cols, degrees), failingPlanesGo(sparse, cols, degrees); got != want {
				t.Errorf("failingPlanes = %#x, want %#x", got, want)
			}
			state := make([]lanes, n+len(cols))
			for i := range state {
				for lane := range state[i] {
					state[i][lane] = int16(rng.IntN(2*size) - size)
				}
			}
			for _, turns := range testTurns(rng, len(cols)) {
				compareExactly(t, "minSum", k, state, func(k *kernels, v []lanes) { k.minSum(v[:n], v[n:], cols, degrees, turns, batchBlocks) })
				compareExactly(t, "countFailing", k, state[:1], func(k *kernels, v []lanes) { k.countFailing(&v[0], state, cols, degrees, turns) })
			}
			compareExactly(t, "hardenLanes", k, make([]uint32, 1+n), func(k *kernels, v []uint32) { v[0] = k.hardenLanes(v[1:], state[:n]) })
		}
	})
}

// The generator's register allocator would use the registers of AVX-512 in an
// AVX2 kernel that ran short, and no test on such a processor would notice.
func TestAVX2KernelsNeedOnlyAVX2(t *testing.T) {
	beyond := regexp.MustCompile(`\b([XY](1[6-9]|[23]\d)|[ZK]\d+)\b|Requires:.*AVX512`)
	functions := strings.Split(string(must(os.ReadFile("kernels_amd64.s"))), "// func ")
	checked := 0
	for _, text := range functions {
		if name, _, _ := strings.Cut(text, "("); strings.HasSuffix(name, "AVX2") {
			checked++
			if found := beyond.FindString(text); found != "" {
				t.Errorf("%s has %s", name, found)
			}
		}
	}
	if checked == 0 {
		t.Error("found no AVX2 kernel")
	}
}
