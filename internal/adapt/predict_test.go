package adapt

import (
	"math"
	"math/rand/v2"
	"testing"
)

// predictionError feeds a noisy phase to a predictor and returns its RMS error
// six slots ahead, over the measurements from the given one on.
func predictionError(phases []float64, noise float64, from int) float64 {
	const ahead = 6
	random, p := rand.New(rand.NewPCG(1, 1)), predictor{period: 2 * math.Pi}
	p.restart(phases[0], 0)
	var sum float64
	for i := 1; i < len(phases)-ahead; i++ {
		p.observe(math.Remainder(phases[i]+noise*random.NormFloat64(), 2*math.Pi), 1)
		if value, _ := p.predict(ahead); i >= from {
			sum += math.Pow(math.Remainder(value-phases[i+ahead], 2*math.Pi), 2)
		}
	}
	return math.Sqrt(sum / float64(len(phases)-ahead-from))
}

func TestPredictorSuitsItselfToTheOscillator(t *testing.T) {
	const noise = 0.02
	random := rand.New(rand.NewPCG(2, 2))
	steady, wandering, jumping := make([]float64, 2000), make([]float64, 2000), make([]float64, 260)
	slope := 0.0
	for i := 1; i < len(steady); i++ {
		slope += 0.02 * random.NormFloat64()
		steady[i], wandering[i] = 0.7*float64(i), wandering[i-1]+slope
	}
	for i := 200; i < len(jumping); i++ {
		jumping[i] = 2.3
	}
	// The quickest filter alone leaves 0.15 on the first, and the slowest cannot follow the others.
	for _, c := range []struct {
		name      string
		got, most float64
	}{
		{"steady", predictionError(steady, noise, 100), noise / 2},
		{"wandering", predictionError(wandering, noise, 100), 0.3},
		{"30 slots after a jump", predictionError(jumping, noise, 230), 3 * noise},
	} {
		if !(c.got < c.most) {
			t.Errorf("%s: the error is %.4f rad, want under %v", c.name, c.got, c.most)
		}
	}
}
