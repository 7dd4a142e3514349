package interference

import (
	"math"
	"slices"

	"twrelay/internal/dsp"
	"twrelay/phy/report"
)

const (
	binsPerCarrier = 4
	// overlap is how many windows cover each sample.
	overlap = 4
	// The signal's level at a carrier is the median of those within
	// shapeCarriers, or what the known channel gives if that is more. It is at
	// most maxShape times that of the whole band.
	shapeCarriers = 16
	maxShape      = 10
	// A cut starts at a bin that stands seedPower over the signal, or
	// busySeedPower where the whole span's mean stands busyPower over it. It
	// extends over the neighbours that stand growPower over it.
	seedPower     = 18
	busySeedPower = 5
	busyPower     = 1.8
	growPower     = 2
	// maxBands is the most bands that are reported.
	maxBands = 6
)

// cut is a run of bins taken out of the window that starts at a sample. The
// bins may lie outside the FFT's range, and then wrap.
type cut struct{ at, from, to int }

// exciser removes narrow signals that move or do not last, such as chirps and
// hops, by zeroing bins of a short-time spectrum.
type exciser struct {
	fft    *dsp.FFT
	window []complex64
	// padded holds the span with silence for the windows that overhang it.
	padded, spectra, removed []complex64
	power, windowPower       []float32
	// By bin: the span's mean power, one over the signal's, one over that which
	// starts a cut, and the energy cut.
	mean, perSignal, perSeed, energy []float32
	ratio, seeds                     []float32
	carriers, sorted                 []float32
	cuts                             []cut
}

func newExciser(carriers, length int) *exciser {
	size := binsPerCarrier * carriers
	windows := (length+carriers-1)/carriers + overlap - 1
	bins := func() []float32 { return make([]float32, size) }
	return &exciser{
		fft: dsp.NewFFT(size), window: hann(size), padded: make([]complex64, (windows+overlap-1)*size/overlap),
		spectra: make([]complex64, windows*size), power: make([]float32, windows*size), removed: make([]complex64, size),
		windowPower: make([]float32, windows),
		mean:        bins(), perSignal: bins(), perSeed: bins(), energy: bins(), ratio: bins(), seeds: bins(),
		carriers: make([]float32, carriers), sorted: make([]float32, carriers), cuts: make([]cut, 0, windows*size/2),
	}
}

// weight returns a window's part in the sample at a place in it.
func (e *exciser) weight(place int) float32 {
	return real(e.window[place]) * real(e.window[place]) / (overlap * hannPower)
}

func (e *exciser) excise(x []complex64, channel []float32) {
	size := len(e.window)
	hop, windows := size/overlap, len(e.spectra)/size
	copy(e.padded[size-hop:], x)
	clear(e.mean)
	clear(e.energy)
	for w := range windows {
		spectrum, power := e.spectra[w*size:][:size], e.power[w*size:][:size]
		dsp.Mul(spectrum, e.padded[w*hop:], e.window)
		e.fft.Forward(spectrum, spectrum)
		dsp.AbsSquared(power, spectrum)
		e.windowPower[w] = dsp.SumReal(power)
	}
	// A burst counts no more than the signal, or its random peaks would look steady.
	limit := 1.5 * sustained(e.windowPower, max(1, headBlocks*blockSamples/hop-overlap))
	for w, total := range e.windowPower {
		dsp.AddScaledReal(e.mean, e.power[w*size:], min(1, limit/(total+1e-20))*float32(hop)/float32(len(x)))
	}
	e.findShape(channel)
	for w := range windows {
		at := (w+1)*hop - size
		if !e.cutWindow(at, e.spectra[w*size:][:size], e.power[w*size:][:size]) {
			continue
		}
		e.fft.Inverse(e.removed, e.removed)
		dsp.Mul(e.removed, e.removed, e.window)
		from, to := max(at, 0), min(at+size, len(x))
		dsp.AddScaled(x[from:to], e.removed[from-at:], -1/(overlap*hannPower))
	}
}

