package acquire

import (
	"math"

	"twrelay/phy/estimate"
	"twrelay/phy/frame"
)

// headProbe reads the heads that start at a given place.
type headProbe struct {
	layout        *frame.Layout
	link          *frame.Format
	modem         *frame.Modem
	reader        *estimate.HeadReader
	samples, grid []complex64
	conditioning  conditioning
}

func newHeadProbe(l *frame.Layout, link *frame.Format) *headProbe {
	return &headProbe{
		layout: l, link: link, modem: frame.NewModem(l), reader: estimate.NewHeadReader(l),
		samples: make([]complex64, l.HeadSamples()), grid: make([]complex64, l.HeadSymbols()*l.Carriers),
	}
}

func (p *headProbe) demodulate(raw []complex64, from int, c conditioning) {
	p.conditioning = c
	c.apply(p.samples, raw[from:], from, 1)
	p.modem.Demodulate(p.grid, p.samples)
}

// read sets and returns a.Heard for the head that was last demodulated.
func (p *headProbe) read(a *Arrival, stranger *Stranger, role frame.Role) bool {
	l := p.layout
	a.Heard, a.Payload = false, false
	// A delay is only known modulo the FFT's length. A head almost that far out
	// is not read, so a delay that seems to lie within reach really does.
	reach := float64(min(l.Prefix/2, l.Carriers/8) + 2)
	if !p.reader.Read(&a.Channel, p.grid, role) || !(math.Abs(a.LateSamples) <= reach) {
		return false
	}
	if a.Header.Identity != p.link.Identity() || l.Waveform != p.link.Waveform {
		*stranger = Stranger{Found: true, Role: role, Waveform: l.Waveform, Identity: a.Header.Identity}
		return false
	}
	radiansPerSample := p.conditioning.radiansPerSample + a.RadiansPerSymbol/float64(l.SymbolSamples())
	a.CarrierSpacings = radiansPerSample / l.RadiansPerSample(1)
	a.Level = a.Power / (p.conditioning.Gain * p.conditioning.Gain)
	a.Heard = true
	return true
}
