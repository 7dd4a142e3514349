package track

import (
	"math"

	"twrelay/internal/dsp"
	"twrelay/phy/estimate"
	"twrelay/phy/frame"
)

const (
	// A pilot is hit if its error stands hitPilot over its variance. Noise does
	// that in one frame of 500.
	hitPilot = 12
	// maxRefits is how often the weights of hit pilots are set anew.
	maxRefits = 3
)

// workspace is what the paths of one tracker share.
type workspace struct {
	format *frame.Format
	pairs  int
	fitter *estimate.Fitter
	// ages holds the symbols from the middle of the head to each pair.
	ages, ones []complex64
	// These are tables. observed is the channel at the pilots without the head's
	// rotation and drift, and level the same without the sample clock's tilt.
	observed, level, residual, scratch []complex64
	// trust is each pilot's weight before the fit, and weights with hits counted.
	trust, weights []complex64
	power, sorted  []float32
	// These have a value for each pair.
	common, commonWeights, aged []complex64
	// These have a value for each FFT bin, and the next for each data carrier.
	head, step            []complex64
	dataChannel, dataStep []complex64
	carriers              []float64
	shape                 *shape
}

func newWorkspace(f *frame.Format) *workspace {
	pairs := f.PayloadSymbols() / 2
	values := func(n int) []complex64 { return make([]complex64, n) }
	w := &workspace{
		format: f, pairs: pairs, fitter: estimate.NewFitter(pairs, pairs, false), shape: newShape(f),
		observed: newTable(f), level: newTable(f), residual: newTable(f), scratch: newTable(f), trust: newTable(f), weights: newTable(f),
		power: make([]float32, len(newTable(f))), sorted: make([]float32, len(newTable(f))),
		common: values(pairs), commonWeights: values(pairs), aged: values(pairs), head: values(f.Carriers), step: values(f.Carriers),
		dataChannel: values(f.DataCarriers()), dataStep: values(f.DataCarriers()), carriers: make([]float64, len(f.PilotBins())),
	}
	for pair := range pairs {
		w.ages = append(w.ages, complex(float32(sinceHead(f, 2*float64(pair)+0.5)), 0))
	}
	for range f.Carriers {
		w.ones = append(w.ones, 1)
	}
	return w
}

// sinceHead returns the symbols from the middle of the head to a payload symbol.
func sinceHead(f *frame.Format, symbol float64) float64 { return symbol + float64(f.HeadSymbols()+1)/2 }

func (w *workspace) row(table []complex64, pilot int) []complex64 {
	return table[pilot*w.pairs:][:w.pairs]
}

// path is one role's channel. Its model is the head's channel, times a smooth
// factor common to all carriers, times a delay that grows steadily with the
// error between the sample clocks. Moving echoes add a [shape] to that.
type path struct {
	*workspace
	role frame.Role
	sent [2][]complex64
	// gains holds each data cell's, and weighted the same times its weight.
	gains, weighted []complex64
	// slope is in radians for each symbol and each carrier above centre.
	slope, centre float64
	// errors is a table of the cells' variances that the pilots' errors suggest,
	// and hit marks those that stand out.
	errors []float32
	hit    []bool
	hits   int
	// doubt is each data cell's variance from errors in gains, or empty if small.
	doubt []float32
}

func newPath(w *workspace, role frame.Role) *path {
	f := w.format
	p := &path{
		workspace: w, role: role, sent: [2][]complex64{newTable(f), newTable(f)},
		gains: make([]complex64, f.PayloadCells()), weighted: make([]complex64, f.PayloadCells()), doubt: make([]float32, 0, f.PayloadCells()),
		errors: make([]float32, len(w.power)), hit: make([]bool, len(w.power)),
	}
	for symbol := range f.PayloadSymbols() {
		for i, pilot := range f.Pilots(role, f.HeadSymbols()+symbol) {
			p.sent[symbol%2][i*w.pairs+symbol/2] = pilot
		}
	}
	return p
}

