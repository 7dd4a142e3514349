package track

import (
	"math"
	"math/cmplx"

	"twrelay/internal/dsp"
	"twrelay/phy/estimate"
	"twrelay/phy/frame"
)

const (
	// shapeOrder bounds the polynomial that follows one pilot carrier, so that it
	// cannot bend to interference.
	shapeOrder = 5
	// The pilots' residual must stand minResidual over the noise, and the
	// polynomials explain minExplained of it.
	minResidual  = 1.4
	minExplained = 0.35
	// maxTwinWeight bounds the pull towards no change.
	maxTwinWeight = 0.05
	// minDelaySpread, in samples, keeps the interpolation well conditioned.
	minDelaySpread = 0.4
	// doubtFactor turns the change seen at the pilots into the change of the
	// whole channel, of which the common factor and the drift took a part.
	doubtFactor = 5
)

// shape follows what moving echoes do to a channel across the band. The head's
// drift predicts the change. The pilots correct that, through a Wiener filter
// for echoes that decay exponentially with the head's delay spread.
type shape struct {
	format *frame.Format
	fitter *estimate.Fitter
	// drift has a value for each FFT bin, or none. It has added reach times itself
	// by each payload symbol, and pairReach times by each pair.
	drift            []complex64
	reach, pairReach []complex64
	// change is a table of the smoothed residual, if changed is set.
	change, weights, scratch []complex64
	changed                  bool
	// interpolators holds, for each pilot, its part in each data carrier, and
	// unknown the share of each carrier's change that no pilot shows.
	interpolators [][]complex64
	unknown       []float32
	carriers      []int
	dataDrift     []complex64
	factor        [][]complex128
	solution      []complex128
	correlation   []complex128
}

func newShape(f *frame.Format) *shape {
	pairs, pilots := f.PayloadSymbols()/2, len(f.PilotBins())
	s := &shape{
		format: f, fitter: estimate.NewFitter(pairs, min(shapeOrder, pairs/2), false),
		drift: make([]complex64, f.Carriers), reach: make([]complex64, f.PayloadSymbols()), pairReach: make([]complex64, pairs),
		change: newTable(f), weights: newTable(f), scratch: newTable(f), unknown: make([]float32, f.DataCarriers()), dataDrift: make([]complex64, f.DataCarriers()),
		solution: make([]complex128, pilots), correlation: make([]complex128, 2*f.Carriers),
	}
	for range pilots {
		s.interpolators, s.factor = append(s.interpolators, make([]complex64, f.DataCarriers())), append(s.factor, make([]complex128, pilots))
	}
	for _, bin := range dataBins(f) {
		s.carriers = append(s.carriers, f.Carrier(bin))
	}
	return s
}

// dataBins returns the FFT bin of each data cell of a symbol.
func dataBins(f *frame.Format) []int {
	numbered, gathered, bins := make([]complex64, f.Carriers), make([]complex64, f.DataCarriers()), make([]int, f.DataCarriers())
	for bin := range numbered {
		numbered[bin] = complex(float32(bin), 0)
	}
	f.GatherData(gathered, numbered)
	for i, bin := range gathered {
		bins[i] = int(real(bin))
	}
	return bins
}

// start takes a head's drift, and removes its effect from a table of pilots.
func (s *shape) start(c *estimate.Channel, scale float32, observed []complex64) {
	s.drift = s.drift[:len(c.Drift)]
	dsp.Scale(s.drift, c.Drift, complex(scale, 0))
	// Under Jakes' spectrum of width ω, a slope predicts 2·J1(ωt)/ω of itself at
	// time t. The echoes' shifts lie around the slot's carrier, not around the
	// head's rotation, unless that is too fast to be one of them.
	spread := math.Sqrt(float64(dsp.Energy(c.Drift) / dsp.Energy(c.Gains)))
	offCentre := max(-2*spread, min(2*spread, c.RadiansPerSymbol))
	doppler := math.Hypot(spread, offCentre) + 1e-9
	for symbol := range s.reach {
		age := sinceHead(s.format, float64(symbol))
		s.reach[symbol] = complex64(cmplx.Rect(2*math.J1(doppler*age)/doppler, -offCentre*age))
	}
	for pair := range s.pairReach {
		s.pairReach[pair] = (s.reach[2*pair] + s.reach[2*pair+1]) * 0.5
	}
	for i, bin := range s.format.PilotBins() {
		dsp.AddScaled(observed[i*len(s.pairReach):][:len(s.pairReach)], s.pairReach, -s.drift[bin])
	}
}

// overNoise returns the energy of a table of residuals, and whether that is more than noise.
func (s *shape) overNoise(residual, weights []complex64, noiseVar float32) (energy float32, stands bool) {
	energy = weightedEnergy(residual, weights, s.scratch)
	return energy, energy > minResidual*noiseVar*float32(len(residual))
}

