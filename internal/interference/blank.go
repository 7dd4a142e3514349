package interference

import (
	"math"
	"slices"

	"twrelay/internal/dsp"
	"twrelay/phy/report"
)

const (
	blockSamples = 32
	// What lasts for headBlocks may be a head of the shortest waveform, and is
	// never blanked.
	headBlocks = 29
	// maxAmplitude, over the signal's peaks, keeps sums of squares finite.
	maxAmplitude = 1e5
	// A block under loudPower, over the signal's mean, is not searched.
	loudPower = 1.3
	// Gaussian samples pass either power, over their mean, once in ten million.
	impulsePower = 16
	burstPower   = 4.5
	// burstPower applies to a mean of burstSamples powers, each cut at
	// burstClip so that an impulse does not take its neighbours with it.
	burstSamples = 8
	burstClip    = 8
	// A burst is narrow if neighbouring samples correlate this much. One that
	// fills half the band gives 0.64.
	narrowCorrelation = 0.75
	// The edges of a shorter or stronger burst would spread too far in excision.
	minNarrowSamples = 64
	maxNarrowPower   = 300
)

// gap is a run of blanked samples.
type gap struct{ from, to int }

// blanker zeroes samples that stand far above the signal.
type blanker struct {
	symbolSamples int
	blocks        []float32
	power         []float32
	// removed holds the power of each blanked sample, and zero for the others.
	removed []float32
	gaps    []gap
	changed bool
	// inner is the span without the loud stretches at its ends.
	inner gap
}

func newBlanker(symbolSamples, length int) *blanker {
	return &blanker{
		symbolSamples: symbolSamples,
		blocks:        make([]float32, length/blockSamples), power: make([]float32, length), removed: make([]float32, length),
		gaps: make([]gap, 0, length/2+1),
	}
}

// sustained returns the highest level that values keep for width places in a
// row, as the mean of those places without their outliers.
func sustained(values []float32, width int) float32 {
	var floor float32
	var best []float32
	for at := 0; at+width <= len(values); at++ {
		run := values[at:][:width]
		low := width - 1
		for low >= 0 && run[low] > floor {
			low--
		}
		if low < 0 {
			floor, best = slices.Min(run), run
		}
		at += max(low, 0)
	}
	var mean float32
	for _, value := range best {
		mean += min(value, 2.5*floor) / float32(width)
	}
	return mean
}

// load sets x to (raw-dc)/scale, with the signal's peaks near one, and blanks
// what is not finite or too large to compute with. It fails for silence.
func (b *blanker) load(x, raw []complex64, dc complex64) (scale float32, ok bool) {
	if len(b.gaps) > 0 {
		clear(b.removed)
	}
	b.gaps = b.gaps[:0]
	dsp.Distort(x, raw, 1, 0, -dc)
	for i := range b.blocks {
		if b.blocks[i] = dsp.MaxAbs(x[i*blockSamples:][:blockSamples]); !(b.blocks[i] < math.MaxFloat32) {
			b.blocks[i] = math.MaxFloat32
		}
	}
	if scale = sustained(b.blocks, headBlocks); !(scale > 1e-35 && scale < 1e35) {
		return 0, false
	}
	dsp.Scale(x, x, complex(1/scale, 0))
	if !(dsp.MaxAbs(x) < maxAmplitude) {
		for n, v := range x {
			if !(real(v)*real(v)+imag(v)*imag(v) < maxAmplitude*maxAmplitude) {
				x[n], b.removed[n], b.changed = 0, maxAmplitude*maxAmplitude, true
			}
		}
	}
	return scale, true
}

// find marks impulses and bursts, and returns the power of the signal under them.
func (b *blanker) find(x []complex64) (level float32) {
	for i := range b.blocks {
		b.blocks[i] = dsp.Energy(x[i*blockSamples:][:blockSamples]) / blockSamples
	}
	level = sustained(b.blocks, headBlocks)
	dsp.AbsSquared(b.power, x)
	for at := 0; at < len(x); at += blockSamples {
		if i := at / blockSamples; i == len(b.blocks) || b.blocks[i] > loudPower*level {
			b.mark(max(0, at-burstSamples), min(len(x), at+blockSamples+burstSamples), level)
		}
	}
	b.listGaps()
	return level
}

