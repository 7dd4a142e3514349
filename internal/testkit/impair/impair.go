// Package impair spoils samples for the receivers' tests. Levels are in dB over
// one transmitted frame, and frequencies in carriers of the default waveform.
package impair

import (
	"math"
	"math/cmplx"
	"math/rand/v2"

	"twrelay/internal/dsp"
	"twrelay/phy/frame"
)

const carriers = 64

// Stage changes samples in place.
type Stage func(x []complex64, random *rand.Rand)

// Apply runs the stages in order.
func Apply(x []complex64, random *rand.Rand, stages ...Stage) {
	for _, stage := range stages {
		stage(x, random)
	}
}

func amplitude(db float64) float64 { return frame.TransmitRMS * math.Pow(10, db/20) }

func gaussian(random *rand.Rand, rms float64) complex64 {
	return complex64(complex(random.NormFloat64(), random.NormFloat64()) * complex(rms/math.Sqrt2, 0))
}

// Noise is white and Gaussian.
func Noise(db float64) Stage {
	return func(x []complex64, random *rand.Rand) {
		dsp.NewNoise(random.Uint64()).Add(x, amplitude(db)*amplitude(db))
	}
}

// carrier adds a constant envelope whose frequency is a function of the sample.
func carrier(x []complex64, random *rand.Rand, db float64, at func(n int) float64) {
	size, phase := amplitude(db), 2*math.Pi*random.Float64()
	for n := range x {
		x[n] += complex64(cmplx.Rect(size, phase))
		phase += 2 * math.Pi * at(n) / carriers
	}
}

// Tone is steady.
func Tone(at, db float64) Stage {
	return func(x []complex64, random *rand.Rand) { carrier(x, random, db, func(int) float64 { return at }) }
}

// Chirps sweeps a band once in each period, from a random start, as LoRa does.
func Chirps(centre, width float64, period int, db float64) Stage {
	return func(x []complex64, random *rand.Rand) {
		var start float64
		carrier(x, random, db, func(n int) float64 {
			if n%period == 0 {
				start = random.Float64()
			}
			return centre + width*(math.Mod(start+float64(n%period)/float64(period), 1)-0.5)
		})
	}
}

// Hops is a tone that jumps to a random frequency after each dwell.
func Hops(dwell int, db float64) Stage {
	return func(x []complex64, random *rand.Rand) {
		for ; len(x) > 0; x = x[min(dwell, len(x)):] {
			Tone(56*random.Float64()-28, db)(x[:min(dwell, len(x))], random)
		}
	}
}

// NowAndThen runs a stage on one span, at a random place, in each period.
func NowAndThen(length, period int, stage Stage) Stage {
	return func(x []complex64, random *rand.Rand) {
		for ; len(x) >= period; x = x[period:] {
			stage(x[random.IntN(period-length+1):][:length], random)
		}
	}
}

// Impulses hits a share of the samples.
func Impulses(share, db float64) Stage {
	return func(x []complex64, random *rand.Rand) {
		for n := range x {
			if random.Float64() < share {
				x[n] += gaussian(random, amplitude(db))
			}
		}
	}
}

// Image adds the samples' conjugate, as IQ imbalance does.
func Image(share complex64) Stage {
	return func(x []complex64, _ *rand.Rand) { dsp.Distort(x, x, 1, share, 0) }
}

// Vehicular is 3GPP's EVA profile at 2 Msps with Jakes' spectrum, drawn anew for
// each call. Its delays wrap around the samples' ends.
func Vehicular(dopplerHz float64) Stage {
	const rateHz, rays = 2e6, 16
	delaysNs := []float64{0, 30, 150, 310, 370, 710, 1090, 1730, 2510}
	powersDB := []float64{0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9}
	const totalDB = 6.18
	return func(x []complex64, random *rand.Rand) {
		sampler := dsp.NewSampler(1)
		margin := sampler.Reach() + 8
		input := append(append(append([]complex64(nil), x[len(x)-margin:]...), x...), x[:margin]...)
		path, gains := make([]complex64, len(x)), make([]complex64, len(x))
		ray := make([]complex64, len(x))
		clear(x)
		for i, delayNs := range delaysNs {
			clear(gains)
			for range rays {
				dsp.Distort(ray, gains, 0, 0, gaussian(random, math.Pow(10, (powersDB[i]-totalDB)/20)/math.Sqrt(rays)))
				dsp.Rotate(ray, ray, 0, 1, 2*math.Pi*dopplerHz/rateHz*math.Cos(2*math.Pi*random.Float64()))
				dsp.AddScaled(gains, ray, 1)
			}
			sampler.Sample(path, input, float64(margin)-delayNs*1e-9*rateHz, 1)
			dsp.Mul(path, path, gains)
			dsp.AddScaled(x, path, 1)
		}
	}
}