// follow fills p.gains from a head's channel times scale, and returns the noise
// variance that the pilots leave unexplained.
func (p *path) follow(c *estimate.Channel, scale float32, pilots *pilotCells, noiseVar float32) float32 {
	f := p.format
	dsp.Scale(p.head, c.Gains, complex(scale, 0))
	pilots.observe(p.observed, p.trust, p.scratch, &p.sent, dsp.Phasor(-c.RadiansPerSymbol))
	for i := range f.PilotBins() {
		row := p.row(p.observed, i)
		dsp.Rotate(row, row, 0, dsp.Phasor(-c.RadiansPerSymbol*sinceHead(f, 0)), -2*c.RadiansPerSymbol)
	}
	copy(p.weights, p.trust)
	// Noise in a head can look like a drift, which the payload's length would
	// magnify. So the pilots must show a change too.
	if p.shape.drift = p.shape.drift[:0]; len(c.Drift) > 0 {
		p.fit(noiseVar, pilots.weighted)
		if _, stands := p.shape.overNoise(p.residual, p.weights, noiseVar/2); stands {
			p.shape.start(c, scale, p.observed)
		}
	}
	clear(p.hit)
	p.hits = 0

	var unexplained float32
	for refit := 0; ; refit++ {
		parameters := p.fit(noiseVar, pilots.weighted || p.hits > 0)
		parameters += p.shape.fit(p.residual, p.weights, noiseVar/2)
		// A weight counts twice, because a pilot near interference says little
		// about the noise elsewhere.
		dsp.Mul(p.scratch, p.residual, p.weights)
		unexplained = 2 * dsp.Energy(p.scratch) / max(1, real(dsp.Sum(p.weights))-float32(parameters))
		if !p.findHits(noiseVar) || refit == maxRefits {
			break
		}
	}
	p.spread(c.RadiansPerSymbol)
	p.doubt = p.shape.add(p, c.RadiansPerSymbol)
	return unexplained
}

// fit finds the slope and the common factor, leaves the rest in p.residual, and
// returns how many parameters that took.
func (p *path) fit(noiseVar float32, weighted bool) (parameters int) {
	f := p.format
	total, centre := math.SmallestNonzeroFloat32, 0.0
	clear(p.commonWeights)
	for i, bin := range f.PilotBins() {
		power := dsp.Power(p.head[bin])
		dsp.AddScaled(p.commonWeights, p.row(p.weights, i), complex(power, 0))
		energy := float64(power * real(dsp.Sum(p.row(p.weights, i))))
		total, centre = total+energy, centre+energy*float64(f.Carrier(bin))
	}
	// Measured from this centre, a delay leaves the common factor alone.
	p.slope, p.centre = 0, centre/total
	for i, bin := range f.PilotBins() {
		p.carriers[i] = float64(f.Carrier(bin)) - p.centre
	}
	copy(p.level, p.observed)
	for pass := 0; ; pass++ {
		p.averagePilots()
		more, variance := p.slopeError(noiseVar)
		// A drift already holds the slope.
		if pass == 2 || len(p.shape.drift) > 0 || !(more*more > 2*variance) {
			break
		}
		p.slope += more
		for i, carrier := range p.carriers {
			dsp.Rotate(p.row(p.level, i), p.row(p.observed, i), 0, dsp.Phasor(-p.slope*carrier*sinceHead(f, 0.5)), -2*p.slope*carrier)
		}
	}
	if weighted {
		parameters = p.fitter.FitWeighted(p.common, p.commonWeights, float64(noiseVar/2))
	} else {
		parameters = p.fitter.Fit(p.common, float64(noiseVar/2/real(p.commonWeights[0])))
	}
	copy(p.residual, p.level)
	for i, bin := range f.PilotBins() {
		dsp.AddScaled(p.row(p.residual, i), p.common, -p.head[bin])
	}
	return parameters + 1
}

