package air

import (
	"math"
	"math/cmplx"

	"twrelay/internal/dsp"
	"twrelay/internal/frontend"
)

const (
	// quantisationNoise is the variance of rounding I and Q to 8 bits.
	quantisationNoise = 2.0 / (12 * 128 * 128)
	// converterPower is the power that the receive gain aims for: full scale is
	// then 4.5 standard deviations.
	converterPower = 2 * 0.22 * 0.22
	// fadingHeadroom is the power of a strong block over the mean.
	fadingHeadroom = 4
)

// receiver is a node's front end. Its converter's count is ahead of the node's
// by the samples that were dropped without a trace.
type receiver struct {
	clock     line // the air's time to the converter's count
	convertTo int64
	hidden    int64
	// The samples that Drop and HiddenDrop faults have yet to take.
	toDrop, toHide int64

	noise         *dsp.Noise
	noiseVariance float64
	gain, image   complex64
	dc            complex64
	bytes         []int8 // nil unless the receiver has 8 bits
}

func newReceiver(c *Config, node Node, now int64) receiver {
	radio := &c.Radios[node]
	r := receiver{
		clock:         newClock(float64(now)+radio.StartSamples, radio.PPM),
		noise:         dsp.NewNoise(mix(c.Seed, streamNoise, uint64(node), uint64(now))),
		noiseVariance: c.SymbolEnergy * fromDB(radio.NoiseFigureDB-c.EsN0DB),
		dc:            complex64(radio.DC),
	}
	gain := 1.0
	if radio.EightBit {
		gain = math.Sqrt(converterPower / max(c.strongPower(node)+r.noiseVariance, 1e-12))
		r.bytes = make([]int8, 2*c.chunkSamples())
		// Rounding supplies part of the noise, so that the total is as stated.
		r.noiseVariance = max(0, r.noiseVariance-quantisationNoise/(gain*gain))
	}
	qArm := cmplx.Rect(math.Sqrt(fromDB(radio.ImbalanceDB)), radio.ImbalanceDegrees*math.Pi/180)
	r.gain = complex64(complex(gain/2, 0) * (1 + cmplx.Conj(qArm)))
	r.image = complex64(complex(gain/2, 0) * (1 - qArm))
	return r
}

// strongPower is the signal power that a node's receiver must take unclipped.
func (c *Config) strongPower(node Node) float64 {
	if node == Relay {
		return c.strongPower(A) + c.strongPower(B)
	}
	link, paths := &c.Links[node], 1.0
	for _, echo := range link.Echoes {
		paths += math.Pow(cmplx.Abs(echo.Gain), 2)
	}
	if link.Fading {
		paths *= fadingHeadroom
	}
	return signalPower * paths * math.Pow(cmplx.Abs(link.Gain), 2)
}

// advance returns the span of the converter's counts that the node gets in this
// step, and whether any were dropped before it.
func (r *receiver) advance(now int64) (from, to int64, dropped bool) {
	from, to = r.convertTo, max(0, int64(math.Ceil(r.clock.at(now))))
	hide := min(r.toHide, to-from)
	drop := min(r.toDrop, to-from-hide)
	r.toHide, r.toDrop, r.hidden, r.convertTo = r.toHide-hide, r.toDrop-drop, r.hidden+hide, to
	return from + hide + drop, to, hide+drop > 0
}

// convert turns the signal at the antenna into what the node reads.
func (r *receiver) convert(samples []complex64) (clipped bool) {
	if r.noiseVariance > 0 {
		r.noise.Add(samples, r.noiseVariance)
	}
	if r.gain != 1 || r.image != 0 || r.dc != 0 {
		dsp.Distort(samples, samples, r.gain, r.image, r.dc)
	}
	if r.bytes != nil {
		clipped = float64(dsp.ToInt8(r.bytes, samples)) > frontend.ClippingFraction*float64(len(samples))
		dsp.FromInt8(samples, r.bytes)
	}
	return clipped
}
