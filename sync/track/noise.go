package track

import (
	"math"

	"twrelay/internal/dsp"
	"twrelay/internal/interference"
	"twrelay/phy/frame"
	"twrelay/sync/acquire"
)

const (
	// minKept leaves a wholly lost cell a gain with a phase.
	minKept = 0.01
	// A symbol is hit if the unused carriers at the band's edges stand hitGuard
	// over their usual level. Noise does that in one frame of 1,000.
	hitGuard = 3.5
	// hitReach is how many carriers on each side share the fate of a lone hit pilot.
	hitReach = 2
	// Data cells are hit if their power stands this far over what the gains and
	// the noise explain: one alone, runSymbols of a carrier, all of a symbol, or all
	// of a carrier. The sum of two 256QAM signals stays below each.
	hitCell, hitRun, hitSymbol, hitCarrier = 7, 2.5, 1.5, 1.5
	runSymbols                             = 7
)

// noiseMap holds each data cell's variance, where they are not all the same.
// Signal powers add up to one.
type noiseMap struct {
	format   *frame.Format
	bins     []int
	restorer *interference.Restorer
	// uneven is set if extra and kept are in use.
	uneven   bool
	noiseVar float32
	// losses is the payload's part of the slot's, and carrierNoise the variance
	// that the heads found on each FFT bin, beyond noiseVar.
	losses, carrierNoise []float32
	// By data cell: the variance beyond the payload's, the share of the gain that
	// is left, the power received and that expected.
	extra, kept, power, expected, scratch []float32
	factors                               []complex64
	// guards holds each symbol's excess noise on the unused carriers.
	guards, sorted []float32
	// pilotCells holds, for each pilot, the first data cell above it.
	pilotCells []int
}

func newNoiseMap(f *frame.Format) *noiseMap {
	cells := func() []float32 { return make([]float32, f.PayloadCells()) }
	n := &noiseMap{
		format: f, bins: dataBins(f), restorer: interference.NewRestorer(f.Layout), carrierNoise: make([]float32, f.Carriers),
		extra: cells(), kept: cells(), power: cells(), expected: cells(), scratch: cells(), factors: make([]complex64, f.PayloadCells()),
		guards: make([]float32, f.PayloadSymbols()), sorted: make([]float32, max(f.PayloadSymbols(), len(f.PilotBins()))),
	}
	for i, bin := range f.PilotBins() {
		below := f.Carrier(bin) + f.EdgeCarrier() - i
		if f.Carrier(bin) > 0 {
			below--
		}
		n.pilotCells = append(n.pilotCells, below)
	}
	return n
}

// start takes what is known before the gains: the heads' noise, what cleaning
// removed, and the unused carriers. It reports whether any pilot is affected.
func (n *noiseMap) start(slot *acquire.Slot, grid []complex64, noiseVar float32) bool {
	f := n.format
	n.noiseVar, n.uneven = noiseVar, len(slot.Losses) > 0
	n.losses = slot.Losses[min(len(slot.Losses), f.HeadSymbols()*f.Carriers):]
	if guardsHit := n.measureGuards(grid); !n.uneven {
		return guardsHit
	}
	clear(n.carrierNoise)
	for role := range slot.Arrivals {
		if a := &slot.Arrivals[role]; a.Payload {
			for bin, factor := range a.CarrierNoise {
				n.carrierNoise[bin] = max(n.carrierNoise[bin], (factor-1)*noiseVar)
			}
		}
	}
	for symbol := range f.PayloadSymbols() {
		losses, at := n.losses[symbol*f.Carriers:], symbol*len(n.bins)
		for i, bin := range n.bins {
			n.kept[at+i], n.extra[at+i] = damage(losses[bin], n.carrierNoise[bin])
		}
	}
	return true
}

// damage returns the gain that a loss leaves, and the variance with that it adds.
func damage(loss, variance float32) (kept, extra float32) {
	if kept = 1 - loss; kept < minKept {
		kept = minKept
	}
	return kept, variance + loss*kept
}

// ofPilot returns the gain that a pilot kept, and its weight.
func (n *noiseMap) ofPilot(symbol, bin int) (kept, weight float32) {
	kept, extra := float32(1), float32(0)
	if n.uneven {
		kept, extra = damage(n.losses[symbol*n.format.Carriers+bin], n.carrierNoise[bin])
	}
	return kept, kept * kept * n.noiseVar / (n.noiseVar + max(extra, n.guards[symbol]))
}

// raise makes sure that a span of data cells has at least this extra variance.
func (n *noiseMap) raise(from, to int, variance float32) {
	if !n.uneven {
		n.uneven = true
		clear(n.extra)
		for i := range n.kept {
			n.kept[i] = 1
		}
	}
	for i, extra := range n.extra[from:to] {
		if extra < variance {
			n.extra[from+i] = variance
		}
	}
}

// learn adds what the payload itself shows.
func (n *noiseMap) learn(p *Payload, paths []*path) {
	n.noiseVar = p.NoiseVar
	n.learnGuards(paths)
	for _, path := range paths {
		if path.hits > 0 {
			n.learnPilots(path)
		}
	}
	if n.uneven {
		n.learnPower(p.Cells, paths)
	}
	for _, path := range paths {
		if len(path.doubt) > 0 {
			n.raise(0, 0, 0)
			dsp.AddScaledReal(n.extra, path.doubt, 1)
		}
	}
}