// findShape tells the signal's spectrum, which echoes bend smoothly, from the
// narrow peaks on it.
func (e *exciser) findShape(channel []float32) {
	count := len(e.carriers)
	for k := range e.carriers {
		e.carriers[k] = dsp.SumReal(e.mean[k*binsPerCarrier:][:binsPerCarrier]) / binsPerCarrier
	}
	copy(e.sorted, e.carriers)
	overall := dsp.Quantile(e.sorted, 0.5) + 1e-20
	perChannel := overall / (dsp.Quantile(e.sorted[:copy(e.sorted, channel)], 0.5) + 1e-20)
	const together = 4
	for k := 0; k < count; k += together {
		near := e.sorted[:2*shapeCarriers+1]
		for i := range near {
			near[i] = e.carriers[(k+together/2+i-shapeCarriers)&(count-1)]
		}
		local := dsp.Quantile(near, 0.5)
		for bin := k * binsPerCarrier; bin < (k+together)*binsPerCarrier; bin++ {
			known := perChannel * channel[(bin+binsPerCarrier/2)/binsPerCarrier&(count-1)]
			signal := max(overall, min(max(local, known), maxShape*overall))
			e.perSignal[bin], e.perSeed[bin] = 1/signal, 1/(seedPower*signal)
			if e.mean[bin] > busyPower*signal {
				e.perSeed[bin] = 1 / (busySeedPower * signal)
			}
		}
	}
}

// cutWindow fills e.removed with the bins to take out of one window, and
// reports whether there are any.
func (e *exciser) cutWindow(at int, spectrum []complex64, power []float32) bool {
	dsp.MulReal(e.seeds, power, e.perSeed)
	if dsp.MaxReal(e.seeds) <= 1 {
		return false
	}
	dsp.MulReal(e.ratio, power, e.perSignal)
	level := windowLevel(e.ratio)
	size, before := len(spectrum), len(e.cuts)
	clear(e.removed)
	for bin, lowest, highest := 0, -size/2, size; bin < min(size, highest); bin++ {
		if e.seeds[bin] <= level {
			continue
		}
		// Each end takes one more bin, for the skirt that lies under the signal.
		c := cut{at, bin, bin + 1}
		for c.from > lowest && e.ratio[c.from&(size-1)] > growPower*level {
			c.from--
		}
		if len(e.cuts) == before {
			highest = c.from + size
		}
		for c.to < highest && e.ratio[(c.to-1)&(size-1)] > growPower*level {
			c.to++
		}
		for b := c.from; b < c.to; b++ {
			e.removed[b&(size-1)] = spectrum[b&(size-1)]
			e.energy[b&(size-1)] += power[b&(size-1)]
		}
		e.cuts = append(e.cuts, c)
		bin, lowest = c.to-1, c.to
	}
	return len(e.cuts) > before
}

// windowLevel returns how far a head or a wide burst raises a whole window, and
// at least one. It takes the carriers' geometric mean, which narrow peaks hardly
// move. A float's bits are close enough to its logarithm.
func windowLevel(ratio []float32) float32 {
	// unused stands in for the carriers at the band's edges, and bias makes a
	// clean window read one.
	const unused, bias = 0.3, 1.25
	var sum uint64
	for r := ratio; len(r) >= binsPerCarrier; r = r[binsPerCarrier:] {
		sum += uint64(max(math.Float32bits((r[0]+r[1]+r[2]+r[3])/binsPerCarrier), math.Float32bits(unused)))
	}
	return max(1, bias*math.Float32frombits(uint32(sum*binsPerCarrier/uint64(len(ratio)))))
}

// describe appends an entry for each band from which much was cut.
func (e *exciser) describe(found []report.Interferer, signalPower float32) []report.Interferer {
	size := len(e.energy)
	windows := len(e.spectra) / size
	perWindow := float64(signalPower) * hannPower * float64(size)
	for range maxBands {
		top := dsp.MaxReal(e.energy)
		from := slices.Index(e.energy, top)
		to := from
		for to-from < size && e.energy[(from-1)&(size-1)] > top/16 {
			from--
		}
		var energy, moment float64
		for to = from; to-from < size && e.energy[to&(size-1)] > top/16; to++ {
			energy, moment = energy+float64(e.energy[to&(size-1)]), moment+float64(to)*float64(e.energy[to&(size-1)])
		}
		// Less than this may be the signal's own peaks.
		if !(energy > 0.03*perWindow*float64(windows)) {
			break
		}
		active, last := 0, math.MinInt
		for _, c := range e.cuts {
			if c.at != last && ((c.from-from)&(size-1) < to-from || (from-c.from)&(size-1) < c.to-c.from) {
				active, last = active+1, c.at
			}
		}
		found = append(found, report.Interferer{
			Kind: report.Narrowband, OffsetHz: math.Remainder(moment/energy/float64(size), 1), WidthHz: float64(to-from) / float64(size),
			LevelDB: decibels(energy / (perWindow * float64(active))), Share: float64(active) / float64(windows),
		})
		for bin := from - binsPerCarrier; bin < to+binsPerCarrier; bin++ {
			e.energy[bin&(size-1)] = 0
		}
	}
	return found
}
