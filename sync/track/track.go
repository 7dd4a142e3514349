// Package track follows each transmitter's phase and sample clock through a
// frame's payload, giving every data cell its own channel gain.
package track

import (
	"math"
	"math/cmplx"

	"twrelay/internal/dsp"
	"twrelay/phy/estimate"
	"twrelay/phy/frame"
	"twrelay/sync/acquire"
)

// Tracker demodulates payloads. It serves one goroutine.
type Tracker struct {
	format  *frame.Format
	modem   *frame.Modem
	fitter  *estimate.Fitter
	payload Payload
	gains   [3][]complex64

	grid []complex64
	// pilots holds, for each pair of symbols and each pilot carrier, the received
	// cell over the one that the head predicts, times the latter's energy.
	pilots        []complex64
	energies      []float64
	carriers      []float64
	common        []complex64
	channel, step []complex64
	dataChannel   []complex64
	dataStep      []complex64
}

// NewTracker returns a tracker for the format.
func NewTracker(f *frame.Format) *Tracker {
	pairs, pilots := f.PayloadSymbols()/2, len(f.PilotBins())
	t := &Tracker{
		format: f, modem: frame.NewModem(f.Layout), fitter: estimate.NewFitter(pairs, pairs, false),
		grid:   make([]complex64, f.PayloadSymbols()*f.Carriers),
		pilots: make([]complex64, pairs*pilots), energies: make([]float64, pilots), carriers: make([]float64, pilots),
		common: make([]complex64, pairs), channel: make([]complex64, f.Carriers), step: make([]complex64, f.Carriers),
		dataChannel: make([]complex64, f.DataCarriers()), dataStep: make([]complex64, f.DataCarriers()),
	}
	t.payload = Payload{format: f, Cells: make([]complex64, f.PayloadCells())}
	for role := range t.gains {
		t.gains[role] = make([]complex64, f.PayloadCells())
	}
	return t
}

// Track demodulates a slot in which at least one role has a payload. The result
// is valid until the next call.
func (t *Tracker) Track(slot *acquire.Slot) *Payload {
	f, p := t.format, &t.payload
	var power, headNoise, present float64
	for role := range slot.Arrivals {
		if a := &slot.Arrivals[role]; a.Payload {
			power += a.Power
			headNoise += a.NoiseVar
			present++
		}
	}
	scale := 1 / math.Sqrt(power)
	t.modem.Demodulate(t.grid, slot.Conditioned[f.GuardSamples()+f.HeadSamples():])
	dsp.Scale(t.grid, t.grid, complex(float32(scale), 0))
	for symbol := range f.PayloadSymbols() {
		f.GatherData(p.Cells[symbol*f.DataCarriers():], t.grid[symbol*f.Carriers:])
	}
	var pilotNoise float64
	for role := range slot.Arrivals {
		p.Gains[role] = nil
		if a := &slot.Arrivals[role]; a.Payload {
			dsp.Scale(t.channel, a.Gains, complex(float32(scale), 0))
			p.Gains[role] = t.gains[role]
			pilotNoise += t.follow(p.Gains[role], frame.Role(role), a.RadiansPerSymbol, a.NoiseVar/power)
		}
	}
	// The pilots show what the head cannot: interference that began after it.
	p.NoiseVar = float32(max(headNoise/power, (headNoise/power+3*pilotNoise)/4) / present)
	p.inputScale = float32(1 / (scale * slot.Gain * math.Sqrt(f.SymbolEnergy())))
	return p
}

// follow fills gains from t.channel and one role's pilots, and returns the noise
// variance that the pilots leave unexplained. Its model is the head's channel,
// times a smooth factor common to all carriers, times a delay that grows
// steadily with the error between the sample clocks.
func (t *Tracker) follow(gains []complex64, role frame.Role, radiansPerSymbol, noiseVar float64) float64 {
	received := t.stripPilots(role, radiansPerSymbol)
	var total, centre float64
	for i, bin := range t.format.PilotBins() {
		total += t.energies[i]
		centre += t.energies[i] * float64(t.format.Carrier(bin))
	}
	total += math.SmallestNonzeroFloat32
	centre /= total
	// Measured from this centre, a delay leaves the common factor alone.
	for i, bin := range t.format.PilotBins() {
		t.carriers[i] = float64(t.format.Carrier(bin)) - centre
	}
	var slope float64
	for pass := 0; ; pass++ {
		t.averagePilots(total)
		more, variance := t.slopeError(noiseVar)
		if pass == 2 || !(more*more > 2*variance) {
			break
		}
		slope += more
		t.removeSlope(more)
	}
	order := t.fitter.Fit(t.common, noiseVar/total)
	t.spread(gains, radiansPerSymbol, slope, centre)

	residual := received
	for pair, common := range t.common {
		sum, c := dsp.Sum(t.pilotsOf(pair)), complex128(common)
		residual += total*real(c*cmplx.Conj(c)) - 2*real(complex128(sum)*cmplx.Conj(c))
	}
	cells := len(t.pilots)
	if role == frame.Relay {
		cells *= 2
	}
	return residual / float64(cells-order)
}