// fit takes a smooth change out of a table of residuals, if there clearly is
// one, and returns how many parameters that took.
func (s *shape) fit(residual, weights []complex64, noiseVar float32) (parameters int) {
	pairs := len(s.pairReach)
	total, stands := s.overNoise(residual, weights, noiseVar)
	if s.changed = false; !stands {
		return 0
	}
	// Each pilot gets a twin that says "no change", so that the change stays
	// small where the pilots were hit.
	twin := min(maxTwinWeight, noiseVar*real(dsp.Sum(weights))/total)
	for i, weight := range weights {
		s.weights[i] = weight + complex(twin, 0)
		s.change[i] = residual[i] * complex(real(weight)/real(s.weights[i]), 0)
	}
	var explained float32
	for at := 0; at < len(residual); at += pairs {
		change := s.change[at:][:pairs]
		parameters += s.fitter.FitWeighted(change, s.weights[at:][:pairs], float64(noiseVar))
		explained += weightedEnergy(change, weights[at:], s.scratch[:pairs])
	}
	// Noise alone lets each parameter explain about two of the values.
	chance := 2 * float32(parameters) / float32(len(residual))
	if s.changed = explained > max(minExplained, chance)*total; !s.changed {
		return 0
	}
	dsp.AddScaled(residual, s.change, -1)
	return parameters
}

// add puts the drift and the change into a path's gains, and returns the
// variance of the error that remains in each, or nothing.
func (s *shape) add(p *path, radiansPerSymbol float64) (doubt []float32) {
	f, doubt := s.format, p.doubt[:0]
	if len(s.drift) == 0 && !s.changed {
		return doubt
	}
	if len(s.drift) > 0 {
		f.GatherData(s.dataDrift, s.drift)
	}
	if s.changed {
		s.design(p.head)
		doubt = doubt[:f.PayloadCells()]
		clear(doubt)
	}
	for symbol := range f.PayloadSymbols() {
		age, at := sinceHead(f, float64(symbol)), symbol*f.DataCarriers()
		gains := p.gains[at:][:f.DataCarriers()]
		if len(s.drift) > 0 {
			dsp.AddScaled(gains, s.dataDrift, dsp.Phasor(radiansPerSymbol*age)*s.reach[symbol])
		}
		if !s.changed {
			continue
		}
		var power float32
		for i, interpolator := range s.interpolators {
			change := s.change[i*p.pairs+symbol/2]
			dsp.AddScaled(gains, interpolator, change*dsp.Phasor((radiansPerSymbol+p.slope*p.carriers[i])*age))
			power += dsp.Power(change) / float32(len(s.interpolators))
		}
		dsp.AddScaledReal(doubt[at:][:f.DataCarriers()], s.unknown, doubtFactor*power)
	}
	return doubt
}

// delays returns the mean and the standard deviation of the echoes' delays, in
// radians a carrier. The drift is a second look at the same echoes.
func (s *shape) delays(head []complex64) (mean, spread float64) {
	f := s.format
	var overlap complex128
	var energy float64
	for _, x := range [...][]complex64{head, s.drift} {
		if len(x) == 0 {
			continue
		}
		weight := 1 / float64(dsp.Energy(x))
		for _, side := range [...][]complex64{x[1 : f.EdgeCarrier()+1], x[f.Carriers-f.EdgeCarrier():]} {
			lower, upper := side[:len(side)-1], side[1:]
			overlap += complex128(dsp.DotConj(lower, upper)) * complex(weight, 0)
			energy += weight * float64(dsp.Energy(lower)+dsp.Energy(upper)) / 2
		}
	}
	return cmplx.Phase(overlap), max(math.Sqrt(max(0, 2-2*cmplx.Abs(overlap)/energy)), f.RadiansPerSample(minDelaySpread))
}

// design solves the Wiener filter by Cholesky's method.
func (s *shape) design(head []complex64) {
	const noiseShare = 3e-3
	f, bins := s.format, s.format.PilotBins()
	mean, spread := s.delays(head)
	for i := range s.correlation {
		apart := float64(i - f.Carriers)
		s.correlation[i] = cmplx.Rect(1, apart*(spread-mean)) / complex(1, apart*spread)
	}
	between := func(carrier, pilot int) complex128 { return s.correlation[carrier-f.Carrier(bins[pilot])+f.Carriers] }
	for i, row := range s.factor {
		for j := range i + 1 {
			row[j] = between(f.Carrier(bins[i]), j)
			for k := range j {
				row[j] -= row[k] * cmplx.Conj(s.factor[j][k])
			}
			if j < i {
				row[j] /= s.factor[j][j]
			}
		}
		row[i] = complex(math.Sqrt(real(row[i])+noiseShare), 0)
	}
	x := s.solution
	for cell, carrier := range s.carriers {
		unknown := 1.0
		for i, row := range s.factor {
			x[i] = between(carrier, i)
			for k := range i {
				x[i] -= x[k] * cmplx.Conj(row[k])
			}
			x[i] *= complex(1/real(row[i]), 0)
			unknown -= real(x[i] * cmplx.Conj(x[i]))
		}
		for i := len(x) - 1; i >= 0; i-- {
			for k := i + 1; k < len(x); k++ {
				x[i] -= x[k] * s.factor[k][i]
			}
			x[i] *= complex(1/real(s.factor[i][i]), 0)
			s.interpolators[i][cell] = complex64(x[i])
		}
		s.unknown[cell] = float32(unknown)
	}
}

func weightedEnergy(x, weights, scratch []complex64) float32 {
	dsp.Mul(scratch, x, weights)
	return real(dsp.DotConj(scratch, x))
}
