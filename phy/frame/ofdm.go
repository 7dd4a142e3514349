package frame

import (
	"math"
	"math/cmplx"

	"twrelay/internal/dsp"
)

// Correction is what a source does to a frame so that it arrives in step. The
// zero value changes nothing.
type Correction struct {
	// DelaySamples is a delay of less than a sample, made by a phase ramp.
	DelaySamples float64
	// Stretch is the further delay that each sample of the frame adds.
	Stretch float64
	// CarrierSpacings shifts the frame up in frequency, starting at PhaseRadians.
	CarrierSpacings float64
	PhaseRadians    float64
	GainDB          float64
}

// Modem moves frames between the grid and samples. It serves one goroutine.
type Modem struct {
	layout       *Layout
	fft          *dsp.FFT
	head, symbol []complex64
	ramp, step   []complex64
	delayed      []complex64
}

// NewModem returns a modem for the layout.
func NewModem(l *Layout) *Modem {
	symbol := func() []complex64 { return make([]complex64, l.Carriers) }
	return &Modem{
		layout: l, fft: dsp.NewFFT(l.Carriers), head: make([]complex64, l.HeadSymbols()*l.Carriers),
		symbol: symbol(), ramp: symbol(), step: symbol(), delayed: symbol(),
	}
}

// Modulate writes a frame, without guards, to the start of dst and returns that
// part. cells holds the payload's data cells, or nothing for a head alone.
func (m *Modem) Modulate(dst []complex64, role Role, h *Header, cells []complex64, c Correction) []complex64 {
	l := m.layout
	headSymbols, length := l.HeadSymbols(), l.SymbolSamples()
	symbols := headSymbols + len(cells)/l.DataCarriers()
	l.WriteHead(m.head, role, h)
	m.delayRamp(m.ramp, c.DelaySamples+c.Stretch*float64(length)/2, math.Sqrt(l.SymbolEnergy())*math.Pow(10, c.GainDB/20))
	m.delayRamp(m.step, c.Stretch*float64(length), 1)
	for t := range symbols {
		symbol := m.symbol
		if t < headSymbols {
			symbol = m.head[t*l.Carriers:][:l.Carriers]
		} else {
			l.scatterData(symbol, cells[(t-headSymbols)*l.DataCarriers():])
			for i, pilot := range l.Pilots(role, t) {
				symbol[l.pilotBins[i]] = pilot
			}
		}
		dsp.Mul(m.delayed, symbol, m.ramp)
		if c.Stretch != 0 {
			dsp.Mul(m.ramp, m.ramp, m.step)
		}
		out := dst[t*length:][:length]
		m.fft.Inverse(out[l.Prefix:], m.delayed)
		copy(out, out[l.Carriers:])
	}
	dst = dst[:symbols*length]
	if c.CarrierSpacings != 0 || c.PhaseRadians != 0 {
		dsp.Rotate(dst, dst, 0, complex64(cmplx.Rect(1, c.PhaseRadians)), l.RadiansPerSample(c.CarrierSpacings))
	}
	return dst
}

// RadiansPerSample converts a frequency in carrier spacings.
func (l *Layout) RadiansPerSample(spacings float64) float64 {
	return 2 * math.Pi * spacings / float64(l.Carriers)
}

// delayRamp fills a symbol with the response of a delay.
func (m *Modem) delayRamp(dst []complex64, samples, amplitude float64) {
	for i := range dst {
		dst[i] = 1
	}
	half, slope := len(dst)/2, -m.layout.RadiansPerSample(samples)
	dsp.Rotate(dst[:half], dst[:half], 0, complex(float32(amplitude), 0), slope)
	dsp.Rotate(dst[half:], dst[half:], 0, complex64(cmplx.Rect(amplitude, -slope*float64(half))), slope)
}

// Demodulate fills grid with as many symbols as it holds, from samples that
// begin where a symbol's prefix should. Each window starts in the middle of the
// prefix, so a frame may be early or late by half of it; one that is on time
// shows a delay of Prefix/2.
func (m *Modem) Demodulate(grid, samples []complex64) {
	l := m.layout
	for t := range len(grid) / l.Carriers {
		m.fft.Forward(grid[t*l.Carriers:][:l.Carriers], samples[t*l.SymbolSamples()+l.Prefix/2:][:l.Carriers])
	}
}
