package estimate

import (
	"math"
	"math/cmplx"

	"twrelay/internal/dsp"
	"twrelay/phy/frame"
)

// Channel is one transmitter's path as its frame's head shows it.
type Channel struct {
	Header frame.Header
	// Gains holds each carrier's gain, in FFT order, at the middle of the head.
	Gains []complex64
	// Power is the mean squared gain, and NoiseVar the variance of a cell.
	Power, NoiseVar float64
	// LateSamples is the mean delay past the place where the frame was expected.
	LateSamples float64
	// RadiansPerSymbol is the carrier offset that remained in the grid.
	RadiansPerSymbol float64
	// Drift holds each gain's change in a symbol, beyond RadiansPerSymbol. It is
	// empty unless the echoes move measurably.
	Drift []complex64
	// CarrierNoise holds each carrier's variance over NoiseVar. It is empty
	// unless interference made the noise uneven, and NoiseVar is then that of
	// the cells which it spared.
	CarrierNoise []float32
}

// minNoiseShare keeps likelihoods finite on a noiseless channel.
const minNoiseShare = 1e-5

// HeadReader finds a header and a channel in a demodulated head, also while the
// other source overlaps it. It serves one goroutine.
type HeadReader struct {
	layout                     *frame.Layout
	fitter                     *Fitter
	designs                    [3]design
	stripped, matched, sent    []complex64
	first, second, third, band []complex64
	turns                      []complex64
	tones                      [2*rotationSteps + 1][]complex64
	bandWeights                []complex64
	errors                     unevenNoise
}

// NewHeadReader returns a reader for the layout.
func NewHeadReader(l *frame.Layout) *HeadReader {
	width := 2*l.EdgeCarrier() + 1
	grid := func() []complex64 { return make([]complex64, l.HeadSymbols()*l.Carriers) }
	r := &HeadReader{
		layout: l, fitter: NewFitter(width, width-1, true),
		stripped: grid(), matched: grid(), sent: grid(),
		first: make([]complex64, l.Carriers), second: make([]complex64, l.Carriers), third: make([]complex64, l.Carriers),
		band: make([]complex64, width), turns: make([]complex64, l.HeadSymbols()),
		bandWeights: make([]complex64, width), errors: newUnevenNoise(l),
	}
	for role := frame.A; role <= frame.Relay; role++ {
		l.WriteHead(r.sent, role, &frame.Header{})
		r.designs[role] = newDesign(l, r.sent)
	}
	for i := range r.tones {
		for t := range r.turns {
			r.tones[i] = append(r.tones[i], dsp.Phasor(rotationStep*float64((i-rotationSteps)*t)))
		}
	}
	return r
}

// Read fills c, whose Gains the caller provides, and reports whether the role's
// header was there, in its place, and passed its CRC.
func (r *HeadReader) Read(c *Channel, grid []complex64, role frame.Role) bool {
	return r.ReadDamaged(c, grid, nil, role)
}

// ReadDamaged is Read for a head whose cells have lost the given shares of their
// signal to the removal of interference.
func (r *HeadReader) ReadDamaged(c *Channel, grid []complex64, losses []float32, role frame.Role) bool {
	l := r.layout
	dsp.MulConj(r.stripped, grid, l.KnownHead(role))
	if !r.train(c) {
		return false
	}
	c.RadiansPerSymbol = r.rotation(c.Gains)
	for t := range l.HeadSymbols() {
		dsp.MulConj(r.symbol(r.matched, t), r.symbol(grid, t), c.Gains)
	}
	r.unwind(r.matched, c.RadiansPerSymbol, (frame.TrainingSymbols-1)/2.0)
	var ok bool
	if c.Header, ok = l.ReadHead(r.sent, r.matched, role); !ok {
		return false
	}
	dsp.MulConj(r.stripped, grid, r.sent)
	c.RadiansPerSymbol = r.rotation(c.Gains)
	r.refine(c, grid, losses, &r.designs[role])
	return !r.isGhost(c, grid)
}

// Subtract takes the head that was last read, as c, out of a grid.
func (r *HeadReader) Subtract(grid []complex64, c *Channel) {
	for t := range r.layout.HeadSymbols() {
		dsp.Mul(r.symbol(r.matched, t), r.symbol(r.sent, t), c.Gains)
	}
	dsp.AddScaled(grid, r.matched, -1)
}

