// Package interference removes impulses, bursts, tones and other narrowband
// signals from received samples, and says what that cost each cell.
package interference

import (
	"math"
	"slices"

	"twrelay/internal/dsp"
	"twrelay/phy/frame"
	"twrelay/phy/report"
)

// Cleaner works on one span of samples at a time, and keeps nothing from one
// span to the next. It serves one goroutine.
type Cleaner struct {
	layout   *frame.Layout
	samples  []complex64
	blanker  *blanker
	tones    *toneCanceller
	exciser  *exciser
	restorer *Restorer
	found    []report.Interferer
	// leakage[b] is the share of each carrier that lies in the exciser's bin b.
	leakage [][]float32
	profile []float32
	places  []int
}

// NewCleaner returns a cleaner for spans of the given length.
func NewCleaner(l *frame.Layout, length int) *Cleaner {
	c := &Cleaner{
		layout: l, samples: make([]complex64, length), profile: make([]float32, l.Carriers),
		blanker: newBlanker(l.SymbolSamples(), length), tones: newToneCanceller(length), exciser: newExciser(l.Carriers, length),
		restorer: NewRestorer(l), places: make([]int, 0, l.Carriers),
		found: make([]report.Interferer, 0, 2+maxTones+maxBands),
	}
	var rows [binsPerCarrier][]float32
	for bin := range rows {
		for carrier := range 2 * l.Carriers {
			rows[bin] = append(rows[bin], float32(fejer(float64(bin)/binsPerCarrier-float64(carrier), l.Carriers)/binsPerCarrier))
		}
	}
	for bin := range binsPerCarrier * l.Carriers {
		c.leakage = append(c.leakage, rows[bin%binsPerCarrier][l.Carriers-bin/binsPerCarrier:][:l.Carriers])
	}
	return c
}

// fejer returns the share of a tone's power that an FFT puts in a bin so many
// spacings away.
func fejer(spacings float64, size int) float64 {
	below := float64(size) * math.Sin(math.Pi*spacings/float64(size))
	if math.Abs(below) < 1e-9 {
		return 1
	}
	return math.Pow(math.Sin(math.Pi*spacings)/below, 2)
}

// Clean returns raw without its interference, at the same scale and with the
// same DC offset, of which dc is a guess. channel is the link's power in each FFT
// bin, at any scale, or zeros if that is not known. If Clean finds nothing, it
// returns raw itself and false. The result is valid until the next call.
func (c *Cleaner) Clean(raw []complex64, dc complex64, channel []float32) ([]complex64, bool) {
	x := c.samples
	c.found, c.tones.found, c.exciser.cuts = c.found[:0], c.tones.found[:0], c.exciser.cuts[:0]
	scale, ok := c.blanker.load(x, raw, dc)
	if !ok {
		return raw, false
	}
	// Impulses and wide bursts hide narrow signals in the spectrum, so they go
	// first. Strong narrow signals hide weaker impulses, so those go last.
	level := c.blanker.find(x)
	c.blanker.noteEnds(level)
	c.blanker.spareNarrow(x, level)
	kept := max(1, len(x)-c.blanker.zeroGaps(x))
	mean := dsp.Sum(x) / complex(float32(kept), 0)
	dsp.Distort(x, x, 1, 0, -mean)
	c.tones.cancel(x, c.blanker)
	c.exciser.excise(x, channel)
	c.blanker.zeroGaps(x)
	power := c.blanker.find(x)
	c.blanker.zeroGaps(x)
	if len(c.blanker.gaps)+len(c.tones.found)+len(c.exciser.cuts) == 0 {
		return raw, false
	}
	c.found = c.exciser.describe(c.tones.describe(c.blanker.describe(c.found, power), power), power)
	slices.SortFunc(c.found, func(a, b report.Interferer) int { return int(100 * (meanDB(b) - meanDB(a))) })
	dsp.Distort(x, x, complex(scale, 0), 0, dc+mean*complex(scale, 0))
	return x, true
}

func meanDB(i report.Interferer) float64 { return i.LevelDB + decibels(i.Share) }

func decibels(ratio float64) float64 { return 10 * math.Log10(max(1e-20, min(ratio, 1e20))) }

// Found lists what Clean removed, strongest first. Frequencies are those at a
// sample rate of 1 Hz.
func (c *Cleaner) Found() []report.Interferer { return c.found }

// Finish does the part that needs the symbols' places. It takes Clean's result at
// any scale and with a carrier offset of radiansPerSample removed, in which the
// first prefix starts at sample from. It restores single blanked samples there,
// and fills a grid with the share of each cell's signal that stays lost. A cell
// that lost a share a keeps 1-a of its gain, and gets a·(1-a) of the signal's
// power as noise.
func (c *Cleaner) Finish(samples []complex64, grid []float32, from int, radiansPerSample float64) {
	l := c.layout
	symbols, period := len(grid)/l.Carriers, l.SymbolSamples()
	symbol := func(t int) []float32 { return grid[t*l.Carriers:][:l.Carriers] }
	from += l.Prefix / 2
	bins := len(c.leakage)
	shift := int(math.Round(radiansPerSample / (2 * math.Pi) * float64(bins)))

	clear(c.profile)
	for _, tone := range c.tones.found {
		// A tone's amplitude and frequency take 1.5 of the span's dimensions.
		bin := int(math.Round((tone.radiansPerSample - radiansPerSample) / (2 * math.Pi) * float64(bins)))
		dsp.AddScaledReal(c.profile, c.leakage[bin&(bins-1)], 1.5*float32(bins)/float32(len(c.samples)))
	}
	for t := range symbols {
		copy(symbol(t), c.profile)
	}
	for _, cut := range c.exciser.cuts {
		clear(c.profile)
		for bin := cut.from; bin < cut.to; bin++ {
			dsp.AddScaledReal(c.profile, c.leakage[(bin-shift)&(bins-1)], 1)
		}
		start := cut.at - from - l.Carriers/2
		for t := max(0, (start+period-1)/period); t < symbols && t*period < start+bins; t++ {
			dsp.AddScaledReal(symbol(t), c.profile, c.exciser.weight(t*period-start))
		}
	}
	for t := 0; t < symbols && len(c.blanker.gaps) > 0; t++ {
		start := from + t*period
		c.places = c.places[:0]
		for place, power := range c.blanker.removed[start:][:l.Carriers] {
			if power != 0 {
				c.places = append(c.places, place)
			}
		}
		missing := float32(len(c.places))
		if missing == 0 {
			continue
		}
		// The edge of a burst has more hit samples than were blanked.
		if missing <= maxRestored && !c.blanker.burstNear(start-l.Prefix, start+period) {
			missing, _ = c.restorer.restore(samples[start:][:l.Carriers], c.places)
		}
		for i := range symbol(t) {
			symbol(t)[i] += missing / float32(l.Carriers)
		}
	}
	for i, share := range grid {
		if share > 1 {
			grid[i] = 1
		}
	}
}
