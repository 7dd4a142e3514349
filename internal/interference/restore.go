package interference

import (
	"math"
	"math/cmplx"
	"slices"

	"twrelay/internal/dsp"
	"twrelay/phy/frame"
)

// maxRestored is the most blanked samples of one symbol that are restored.
const maxRestored = 4

// Restorer fills in a symbol's blanked samples. The carriers at the band's edges
// were sent empty, so what they hold is the spectrum of what is missing.
type Restorer struct {
	layout           *frame.Layout
	fft              *dsp.FFT
	window, spectrum []complex64
	power            []float32
	// turns holds the FFT's kernel.
	turns []complex128
}

// NewRestorer returns a restorer, which serves one goroutine.
func NewRestorer(l *frame.Layout) *Restorer {
	r := &Restorer{
		layout: l, fft: dsp.NewFFT(l.Carriers),
		window: make([]complex64, l.Carriers), spectrum: make([]complex64, l.Carriers), power: make([]float32, l.Carriers),
	}
	for n := range l.Carriers {
		r.turns = append(r.turns, cmplx.Rect(1/math.Sqrt(float64(l.Carriers)), -2*math.Pi*float64(n)/float64(l.Carriers)))
	}
	return r
}

// RemoveClicks mends a demodulated symbol, if replacing a few of its largest
// samples brings its empty carriers down to noiseVar. It returns the variance
// that is then left in each cell. A converter clips a click to little more than
// the signal's own peaks, so that blanking misses it.
func (r *Restorer) RemoveClicks(symbol []complex64, noiseVar float32) (left float32, ok bool) {
	const minClickPower, maxNoise = 4, 3
	var room [maxRestored - 1]int
	places, mean := room[:0], dsp.Energy(symbol)/float32(len(symbol))
	for len(places) < cap(places) {
		r.fft.Inverse(r.window, symbol)
		dsp.AbsSquared(r.power, r.window)
		for _, place := range places {
			r.window[place], r.power[place] = 0, 0
		}
		top := dsp.MaxReal(r.power)
		if !(top > minClickPower*mean) {
			break
		}
		places = append(places, slices.Index(r.power, top))
		r.window[places[len(places)-1]] = 0
		if missing, noise := r.restore(r.window, places); noise < maxNoise*noiseVar {
			r.fft.Forward(symbol, r.window)
			return missing * mean / float32(len(symbol)), true
		}
	}
	return 0, false
}

// restore works on one FFT window, and returns how many samples' worth of signal
// is still missing from it, and the noise on its empty carriers.
func (r *Restorer) restore(window []complex64, places []int) (missing, noiseVar float32) {
	power := float64(dsp.Energy(window)) / float64(len(window)-len(places))
	if !(power > 0) {
		return float32(len(places)), 0
	}
	r.fft.Forward(r.spectrum, window)
	// The first solution only measures the noise on the empty carriers.
	const leastNoise = 1e-5
	_, _, noise := r.solve(places, power, leastNoise*power)
	values, errorPower, _ := r.solve(places, power, max(noise, leastNoise*power))
	for i, place := range places {
		window[place] += complex64(values[i])
	}
	return float32(errorPower / power), float32(noise)
}

// solve is a Kalman filter over the empty carriers. It returns the samples, the
// sum of their error variances, and the noise that they leave on a carrier.
func (r *Restorer) solve(places []int, power, noiseVar float64) (values [maxRestored]complex128, errorPower, noise float64) {
	var covariance [maxRestored][maxRestored]complex128
	for i := range places {
		covariance[i][i] = complex(power, 0)
	}
	size, edge := r.layout.Carriers, r.layout.EdgeCarrier()
	for bin := edge + 1; bin < size-edge; bin++ {
		var gain [maxRestored]complex128
		surprise, variance := -complex128(r.spectrum[bin]), noiseVar
		for i, place := range places {
			for j, other := range places {
				gain[i] += covariance[i][j] * cmplx.Conj(r.turns[bin*other%size])
			}
			surprise -= r.turns[bin*place%size] * values[i]
			variance += real(r.turns[bin*place%size] * gain[i])
		}
		scale := complex(1/variance, 0)
		for i := range places {
			values[i] += gain[i] * surprise * scale
			for j := range places {
				covariance[i][j] -= gain[i] * cmplx.Conj(gain[j]) * scale
			}
		}
		noise += real(surprise*cmplx.Conj(surprise)) * noiseVar / variance
	}
	for i := range places {
		errorPower += real(covariance[i][i])
	}
	return values, errorPower, noise / float64(size-2*edge-1-len(places))
}