func (t *Tracker) pilotsOf(pair int) []complex64 {
	return t.pilots[pair*len(t.carriers):][:len(t.carriers)]
}

// sinceHead returns the symbols from the middle of the head to a payload symbol.
func (t *Tracker) sinceHead(symbol float64) float64 {
	return symbol + float64(t.format.HeadSymbols()+1)/2
}

// stripPilots fills t.pilots and t.energies, and returns the energy received in
// the role's pilot cells.
func (t *Tracker) stripPilots(role frame.Role, radiansPerSymbol float64) (received float64) {
	f := t.format
	clear(t.pilots)
	step, phasor := cmplx.Rect(1, -radiansPerSymbol), cmplx.Rect(1, -radiansPerSymbol*t.sinceHead(0))
	for symbol := range f.PayloadSymbols() {
		cells, sums := t.grid[symbol*f.Carriers:], t.pilotsOf(symbol/2)
		for i, pilot := range f.Pilots(role, f.HeadSymbols()+symbol) {
			if pilot == 0 {
				continue
			}
			bin := f.PilotBins()[i]
			cell := complex128(cells[bin])
			received += real(cell)*real(cell) + imag(cell)*imag(cell)
			sums[i] += complex64(cell * phasor * cmplx.Conj(complex128(pilot)*complex128(t.channel[bin])))
		}
		phasor *= step
	}
	for i, bin := range f.PilotBins() {
		// Every role puts an energy of 2 on a pilot carrier in a pair of symbols.
		gain := complex128(t.channel[bin])
		t.energies[i] = 2 * real(gain*cmplx.Conj(gain))
	}
	return received
}

func (t *Tracker) averagePilots(totalEnergy float64) {
	for pair := range t.common {
		t.common[pair] = dsp.Sum(t.pilotsOf(pair))
	}
	dsp.Scale(t.common, t.common, complex(float32(1/totalEnergy), 0))
}

// slopeError estimates the radians per carrier and symbol left in the pilots.
func (t *Tracker) slopeError(noiseVar float64) (slope, variance float64) {
	var leverage, tilt, weight float64
	for i, carrier := range t.carriers {
		leverage += t.energies[i] * carrier * carrier
	}
	for pair, common := range t.common {
		var moment complex128
		for i, pilot := range t.pilotsOf(pair) {
			moment += complex(float64(real(pilot))*t.carriers[i], float64(imag(pilot))*t.carriers[i])
		}
		c, age := complex128(common), t.sinceHead(2*float64(pair)+0.5)
		tilt += age * imag(moment*cmplx.Conj(c))
		weight += age * age * real(c*cmplx.Conj(c)) * leverage
	}
	return tilt / weight, noiseVar / (2 * weight)
}

func (t *Tracker) removeSlope(slope float64) {
	for i, carrier := range t.carriers {
		step, phasor := cmplx.Rect(1, -2*slope*carrier), cmplx.Rect(1, -slope*carrier*t.sinceHead(0.5))
		for pair := range t.common {
			pilot := &t.pilotsOf(pair)[i]
			*pilot = complex64(complex128(*pilot) * phasor)
			phasor *= step
		}
	}
}

// spread evaluates the fitted model at every data cell.
func (t *Tracker) spread(gains []complex64, radiansPerSymbol, slope, centre float64) {
	f := t.format
	for bin := range t.step {
		t.step[bin] = 1
	}
	t.tilt(t.step, radiansPerSymbol, slope, centre)
	t.tilt(t.channel, radiansPerSymbol*t.sinceHead(0), slope*t.sinceHead(0), centre)
	f.GatherData(t.dataStep, t.step)
	f.GatherData(t.dataChannel, t.channel)
	for symbol := range f.PayloadSymbols() {
		dsp.Scale(gains[symbol*f.DataCarriers():][:f.DataCarriers()], t.dataChannel, t.common[symbol/2])
		dsp.Mul(t.dataChannel, t.dataChannel, t.dataStep)
	}
}

// tilt turns each carrier of a symbol by radians, plus slope for each carrier
// that it lies above centre.
func (t *Tracker) tilt(symbol []complex64, radians, slope, centre float64) {
	half := len(symbol) / 2
	dsp.Rotate(symbol[:half], symbol[:half], 0, complex64(cmplx.Rect(1, radians-slope*centre)), slope)
	dsp.Rotate(symbol[half:], symbol[half:], 0, complex64(cmplx.Rect(1, radians-slope*(centre+float64(half)))), slope)
}