// isGhost reports a head that decoded far from its true time and carrier. Half
// an FFT of delay and half a turn a symbol nearly cancel on a source's
// alternating cells, and the header is strong enough to survive the rest. But
// each cell then leaks into its neighbours, which a head in place does not.
func (r *HeadReader) isGhost(c *Channel, grid []complex64) bool {
	const (
		// A ghost's own leakage holds it far below this Es/N0.
		maxGhostEsN0 = 10
		maxLeak      = 0.35
		// The other source fills the neighbours, so leakage must also stand
		// this far above what chance gives.
		significance = 12
	)
	if c.Power > maxGhostEsN0*c.NoiseVar {
		return false
	}
	var above, below complex64
	var expected float64
	n := r.layout.Carriers
	for t := range r.layout.HeadSymbols() {
		cells := r.symbol(grid, t)
		dsp.Mul(r.first, r.symbol(r.sent, t), c.Gains)
		above += dsp.DotConj(cells[1:], r.first[:n-1])
		below += dsp.DotConj(cells[:n-1], r.first[1:])
		expected += float64(dsp.Energy(r.first))
	}
	leak := max(norm(above), norm(below))
	chance := expected * 2 * float64(dsp.Energy(grid)) / float64(len(grid))
	return leak > maxLeak*maxLeak*expected*expected && leak > significance*chance
}

func (r *HeadReader) symbol(grid []complex64, t int) []complex64 {
	return grid[t*r.layout.Carriers:][:r.layout.Carriers]
}

// train makes a first estimate from the training alone, and reports whether
// that stands out of the noise.
func (r *HeadReader) train(c *Channel) bool {
	// Each pair of training symbols covers every carrier once with energy 2.
	dsp.Scale(r.first, r.symbol(r.stripped, 0), 0.25)
	dsp.AddScaled(r.first, r.symbol(r.stripped, 1), 0.25)
	dsp.Scale(r.second, r.symbol(r.stripped, 2), 0.25)
	dsp.AddScaled(r.second, r.symbol(r.stripped, 3), 0.25)
	copy(c.Gains, r.first)
	dsp.AddScaled(c.Gains, r.second, 1)
	dsp.AddScaled(r.first, r.second, -1)
	carriers := float64(2 * r.layout.EdgeCarrier())
	noiseVar := float64(dsp.Energy(r.first)) / carriers
	order := r.smooth(c.Gains, nil, noiseVar)
	// Noise alone leaves about one unit in each parameter and five in the best delay.
	return float64(dsp.Energy(c.Gains)) > noiseVar*(8+2*float64(order))
}

// toBand puts a symbol's carriers in order of frequency.
func toBand(band, symbol []complex64) []complex64 {
	if symbol == nil {
		return nil
	}
	edge := len(band) / 2
	copy(band, symbol[len(symbol)-edge:])
	copy(band[edge:], symbol)
	return band
}

func (r *HeadReader) smooth(gains, weights []complex64, noiseVar float64) (order int) {
	edge, n := r.layout.EdgeCarrier(), len(gains)
	order = r.fitter.FitWeighted(toBand(r.band, gains), toBand(r.bandWeights, weights), noiseVar)
	copy(gains[n-edge:], r.band)
	copy(gains, r.band[edge:])
	return order
}

// A rotation is first looked for at so many steps on each side of zero.
const rotationStep, rotationSteps = 0.15, 4

// strongestTurn returns the step at which r.turns has the most energy.
func (r *HeadReader) strongestTurn() (radians float64) {
	var best float32
	for i, tone := range r.tones {
		if power := dsp.Power(dsp.DotConj(r.turns, tone)); power > best {
			radians, best = rotationStep*float64(i-rotationSteps), power
		}
	}
	return radians
}

// rotation returns the radians a symbol at which the known cells turn.
func (r *HeadReader) rotation(gains []complex64) float64 {
	for t := range r.turns {
		r.turns[t] = dsp.DotConj(r.symbol(r.stripped, t), gains)
	}
	guess := r.strongestTurn()
	// Newton's method on the logarithm of the tone's amplitude.
	for range 2 {
		sum, first, second := moments(r.turns, guess)
		mean := first / sum
		spread := real(second/sum - mean*mean)
		if !(spread > 0) {
			break
		}
		step := max(-0.1, min(0.1, imag(mean)/spread))
		if guess += step; math.Abs(step) < 0.02 {
			break
		}
	}
	return guess
}

// moments returns the sums of x·t⁰, x·t¹ and x·t² with a rotation removed.
func moments(x []complex64, radians float64) (sum, first, second complex128) {
	step, phasor := cmplx.Rect(1, -radians), complex128(1)
	for t, value := range x {
		z, place := complex128(value)*phasor, complex(float64(t), 0)
		sum += z
		first += z * place
		second += z * place * place
		phasor *= step
	}
	return sum, first, second
}

// unwind removes a rotation from a head's grid, leaving the phase at symbol centre.
func (r *HeadReader) unwind(grid []complex64, radians, centre float64) {
	step, phasor := cmplx.Rect(1, -radians), cmplx.Rect(1, radians*centre)
	for t := range r.layout.HeadSymbols() {
		dsp.Scale(r.symbol(grid, t), r.symbol(grid, t), complex64(phasor))
		phasor *= step
	}
}