// averagePilots fills p.common, and leaves the weighted pilots in p.scratch.
func (p *path) averagePilots() {
	dsp.Mul(p.scratch, p.level, p.weights)
	clear(p.common)
	for i, bin := range p.format.PilotBins() {
		dsp.AddScaled(p.common, p.row(p.scratch, i), complex(real(p.head[bin]), -imag(p.head[bin])))
	}
	for pair, sum := range p.common {
		scale := 1 / (real(p.commonWeights[pair]) + 1e-20)
		p.common[pair] = complex(real(sum)*scale, imag(sum)*scale)
	}
}

// slopeError estimates the slope that is left in the pilots.
func (p *path) slopeError(noiseVar float32) (slope, variance float64) {
	var tilt, leverage float64
	dsp.Mul(p.aged, p.common, p.ages)
	agedPower := p.row(p.residual, 0)
	dsp.MulConj(agedPower, p.aged, p.aged)
	for i, bin := range p.format.PilotBins() {
		moment, gain := dsp.DotConj(p.row(p.scratch, i), p.aged), p.head[bin]
		tilt += p.carriers[i] * float64(imag(moment)*real(gain)-real(moment)*imag(gain))
		leverage += p.carriers[i] * p.carriers[i] * float64(dsp.Power(gain)*real(dsp.DotConj(agedPower, p.row(p.weights, i))))
	}
	return tilt / leverage, float64(noiseVar) / (4 * leverage)
}

// findHits lowers the weights of the pilots that lie far from the fit, and
// reports whether there are any.
func (p *path) findHits(noiseVar float32) bool {
	dsp.Mul(p.scratch, p.residual, p.trust)
	dsp.AbsSquared(p.errors, p.residual)
	dsp.MulConj(p.scratch, p.scratch, p.residual)
	if p.hits == 0 && 2*dsp.MaxAbs(p.scratch) <= hitPilot*noiseVar {
		return false
	}
	for i, weighted := range p.scratch {
		p.power[i] = 2 * real(weighted)
	}
	// The median of an exponential variable is ln 2 of its mean.
	typical := max(noiseVar, dsp.Quantile(p.sorted[:copy(p.sorted, p.power)], 0.5)/math.Ln2)
	before := p.hits
	p.hits = 0
	copy(p.weights, p.trust)
	for i, power := range p.power {
		if p.hit[i] = power > hitPilot*typical; p.hit[i] {
			p.weights[i] = complex(real(p.trust[i])*typical/power, 0)
			p.hits++
		}
	}
	return before+p.hits > 0
}

// spread evaluates the fitted model at every data cell.
func (p *path) spread(radiansPerSymbol float64) {
	f := p.format
	if p.slope != 0 {
		p.tilt(p.step, p.ones, p.slope)
		f.GatherData(p.dataStep, p.step)
	}
	p.tilt(p.step, p.head, p.slope*sinceHead(f, 0))
	f.GatherData(p.dataChannel, p.step)
	turn, phasor := complex128(dsp.Phasor(radiansPerSymbol)), complex128(dsp.Phasor(radiansPerSymbol*sinceHead(f, 0)))
	for symbol := range f.PayloadSymbols() {
		dsp.Scale(p.gains[symbol*f.DataCarriers():][:f.DataCarriers()], p.dataChannel, complex64(phasor*complex128(p.common[symbol/2])))
		if phasor *= turn; p.slope != 0 {
			dsp.Mul(p.dataChannel, p.dataChannel, p.dataStep)
		}
	}
}

// tilt turns each carrier of a symbol by slope for each carrier that it lies
// above the centre.
func (p *path) tilt(dst, symbol []complex64, slope float64) {
	half := len(symbol) / 2
	dsp.Rotate(dst[:half], symbol[:half], 0, dsp.Phasor(-slope*p.centre), slope)
	dsp.Rotate(dst[half:], symbol[half:], 0, dsp.Phasor(-slope*(p.centre+float64(half))), slope)
}