// noteEnds sets inner, after find. A source that is not in step yet sends its
// heads anywhere, and the part of one that a span holds looks like a burst.
func (b *blanker) noteEnds(level float32) {
	first, last := 0, len(b.blocks)-1
	for first < last && b.blocks[first] > loudPower*level {
		first++
	}
	for last > first && b.blocks[last] > loudPower*level {
		last--
	}
	b.inner = gap{(first + 1) * blockSamples, last * blockSamples}
}

// spareNarrow takes back the marks on narrow bursts, which cost less to excise.
func (b *blanker) spareNarrow(x []complex64, level float32) {
	for _, g := range b.gaps {
		burst := x[g.from:g.to]
		energy := dsp.Energy(burst[1:])
		if len(burst) < minNarrowSamples || energy > maxNarrowPower*level*float32(len(burst)) ||
			dsp.Power(dsp.DotConj(burst[1:], burst)) <= narrowCorrelation*narrowCorrelation*energy*energy {
			continue
		}
		for n := g.from; n < g.to; n++ {
			if x[n] != 0 {
				b.removed[n], b.changed = 0, true
			}
		}
	}
	b.listGaps()
}

func (b *blanker) mark(from, to int, level float32) {
	var clipped [burstSamples]float32
	var sum float32
	for n := from; n < to; n++ {
		power, first := b.power[n], n+1
		if power > impulsePower*level && !b.repeats(n) {
			first = n
		}
		if power > burstClip*level {
			power = burstClip * level
		}
		sum += power - clipped[n%burstSamples]
		clipped[n%burstSamples] = power
		if sum > burstPower*burstSamples*level {
			first = max(from, n+1-burstSamples)
		}
		for ; first <= n; first++ {
			b.removed[first], b.changed = max(b.removed[first], b.power[first], 1e-20), true
		}
	}
}

// repeats reports a peak that the symbol before or after has too. A payload of
// equal cells has such peaks.
func (b *blanker) repeats(n int) bool {
	for _, other := range [...]int{n - b.symbolSamples, n + b.symbolSamples} {
		if other >= 0 && other < len(b.power) && b.power[other] > b.power[n]/2 && b.power[other] < 2*b.power[n] {
			return true
		}
	}
	return false
}

func (b *blanker) listGaps() {
	if !b.changed {
		return
	}
	b.gaps, b.changed = b.gaps[:0], false
	for n, power := range b.removed {
		switch last := len(b.gaps) - 1; {
		case power == 0:
		case last >= 0 && b.gaps[last].to == n:
			b.gaps[last].to++
		default:
			b.gaps = append(b.gaps, gap{n, n + 1})
		}
	}
}

// zeroGaps blanks the gaps, also after a filter has filled them, and returns
// their total length.
func (b *blanker) zeroGaps(x []complex64) (samples int) {
	for _, g := range b.gaps {
		clear(x[g.from:g.to])
		samples += g.to - g.from
	}
	return samples
}

// burstNear reports whether a blanked burst touches a span of samples.
func (b *blanker) burstNear(from, to int) bool {
	return slices.ContainsFunc(b.gaps, func(g gap) bool { return g.to-g.from >= burstSamples && g.from < to && g.to > from })
}

// describe appends one entry for all impulses and one for all bursts, leaving
// out those at the span's ends.
func (b *blanker) describe(found []report.Interferer, signalPower float32) []report.Interferer {
	for _, kind := range [...]report.InterferenceKind{report.Impulses, report.Burst} {
		var samples, energy float64
		for _, g := range b.gaps {
			if g.from >= b.inner.from && g.to <= b.inner.to && (g.to-g.from >= burstSamples) == (kind == report.Burst) {
				for _, power := range b.removed[g.from:g.to] {
					samples, energy = samples+1, energy+float64(power)
				}
			}
		}
		// The signal's own rare peaks are blanked too, but are not interference.
		if ratio := energy / float64(signalPower); ratio > 4*impulsePower {
			found = append(found, report.Interferer{Kind: kind, LevelDB: decibels(ratio / samples), Share: samples / float64(len(b.removed))})
		}
	}
	return found
}
