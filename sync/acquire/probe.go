package acquire

import (
	"math"

	"twrelay/internal/dsp"
	"twrelay/phy/estimate"
	"twrelay/phy/frame"
)

// headProbe reads the heads that start at a given place.
type headProbe struct {
	layout       *frame.Layout
	link         *frame.Format
	modem        *frame.Modem
	reader       *estimate.HeadReader
	conditioning conditioning
	samples      []complex64
	// residual is grid without the heads that were read in it.
	grid, residual, scratch []complex64
	// losses is what cleaning took from grid, or nil.
	losses []float32
}

func newHeadProbe(l *frame.Layout, link *frame.Format) *headProbe {
	grid := func() []complex64 { return make([]complex64, l.HeadSymbols()*l.Carriers) }
	return &headProbe{
		layout: l, link: link, modem: frame.NewModem(l), reader: estimate.NewHeadReader(l),
		samples: make([]complex64, l.HeadSamples()), grid: grid(), residual: grid(), scratch: grid(),
	}
}

// demodulate takes a head that has been conditioned with c.
func (p *headProbe) demodulate(head []complex64, c conditioning, losses []float32) {
	p.conditioning, p.losses = c, losses
	p.modem.Demodulate(p.grid, head)
	copy(p.residual, p.grid)
}

// reach is how late or early a head may be. A delay is only known modulo the
// FFT's length. A head almost that far out is not read, so a delay that seems to
// lie within reach really does.
func (p *headProbe) reach() float64 { return float64(min(p.layout.Prefix/2, p.layout.Carriers/8) + 2) }

// read sets and returns a.Heard for the head that was last demodulated, which
// is expected to turn by about radiansPerSymbol.
func (p *headProbe) read(a *Arrival, stranger *Stranger, role frame.Role, radiansPerSymbol float64) bool {
	l, grid := p.layout, p.grid
	if radiansPerSymbol != 0 {
		grid = p.scratch
		p.turn(grid, p.grid, -radiansPerSymbol)
	}
	a.Heard, a.Payload = false, false
	if !p.reader.ReadDamaged(&a.Channel, grid, p.losses, role) || !(math.Abs(a.LateSamples) <= p.reach()) {
		return false
	}
	if a.Header.Identity != p.link.Identity() || l.Waveform != p.link.Waveform {
		*stranger = Stranger{Found: true, Role: role, Waveform: l.Waveform, Identity: a.Header.Identity}
		return false
	}
	if radiansPerSymbol == 0 {
		p.reader.Subtract(p.residual, &a.Channel)
	}
	a.RadiansPerSymbol += radiansPerSymbol
	radiansPerSample := p.conditioning.radiansPerSample + a.RadiansPerSymbol/float64(l.SymbolSamples())
	a.CarrierSpacings = radiansPerSample / l.RadiansPerSample(1)
	a.Level = a.Power / (p.conditioning.Gain * p.conditioning.Gain)
	a.Heard = true
	return true
}

// turn rotates each symbol of a head, about its middle.
func (p *headProbe) turn(dst, src []complex64, radiansPerSymbol float64) {
	n, symbols := p.layout.Carriers, p.layout.HeadSymbols()
	for t := range symbols {
		dsp.Scale(dst[t*n:][:n], src[t*n:], dsp.Phasor(radiansPerSymbol*(float64(t)-float64(symbols-1)/2)))
	}
}

// imageError returns how much of the mirrored input the residual holds, and the
// share of the residual that this explains. The head starts at sample from.
func (p *headProbe) imageError(raw []complex64, from int) (image complex64, explained float32) {
	p.conditioning.mirror(p.samples, raw[from:], from)
	p.modem.Demodulate(p.scratch, p.samples)
	overlap, energy := dsp.DotConj(p.residual, p.scratch), dsp.Energy(p.scratch)
	image = complex(real(overlap)/energy, imag(overlap)/energy)
	return image, dsp.Power(image) * energy / dsp.Energy(p.residual)
}
