package frontend

import (
	"math"
	"slices"

	"twrelay/internal/dsp"
)

// The filter is flat to 0.46 of the link's rate, past the outermost carrier at
// 0.44, and stops everything from 0.54 on.
const (
	filterSamples = 48 // at the link's rate
	stopbandDB    = 62
)

func (p Plan) taps() []float32 {
	return dsp.LowPass(filterSamples*p.Factor, 0.5/float64(p.Factor), stopbandDB)
}

func (p Plan) radiansPerSample() float64 { return 2 * math.Pi * p.OffsetHz / p.RadioRateHz() }

// Down turns a radio's samples into the link's.
type Down struct {
	oscillator dsp.Oscillator
	// decimator is nil when the link runs at the radio's rate.
	decimator *dsp.Decimator
	wide      []complex64
}

// NewDown returns the receive side of a plan.
func NewDown(p Plan) *Down {
	d := &Down{oscillator: dsp.Oscillator{RadiansPerSample: -p.radiansPerSample()}}
	if p.Factor > 1 {
		d.decimator = dsp.NewDecimator(p.Factor, p.taps())
	}
	return d
}

// Convert fills dst from src, which holds 2·Factor values for each sample of dst.
func (d *Down) Convert(dst []complex64, src []int8) {
	if d.decimator == nil {
		dsp.FromInt8(dst, src)
		return
	}
	d.wide = slices.Grow(d.wide[:0], len(src)/2)[:len(src)/2]
	dsp.FromInt8(d.wide, src)
	d.oscillator.Mix(d.wide, d.wide, 1)
	d.decimator.Process(dst[:0], d.wide)
}

// Up turns bursts of the link's samples into a radio's.
type Up struct {
	plan Plan
	gain complex64
	// interpolator is nil when the link runs at the radio's rate.
	interpolator *dsp.Interpolator
	// history holds the samples just before the count next.
	history, zeros, wide []complex64
	next                 int64
}

// NewUp returns the transmit side of a plan, which lowers the samples by backoffDB.
func NewUp(p Plan, backoffDB float64) *Up {
	u := &Up{plan: p, gain: complex(float32(math.Pow(10, -backoffDB/20)), 0)}
	if p.Factor > 1 {
		u.interpolator = dsp.NewInterpolator(p.Factor, p.taps())
		u.history, u.zeros = make([]complex64, filterSamples), make([]complex64, filterSamples)
	}
	return u
}

// TailSamples returns how long the filter rings after a burst, at the link's rate.
func (u *Up) TailSamples() int { return len(u.history) }

// Convert takes a burst that starts at the count at, no earlier than the end of
// the previous one, and fills dst with 2·Factor values for each of its samples
// and of TailSamples more. That tail is right if silence follows; the next
// burst's output replaces it where they overlap. Convert returns how many values
// were too large for 8 bits.
func (u *Up) Convert(dst []int8, src []complex64, at int64) (clipped int) {
	if u.interpolator == nil {
		u.wide = slices.Grow(u.wide[:0], len(src))[:len(src)]
		dsp.Scale(u.wide, src, u.gain)
		return dsp.ToInt8(dst, u.wide)
	}
	u.remember(u.zeros[:min(at-u.next, filterSamples)])
	u.interpolator.Process(u.wide[:0], u.history) // only to set the filter's state
	u.wide = u.interpolator.Process(u.interpolator.Process(u.wide[:0], src), u.zeros)
	u.remember(src)
	u.next = at + int64(len(src))

	// The phase follows from the count, so that it carries on across gaps.
	_, turns := math.Modf(float64(at) * (u.plan.OffsetHz / u.plan.LinkRateHz))
	dsp.Rotate(u.wide, u.wide, 0, u.gain*dsp.Phasor(2*math.Pi*turns), u.plan.radiansPerSample())
	return dsp.ToInt8(dst, u.wide)
}

func (u *Up) remember(samples []complex64) {
	samples = samples[max(len(samples)-filterSamples, 0):]
	kept := copy(u.history, u.history[len(samples):])
	copy(u.history[kept:], samples)
}
