package interference

import (
	"math"
	"math/bits"

	"twrelay/internal/dsp"
	"twrelay/phy/report"
)

const (
	maxTones = 16
	// A line is the highest of groupBins bins, and stands linePower above the
	// mean of as many on each side. A frame's own spectrum does that in one span
	// of 100, so only a line that stands namedPower above is reported.
	groupBins  = 64
	linePower  = 20
	namedPower = 40
	// lobeBins is the half width of a line under the window.
	lobeBins = 4
	// A tone must have the same amplitude in each of the span's segments.
	segments = 8
)

type tone struct {
	radiansPerSample, power float64
	// certain is set if it stands too high to be chance.
	certain bool
}

// toneCanceller subtracts steady tones. That takes far less of the signal than
// a notch does, and has no trouble at the ends of a span.
type toneCanceller struct {
	fft                     *dsp.FFT
	window, spectrum, mixed []complex64
	// power repeats groupBins bins before and after the spectrum.
	power []float32
	found []tone
}

func newToneCanceller(length int) *toneCanceller {
	size := 1 << bits.Len(uint(length-1))
	return &toneCanceller{
		fft: dsp.NewFFT(size), window: hann(length), spectrum: make([]complex64, size), mixed: make([]complex64, length),
		power: make([]float32, size+2*groupBins), found: make([]tone, 0, maxTones),
	}
}

// hannPower is the mean square of a Hann window.
const hannPower = 3.0 / 8

func hann(length int) []complex64 {
	window := make([]complex64, length)
	for n := range window {
		window[n] = complex(float32(0.5-0.5*math.Cos(2*math.Pi*float64(n)/float64(length))), 0)
	}
	return window
}

func (t *toneCanceller) cancel(x []complex64, gaps *blanker) {
	size := len(t.spectrum)
	// A strong tone hides a weaker one beside it until the next round.
	for before := -1; before < len(t.found); {
		before = len(t.found)
		kept := len(x) - gaps.zeroGaps(x)
		dsp.Mul(t.spectrum[:len(x)], x, t.window)
		clear(t.spectrum[len(x):])
		t.fft.Forward(t.spectrum, t.spectrum)
		dsp.AbsSquared(t.power[groupBins:][:size], t.spectrum)
		copy(t.power, t.power[size:][:groupBins])
		copy(t.power[groupBins+size:], t.power[groupBins:])
		for first := 0; first < size && len(t.found) < maxTones; first += groupBins {
			if bin, floor, ok := t.line(first); ok {
				t.subtract(x, 2*math.Pi*bin/float64(size), floor*float64(size)/(hannPower*float64(len(x))), kept)
				gaps.zeroGaps(x)
			}
		}
	}
}

// line returns the place of a group's line, and the mean power around it.
func (t *toneCanceller) line(first int) (bin, floor float64, ok bool) {
	group := t.power[groupBins+first:][:groupBins]
	top, peak := dsp.MaxReal(group), first
	for t.power[groupBins+peak] != top {
		peak++
	}
	around := t.power[peak:][:2*groupBins+1]
	floor = float64(dsp.SumReal(around[:groupBins-lobeBins])+dsp.SumReal(around[groupBins+lobeBins+1:])) / (2 * (groupBins - lobeBins))
	if !(float64(top) > linePower*floor) || around[groupBins-1] > top || around[groupBins+1] >= top {
		return 0, 0, false
	}
	below, above := decibels(float64(around[groupBins-1]/top)), decibels(float64(around[groupBins+1]/top))
	return float64(peak) + (below-above)/(2*(below+above)), floor, true
}

// subtract removes the tone near a frequency, if it is steady. noiseVar is the
// power that white noise would have at the density around it.
func (t *toneCanceller) subtract(x []complex64, radians, noiseVar float64, kept int) {
	length := len(x) / segments
	var means [segments]complex64
	var mean complex64
	for pass := range 2 {
		dsp.Rotate(t.mixed, x, 0, 1, -radians)
		mean = dsp.Sum(t.mixed) / complex(float32(kept), 0)
		var tilt, leverage float64
		for i := range means {
			means[i] = dsp.Sum(t.mixed[i*length:][:length])/complex(float32(length), 0) - mean
			place := (float64(i) - (segments-1)/2.0) * float64(length)
			tilt, leverage = tilt+place*float64(imag(means[i]/mean)), leverage+place*place
		}
		if pass == 0 {
			radians += tilt / leverage
		}
	}
	power := float64(real(mean)*real(mean) + imag(mean)*imag(mean))
	if !(float64(dsp.Energy(means[:]))/segments < 3*noiseVar/float64(length)+0.02*power) {
		return
	}
	dsp.Rotate(x, t.mixed, mean, 1, radians)
	// The window spreads a line over 1.5 bins.
	t.found = append(t.found, tone{math.Remainder(radians, 2*math.Pi), power, power*float64(len(x)) > 1.5*namedPower*noiseVar})
}

// describe appends the tones, without what a stronger one or DC left behind.
func (t *toneCanceller) describe(found []report.Interferer, signalPower float32) []report.Interferer {
	near := 2 * math.Pi * lobeBins / float64(len(t.mixed))
	for _, this := range t.found {
		leftover := math.Abs(this.radiansPerSample) < near && this.power < 0.01*float64(signalPower)
		for _, other := range t.found {
			leftover = leftover || other.power > this.power && math.Abs(other.radiansPerSample-this.radiansPerSample) < near
		}
		if this.certain && !leftover {
			found = append(found, report.Interferer{
				Kind: report.Tone, OffsetHz: this.radiansPerSample / (2 * math.Pi), LevelDB: decibels(this.power / float64(signalPower)), Share: 1,
			})
		}
	}
	return found
}
