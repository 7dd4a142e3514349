package air

import (
	"math"
	"math/cmplx"

	"twrelay/internal/dsp"
	"twrelay/internal/frontend"
	"twrelay/internal/keyed"
)

const (
	// quantisationNoise is the variance of rounding I and Q to 8 bits.
	quantisationNoise = 2.0 / (12 * 128 * 128)
	// converterPower is the power that the receive gain aims for: full scale is
	// then 4.5 standard deviations.
	converterPower = 2 * 0.22 * 0.22
	// fadingHeadroom is the power of a strong block over the mean.
	fadingHeadroom = 4
	// gainDelaySeconds is how long a gain control takes to follow a step in level.
	gainDelaySeconds = 0.01
)

// receiver is a node's front end. Its converter's count is ahead of the node's
// by the samples that were dropped without a trace.
type receiver struct {
	timebase
	convertTo int64
	hidden    int64
	// The samples that Drop and HiddenDrop faults have yet to take.
	toDrop, toHide int64

	noise         *dsp.Noise
	noiseVariance float64
	expectedPower float64
	gain, image   complex64
	dc            complex64
	bytes         []int8 // nil unless the receiver has 8 bits
}

func newReceiver(c *Config, node Node, now int64) receiver {
	radio := &c.Radios[node]
	r := receiver{
		timebase: newTimebase(float64(now)+radio.StartSamples, radio.PPM),
		noise:    dsp.NewNoise(keyed.Mix(c.Seed, streamNoise, uint64(node), uint64(now))),
		dc:       complex64(radio.DC),
	}
	if radio.EightBit {
		r.bytes = make([]int8, 2*c.chunkSamples())
	}
	r.setGain(c, node, c.strongPower(node, [nodeCount]float64{}))
	return r
}

// setGain prepares the receiver for a signal of some power.
func (r *receiver) setGain(c *Config, node Node, power float64) {
	radio, gain := &c.Radios[node], 1.0
	r.expectedPower, r.noiseVariance = power, c.SymbolEnergy*fromDB(radio.NoiseFigureDB-c.EsN0DB)
	if radio.EightBit {
		gain = math.Sqrt(converterPower / max(power+r.noiseVariance, 1e-12))
		// Rounding supplies part of the noise, so that the total is as stated.
		r.noiseVariance = max(0, r.noiseVariance-quantisationNoise/(gain*gain))
	}
	qArm := cmplx.Rect(math.Sqrt(fromDB(radio.ImbalanceDB)), radio.ImbalanceDegrees*math.Pi/180)
	r.gain = complex64(complex(gain/2, 0) * (1 + cmplx.Conj(qArm)))
	r.image = complex64(complex(gain/2, 0) * (1 - qArm))
}

// strongPower is the signal power that a node's receiver must take unclipped,
// when each source's link has been raised by stepsDB.
func (c *Config) strongPower(node Node, stepsDB [nodeCount]float64) float64 {
	if node == Relay {
		return c.linkPowers[A]*fromDB(stepsDB[A]) + c.linkPowers[B]*fromDB(stepsDB[B])
	}
	return max(c.linkPowers[node]*fromDB(stepsDB[node]), c.linkPowers[between])
}

func (k *Link) strongPower() float64 {
	paths := 1.0
	for _, echo := range k.Echoes {
		paths += math.Pow(cmplx.Abs(echo.Gain), 2)
	}
	if k.Fading {
		paths *= fadingHeadroom
	}
	return signalPower * paths * math.Pow(cmplx.Abs(k.Gain), 2)
}

// followLevel sets a receiver's gain anew, gainDelaySeconds after a LevelStep or
// a steady interferer begins or ends.
func (a *Air) followLevel(p *port) {
	var stepsDB [nodeCount]float64
	then, interference := a.now-a.config.gainDelaySamples(), 0.0
	for _, f := range a.faults {
		if then <= f.At || then > f.At+f.Samples {
			continue
		}
		if f.Kind.steady() && f.Node == p.node {
			interference += signalPower * fromDB(f.DB)
		}
		for _, source := range []Node{A, B} {
			if f.Kind == LevelStep && f.onLink(source) {
				stepsDB[source] += f.DB
			}
		}
	}
	if power := a.config.strongPower(p.node, stepsDB) + interference; power != p.rx.expectedPower {
		p.rx.setGain(&a.config, p.node, power)
	}
}

func (c *Config) gainDelaySamples() int64 { return int64(gainDelaySeconds * c.RateHz) }

// advance returns the span of the converter's counts that the node gets in this
// step, and whether any were dropped before it.
func (r *receiver) advance(now int64) (from, to int64, dropped bool) {
	from, to = r.convertTo, max(0, int64(math.Ceil(r.clock.at(now))))
	hide := min(r.toHide, to-from)
	drop := min(r.toDrop, to-from-hide)
	r.toHide, r.toDrop, r.hidden, r.convertTo = r.toHide-hide, r.toDrop-drop, r.hidden+hide, to
	return from + hide + drop, to, hide+drop > 0
}

// mixDown turns the signal at the antenna, from the converter count at, into noisy baseband.
func (r *receiver) mixDown(samples []complex64, at int64) {
	r.carrier.Receive(samples, r.origin+at)
	if r.noiseVariance > 0 {
		r.noise.Add(samples, r.noiseVariance)
	}
}

// convert turns baseband into what the node reads.
func (r *receiver) convert(samples []complex64) (clipped bool) {
	if r.gain != 1 || r.image != 0 || r.dc != 0 {
		dsp.Distort(samples, samples, r.gain, r.image, r.dc)
	}
	if r.bytes != nil {
		clipped = float64(dsp.ToInt8(r.bytes, samples)) > frontend.ClippingFraction*float64(len(samples))
		dsp.FromInt8(samples, r.bytes)
	}
	return clipped
}
