// Package track follows each transmitter's channel through a frame's payload,
// and gives every data cell its own gains and weight. It assumes nothing about
// the data cells but their mean power.
package track

import (
	"math"

	"twrelay/internal/dsp"
	"twrelay/phy/frame"
	"twrelay/sync/acquire"
)

// Tracker demodulates payloads. It serves one goroutine.
type Tracker struct {
	format  *frame.Format
	modem   *frame.Modem
	grid    []complex64
	pilots  *pilotCells
	noise   *noiseMap
	paths   [3]*path
	present []*path
	payload Payload
}

// NewTracker returns a tracker for the format.
func NewTracker(f *frame.Format) *Tracker {
	t := &Tracker{
		format: f, modem: frame.NewModem(f.Layout), grid: make([]complex64, f.PayloadSymbols()*f.Carriers),
		pilots: newPilotCells(f), noise: newNoiseMap(f), present: make([]*path, 0, 3),
		payload: Payload{format: f, Cells: make([]complex64, f.PayloadCells())},
	}
	shared := newWorkspace(f)
	for role := range t.paths {
		t.paths[role] = newPath(shared, frame.Role(role))
	}
	return t
}

// Track demodulates a slot in which at least one role has a payload. The result
// is valid until the next call.
func (t *Tracker) Track(slot *acquire.Slot) *Payload {
	f, p := t.format, &t.payload
	var power, headNoise float64
	t.present, p.Gains, p.channel = t.present[:0], [3][]complex64{}, [3][]complex64{}
	for role := range slot.Arrivals {
		if a := &slot.Arrivals[role]; a.Payload {
			power, headNoise = power+a.Power, headNoise+a.NoiseVar
			t.present = append(t.present, t.paths[role])
		}
	}
	scale, roles := float32(1/math.Sqrt(power)), float32(len(t.present))
	noiseVar := float32(headNoise/power) / roles

	t.modem.Demodulate(t.grid, slot.Conditioned[f.GuardSamples()+f.HeadSamples():])
	dsp.Scale(t.grid, t.grid, complex(scale, 0))
	t.pilots.gather(t.grid, t.noise, t.noise.start(slot, t.grid, noiseVar))
	for symbol := range f.PayloadSymbols() {
		f.GatherData(p.Cells[symbol*f.DataCarriers():], t.grid[symbol*f.Carriers:])
	}
	var pilotNoise float32
	for _, path := range t.present {
		pilotNoise += path.follow(&slot.Arrivals[path.role].Channel, scale, t.pilots, noiseVar) / roles
		p.Gains[path.role], p.channel[path.role] = path.gains, path.gains
	}
	p.NoiseVar = combineNoise(noiseVar, pilotNoise)
	p.inputScale = float32(1 / (float64(scale) * slot.Gain * math.Sqrt(f.SymbolEnergy())))

	t.noise.learn(p, t.present)
	if t.noise.uneven {
		t.noise.weigh(p, t.present)
	}
	return p
}

// combineNoise averages the two estimates by their numbers of cells, unless the
// pilots show what the head cannot: interference that began after it.
func combineNoise(head, pilots float32) float32 {
	if pilots > 1.4*head {
		return (head + 3*pilots) / 4
	}
	return (2*head + max(pilots, head/2)) / 3
}