// measureGuards fills n.guards, and reports whether any symbol stands out. It
// mends those that only a click has hit.
func (n *noiseMap) measureGuards(grid []complex64) bool {
	f := n.format
	width := f.Carriers - 2*f.EdgeCarrier() - 1
	for symbol := range n.guards {
		n.guards[symbol] = dsp.Energy(grid[symbol*f.Carriers+f.EdgeCarrier()+1:][:width]) / float32(width)
	}
	if dsp.MaxReal(n.guards) <= hitGuard*n.noiseVar {
		clear(n.guards)
		return false
	}
	usual := max(n.noiseVar, 1.25*dsp.Quantile(n.sorted[:copy(n.sorted, n.guards)], 0.33))
	for symbol, level := range n.guards {
		if n.guards[symbol] = 0; level > hitGuard*usual {
			n.guards[symbol] = level - usual
		}
	}
	n.removeClicks(grid, usual)
	return dsp.MaxReal(n.guards) > 0
}

// removeClicks tries runs of one or two hit symbols. In the edge of a longer
// burst, a few samples can explain the unused carriers but not the others.
func (n *noiseMap) removeClicks(grid []complex64, noiseVar float32) {
	const maxRun, blankedShare = 2, 0.1
	size, first := n.format.Carriers, 0
	for end := range len(n.guards) + 1 {
		if end < len(n.guards) && (n.guards[end] > 0 || n.uneven && n.losses[end*size] > blankedShare) {
			continue
		}
		for symbol := first; end-first <= maxRun && symbol < end; symbol++ {
			if n.guards[symbol] == 0 {
				continue
			}
			if left, ok := n.restorer.RemoveClicks(grid[symbol*size:][:size], noiseVar); ok {
				n.guards[symbol] = left
			}
		}
		first = end + 1
	}
}

// learnGuards marks the symbols with wideband noise. The pilots must agree,
// because a neighbour at the band's edge fills the unused carriers alone.
func (n *noiseMap) learnGuards(paths []*path) {
	for symbol, level := range n.guards {
		if level == 0 {
			continue
		}
		errors := n.sorted[:len(n.pilotCells)]
		clear(errors)
		for _, path := range paths {
			for i := range errors {
				errors[i] += path.errors[i*path.pairs+symbol/2] / float32(len(paths))
			}
		}
		// An error is that of a pair's mean, so it holds a quarter of one symbol's
		// variance. The bound is four times that.
		n.raise(symbol*len(n.bins), (symbol+1)*len(n.bins), min(level, 16*dsp.Quantile(errors, 0.5)))
	}
}

// learnPilots gives the cells around each hit pilot its error: a few, or all up
// to the next pilot if that is hit too.
func (n *noiseMap) learnPilots(p *path) {
	for at, hit := range p.hit {
		if !hit {
			continue
		}
		i, pair := at/p.pairs, at%p.pairs
		from, to := n.pilotCells[i]-hitReach, n.pilotCells[i]+hitReach
		if i+1 < len(n.pilotCells) && p.hit[at+p.pairs] {
			to = n.pilotCells[i+1]
		}
		for parity, sent := range p.sent {
			if start := (2*pair + parity) * len(n.bins); sent[at] != 0 {
				n.raise(start+from, start+to, p.errors[at])
			}
		}
	}
}

// learnPower finds cells that hold more power than their signal can.
func (n *noiseMap) learnPower(cells []complex64, paths []*path) {
	width, symbols := len(n.bins), n.format.PayloadSymbols()
	clear(n.expected)
	for _, path := range paths {
		dsp.AbsSquared(n.scratch, path.gains)
		dsp.AddScaledReal(n.expected, n.scratch, 1)
	}
	dsp.AbsSquared(n.power, cells)
	ratios := n.scratch
	for i, signal := range n.expected {
		n.expected[i] = signal*n.kept[i]*n.kept[i] + n.noiseVar + n.extra[i]
		ratios[i] = n.power[i] / n.expected[i]
	}
	explain := func(i int, ratio float32) {
		n.extra[i] += (ratio - 1) * n.expected[i]
		n.expected[i], ratios[i] = ratio*n.expected[i], ratios[i]/ratio
	}
	for at := 0; at < len(ratios); at += width {
		row := ratios[at:][:width]
		if mean := dsp.SumReal(row) / float32(width); mean > hitSymbol {
			// A few strong carriers must not condemn the symbol.
			if typical := min(mean, 1.2*dsp.Quantile(n.power[at:][:copy(n.power[at:], row)], 0.5)); typical > hitSymbol {
				for i := range row {
					explain(at+i, typical)
				}
			}
		}
	}
	for i, ratio := range ratios {
		if ratio > hitCell {
			explain(i, ratio/hitRun)
		}
	}
	sums := n.power[:width]
	for _, test := range [...]struct {
		symbols int
		limit   float32
	}{{runSymbols, hitRun}, {symbols, 1 + (hitCarrier-1)*float32(math.Sqrt(78/float64(symbols)))}} {
		for first := 0; first+test.symbols <= symbols; first += 2 {
			clear(sums)
			for symbol := range test.symbols {
				dsp.AddScaledReal(sums, ratios[(first+symbol)*width:], 1/float32(test.symbols))
			}
			for carrier, mean := range sums {
				for symbol := 0; mean > test.limit && symbol < test.symbols; symbol++ {
					explain((first+symbol)*width+carrier, mean)
				}
			}
		}
	}
}

// weigh scales each cell and its gains so that its noise is the payload's.
func (n *noiseMap) weigh(p *Payload, paths []*path) {
	for i, extra := range n.extra {
		n.factors[i] = complex(float32(math.Sqrt(float64(n.noiseVar/(n.noiseVar+extra)))), 0)
	}
	dsp.Mul(p.Cells, p.Cells, n.factors)
	for i, kept := range n.kept {
		n.factors[i] = complex(real(n.factors[i])*kept, 0)
	}
	for _, path := range paths {
		dsp.Mul(path.weighted, path.gains, n.factors)
		p.Gains[path.role] = path.weighted
	}
}
