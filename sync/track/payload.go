package track

import (
	"math"

	"twrelay/internal/dsp"
	"twrelay/phy/frame"
)

// Payload is a frame's data cells in block order, scaled so that the channels'
// powers add up to one. A cell with more noise than the others is scaled down
// with its gains, by a positive factor, so that NoiseVar holds for all.
type Payload struct {
	Cells []complex64
	// Gains holds, by role, each cell's channel gain; nil for a role without payload.
	Gains    [3][]complex64
	NoiseVar float32

	// channel is Gains without the cells' weights.
	channel    [3][]complex64
	format     *frame.Format
	inputScale float32
}

// Gain sums up a block's channel, from transmitted to received samples: its RMS
// magnitude, with the phase that it has next to DC in the block's middle symbol.
// A plain mean would cancel wherever a delay turns the phase across the band.
func (p *Payload) Gain(role frame.Role, block int) complex64 {
	f := p.format
	gains := f.Block(p.channel[role], block)
	if gains == nil {
		return 0
	}
	middle := (2*block + 1) * len(gains) / 2
	aboveDC := middle - middle%f.DataCarriers() + f.DataCarriers()/2
	centre := complex128(p.channel[role][aboveDC-1] + p.channel[role][aboveDC])
	centrePower := real(centre)*real(centre) + imag(centre)*imag(centre)
	if centrePower == 0 {
		return 0
	}
	scale := float64(p.inputScale) * math.Sqrt(float64(dsp.Energy(gains))/float64(len(gains))/centrePower)
	return complex64(centre * complex(scale, 0))
}

// Points fills dst with the first cells, divided by the gains of the first role
// that has a payload.
func (p *Payload) Points(dst []complex64) {
	for _, gains := range p.Gains {
		if gains == nil {
			continue
		}
		dsp.MulConj(dst, p.Cells[:len(dst)], gains[:len(dst)])
		for i, gain := range gains[:len(dst)] {
			scale := 1 / (real(gain)*real(gain) + imag(gain)*imag(gain) + 1e-12)
			dst[i] = complex(real(dst[i])*scale, imag(dst[i])*scale)
		}
		return
	}
}
