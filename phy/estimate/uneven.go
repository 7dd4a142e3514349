package estimate

import (
	"twrelay/internal/dsp"
	"twrelay/phy/frame"
)

// A carrier or a symbol is hit if its noise stands this far over the rest. White
// noise does that in about one head of a thousand.
const (
	hitCarrier = 4.5
	hitSymbol  = 2.2
	// hitBand applies to the mean of five carriers.
	hitBand = 2
)

// unevenNoise models a head's noise as a factor for each carrier times one for
// each symbol.
type unevenNoise struct {
	layout            *frame.Layout
	carriers, symbols []float32
	// power holds each cell's squared error.
	power, measured, sorted []float32
}

func newUnevenNoise(l *frame.Layout) unevenNoise {
	return unevenNoise{
		layout: l, carriers: make([]float32, l.Carriers), symbols: make([]float32, l.HeadSymbols()),
		power: make([]float32, l.HeadSymbols()*l.Carriers), measured: make([]float32, l.Carriers), sorted: make([]float32, l.Carriers),
	}
}

// hits reports whether a symbol and whether a carrier stands out of errors, which are
// multiplied by the sent cells.
func (u *unevenNoise) hits(errors []complex64, d *design, noiseVar float64) (symbol, carrier bool) {
	dsp.AbsSquared(u.power, errors)
	clear(u.measured)
	for t, energy := range d.symbolEnergy {
		row := u.power[t*len(u.measured):][:len(u.measured)]
		symbol = symbol || dsp.SumReal(row) > hitSymbol*energy*float32(noiseVar)
		dsp.AddScaledReal(u.measured, row, 1)
	}
	return symbol, float64(dsp.MaxReal(u.measured)) > hitCarrier*noiseVar*d.carrierEnergy
}

// weigh finds the gains and the noise's factors in turn, from the head's cells
// times the conjugate of those sent. It gives each gain's weight, and returns the
// variance of a cell that was not hit. cellPower is that of all signals.
func (u *unevenNoise) weigh(gains, weights, stripped []complex64, losses []float32, d *design, cellPower float64) float64 {
	for t := range u.symbols {
		u.symbols[t] = 1
	}
	for bin := range u.carriers {
		u.carriers[bin] = 1
	}
	noiseVar := float32(cellPower / 100)
	for pass := range 4 {
		for bin := range gains {
			gains[bin], weights[bin] = u.fitCarrier(bin, stripped, losses, d, float32(cellPower)/noiseVar)
		}
		if pass < 3 {
			u.weighSymbols(d)
			noiseVar = max(u.weighCarriers(d), float32(cellPower*minNoiseShare))
		}
	}
	return float64(noiseVar)
}

// fitCarrier returns a carrier's gain and its weight, and leaves in u.power the
// errors that the losses do not explain.
func (u *unevenNoise) fitCarrier(bin int, stripped []complex64, losses []float32, d *design, signalToNoise float32) (gain, weight complex64) {
	if d.perEnergy[bin] == 0 {
		return 0, 0
	}
	damage := func(i int) (kept, noise float32) {
		if losses == nil {
			return 1, 1
		}
		return 1 - losses[i], 1 + signalToNoise*losses[i]*(1-losses[i])/u.carriers[bin]
	}
	var re, im, total float32
	for t, factor := range u.symbols {
		i := t*len(u.carriers) + bin
		kept, noise := damage(i)
		w := kept / (noise * factor)
		re, im, total = re+w*real(stripped[i]), im+w*imag(stripped[i]), total+w*kept*real(d.energy[i])
	}
	re, im = re/(total+1e-12), im/(total+1e-12)
	for t := range u.symbols {
		i := t*len(u.carriers) + bin
		kept, noise := damage(i)
		sent := kept * real(d.energy[i])
		u.power[i] = dsp.Power(stripped[i]-complex(re*sent, im*sent)) / noise
	}
	return complex(re, im), complex(total/(float32(d.carrierEnergy)*u.carriers[bin]), 0)
}

func (u *unevenNoise) weighSymbols(d *design) {
	for t := range u.symbols {
		var sum float32
		for bin, factor := range u.carriers {
			sum += u.power[t*len(u.carriers)+bin] / factor
		}
		u.symbols[t] = sum / d.symbolEnergy[t]
	}
	typical := dsp.Quantile(u.sorted[:copy(u.sorted, u.symbols)], 0.4)
	for t, level := range u.symbols {
		if u.symbols[t] = 1; level > hitSymbol*typical {
			u.symbols[t] = min(level/typical, 1e9)
		}
	}
}

// weighCarriers returns the variance on the carriers that are not hit.
func (u *unevenNoise) weighCarriers(d *design) float32 {
	n := len(u.carriers)
	clear(u.measured)
	for t, factor := range u.symbols {
		dsp.AddScaledReal(u.measured, u.power[t*n:], float32(d.cells/(d.cells-1))/factor)
	}
	used := u.sorted[:0]
	for bin, scale := range d.perEnergy {
		if u.measured[bin] *= real(scale); scale != 0 {
			used = append(used, u.measured[bin])
		}
	}
	// The median of so few cells' mean lies a little below the variance.
	typical := 1.05*dsp.Quantile(used, 0.5) + 1e-20
	for bin, level := range u.measured {
		var band float32
		for near := bin - 2; near <= bin+2; near++ {
			band += min(u.measured[near&(n-1)], 4*max(level, typical)) / 5
		}
		if u.carriers[bin] = 1; level > 0.7*hitCarrier*typical || band > hitBand*typical {
			u.carriers[bin] = max(level, band) / typical
		}
	}
	return typical
}
