package track

import (
	"twrelay/internal/dsp"
	"twrelay/phy/frame"
)

// pilotCells holds a payload's received pilots. Every role puts an energy of 2 on
// a pilot carrier in a pair of symbols, so a pair is the unit of time. A table
// has a row for each pilot carrier and a column for each pair.
type pilotCells struct {
	format *frame.Format
	// cells and weights have a table for the first and the second symbol of the
	// pairs. A weight is the cell's signal-to-noise ratio over a clean cell's.
	cells, weights [2][]complex64
	weighted       bool
}

func newTable(f *frame.Format) []complex64 {
	return make([]complex64, len(f.PilotBins())*f.PayloadSymbols()/2)
}

func newPilotCells(f *frame.Format) *pilotCells {
	return &pilotCells{format: f, cells: [2][]complex64{newTable(f), newTable(f)}, weights: [2][]complex64{newTable(f), newTable(f)}}
}

// gather copies the pilots from a grid, with their lost gain restored.
func (p *pilotCells) gather(grid []complex64, noise *noiseMap, weighted bool) {
	f := p.format
	pairs := f.PayloadSymbols() / 2
	p.weighted = weighted
	for parity, cells := range p.cells {
		for i, bin := range f.PilotBins() {
			for pair := range pairs {
				cells[i*pairs+pair] = grid[(2*pair+parity)*f.Carriers+bin]
			}
			for pair := 0; p.weighted && pair < pairs; pair++ {
				kept, weight := noise.ofPilot(2*pair+parity, bin)
				cells[i*pairs+pair] *= complex(1/kept, 0)
				p.weights[parity][i*pairs+pair] = complex(weight, 0)
			}
		}
	}
}

// observe fills a table with the channel that one role's pilots show, and
// another with its weights. The second symbol of a pair is turned by turn.
func (p *pilotCells) observe(channel, weights, scratch []complex64, sent *[2][]complex64, turn complex64) {
	if !p.weighted {
		dsp.MulConj(channel, p.cells[0], sent[0])
		dsp.MulConj(scratch, p.cells[1], sent[1])
		dsp.AddScaled(channel, scratch, turn)
		dsp.Scale(channel, channel, 0.5)
		dsp.Distort(weights, channel, 0, 0, 1)
		return
	}
	clear(channel)
	clear(weights)
	for parity, gain := range [2]complex64{0.5, 0.5 * turn} {
		dsp.Mul(scratch, sent[parity], p.weights[parity])
		for i, weighted := range scratch {
			weights[i] += complex((real(weighted)*real(sent[parity][i])+imag(weighted)*imag(sent[parity][i]))/2, 0)
		}
		dsp.MulConj(scratch, p.cells[parity], scratch)
		dsp.AddScaled(channel, scratch, gain)
	}
	for i, weight := range weights {
		channel[i] = complex(real(channel[i])/real(weight), imag(channel[i])/real(weight))
	}
}
