package estimate

import (
	"math"

	"twrelay/internal/dsp"
	"twrelay/phy/frame"
)

// design is how one role's head spreads its energy, whatever its header says.
type design struct {
	// energy is each cell's, and timed the same times the symbols since the
	// middle of its carrier's energy.
	energy, timed []complex64
	// By carrier: one over the sum of energy, and of energy times time squared.
	perEnergy, perLeverage []complex64
	// ramp is each carrier's number.
	ramp         []complex64
	symbolEnergy []float32
	// These are the means over the carriers.
	carrierEnergy, leverage, cells float64
}

func newDesign(l *frame.Layout, sent []complex64) design {
	symbols, carriers := l.HeadSymbols(), float64(2*l.EdgeCarrier())
	d := design{
		energy: make([]complex64, len(sent)), timed: make([]complex64, len(sent)), symbolEnergy: make([]float32, symbols),
		perEnergy: make([]complex64, l.Carriers), perLeverage: make([]complex64, l.Carriers), ramp: make([]complex64, l.Carriers),
	}
	dsp.MulConj(d.energy, sent, sent)
	for bin := range l.Carriers {
		var sum, moment, leverage float32
		for t := range symbols {
			energy := real(d.energy[t*l.Carriers+bin])
			sum, moment = sum+energy, moment+energy*float32(t)
			if d.symbolEnergy[t] += energy; energy > 0 {
				d.cells += 1 / carriers
			}
		}
		if sum == 0 {
			continue
		}
		for t := range symbols {
			energy, since := real(d.energy[t*l.Carriers+bin]), float32(t)-moment/sum
			d.timed[t*l.Carriers+bin] = complex(energy*since, 0)
			leverage += energy * since * since
		}
		d.perEnergy[bin], d.perLeverage[bin], d.ramp[bin] = complex(1/sum, 0), complex(1/leverage, 0), complex(float32(l.Carrier(bin)), 0)
		d.carrierEnergy, d.leverage = d.carrierEnergy+float64(sum)/carriers, d.leverage+float64(leverage)/carriers
	}
	return d
}

// driftSignificance is how far over the noise a drift must stand. Noise alone
// gets there once in a million heads.
const driftSignificance = 1.9

// minLoss is the share of a cell whose loss is worth a weighted fit.
const minLoss = 0.05

// refine estimates gains, noise and delay anew from the whole head, now known.
func (r *HeadReader) refine(c *Channel, grid []complex64, losses []float32, d *design) {
	l := r.layout
	symbols, carriers := l.HeadSymbols(), float64(2*l.EdgeCarrier())
	r.unwind(r.sent, -c.RadiansPerSymbol, float64(symbols-1)/2)
	// Multiplying by the sent cell drops the other source's cells.
	dsp.MulConj(r.stripped, grid, r.sent)
	clear(c.Gains)
	for t := range symbols {
		dsp.AddScaled(c.Gains, r.symbol(r.stripped, t), 1)
	}
	dsp.Mul(c.Gains, c.Gains, d.perEnergy)

	errors, drift := r.matched, r.second
	clear(drift)
	for t := range symbols {
		row := r.symbol(errors, t)
		dsp.MulScale(row, r.symbol(d.energy, t), c.Gains, -1)
		dsp.AddScaled(row, r.symbol(r.stripped, t), 1)
		dsp.AddScaled(drift, row, complex(float32(t), 0))
	}
	dsp.Mul(drift, drift, d.perLeverage)
	noiseIn := func(parameters float64) float64 {
		return float64(dsp.Energy(errors)) / (carriers * d.carrierEnergy) * d.cells / (d.cells - parameters)
	}
	noiseVar := noiseIn(1)
	// Of a carrier's cells, the gain takes one and the drift another.
	explained := float64(dsp.Energy(drift)) * d.leverage / carriers
	withoutDrift := (noiseVar*(d.cells-1) - explained) / (d.cells - 2)
	drifts := explained > driftSignificance*withoutDrift
	if drifts {
		r.removeDrift(errors, drift, d)
		noiseVar = noiseIn(2)
	}
	floor := float64(dsp.Energy(c.Gains)) / carriers * minNoiseShare
	symbolHit, carrierHit := r.errors.hits(errors, d, max(noiseVar, 10*floor))
	damaged := symbolHit || losses != nil && dsp.MaxReal(losses) > minLoss

	c.Drift, c.CarrierNoise = c.Drift[:0], c.CarrierNoise[:0]
	// Damage to a few symbols looks like a drift.
	if drifts && !damaged {
		r.smooth(drift, nil, noiseVar/d.leverage)
		if r.echoesMove(c.Gains, drift, noiseVar, d) {
			c.Drift = append(c.Drift, drift...)
		}
	}
	var weights []complex64
	if damaged || carrierHit {
		if drifts && !damaged {
			r.removeDrift(r.stripped, drift, d)
		}
		weights = r.first
		noiseVar = r.errors.weigh(c.Gains, weights, r.stripped, losses, d, float64(dsp.Energy(grid))/float64(len(grid)))
		c.CarrierNoise = append(c.CarrierNoise, r.errors.carriers...)
	}
	r.smooth(c.Gains, weights, noiseVar/d.carrierEnergy)
	c.Power = float64(dsp.Energy(c.Gains)) / carriers
	c.NoiseVar = max(noiseVar, c.Power*minNoiseShare)
	c.LateSamples = -meanRotation(r.band)*float64(l.Carriers)/(2*math.Pi) - float64(l.Prefix/2)
}

// removeDrift works on a head whose cells are multiplied by the conjugate of those sent.
func (r *HeadReader) removeDrift(grid, drift []complex64, d *design) {
	for t := range r.layout.HeadSymbols() {
		dsp.Mul(r.first, r.symbol(d.timed, t), drift)
		dsp.AddScaled(r.symbol(grid, t), r.first, -1)
	}
}

// echoesMove reports a drift that a common factor and a growing delay do not explain.
func (r *HeadReader) echoesMove(gains, drift []complex64, noiseVar float64, d *design) bool {
	rest, tilt := r.third, r.first
	withoutCommon := func(dst, x []complex64) {
		share := dsp.DotConj(x, gains) / complex(dsp.Energy(gains), 0)
		copy(dst, x)
		dsp.AddScaled(dst, gains, -share)
	}
	withoutCommon(rest, drift)
	dsp.Mul(tilt, gains, d.ramp)
	withoutCommon(tilt, tilt)
	dsp.AddScaled(rest, tilt, complex(0, -imag(dsp.DotConj(rest, tilt))/dsp.Energy(tilt)))
	return float64(dsp.Energy(rest))*d.leverage > noiseVar*float64(2*r.layout.EdgeCarrier())
}
