package air

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"

	"twrelay/radio/airlink"
)

// limits remembers the first setting that is out of range.
type limits struct{ err error }

func (l *limits) check(name string, value, low, high float64) {
	if l.err == nil && !(value >= low && value <= high) {
		l.err = fmt.Errorf("%s is %.10g, outside %.10g to %.10g", name, value, low, high)
	}
}

func (c *Config) validate() error {
	var l limits
	l.check("the sample rate", c.RateHz, 1e3, 1e9)
	l.check("the uplink frequency", c.UplinkHz, 0, 1e11)
	l.check("the downlink frequency", c.DownlinkHz, 0, 1e11)
	l.check("Es/N0 in dB", c.EsN0DB, -100, math.Inf(1))
	l.check("the symbol energy", c.SymbolEnergy, 1e-9, 1e3)
	l.check("the slot length", float64(c.SlotSamples), 1, maxSlotSamples)
	l.check("the head's length", float64(c.HeadSamples), 1, float64(c.SlotSamples))
	l.check("the fading block length", float64(c.BlockSamples), 1, 1<<50)
	l.check("the step", float64(c.StepSamples), 1, maxStepSamples)
	l.check("the slowdown", c.Slowdown, 0.01, 1e4)
	l.check("the lead", float64(c.LeadSamples), 1, airlink.MaxQueueSamples/4)
	l.check("the queue length", float64(c.QueueSamples), float64(c.LeadSamples), airlink.MaxQueueSamples)
	l.check("the duration", float64(c.DurationSamples), 0, 1<<62)
	l.check("the gain between A and B", cmplx.Abs(c.crossGain), 0, 1e3)
	for node := range Node(nodeCount) {
		c.Radios[node].validate(&l, node.String()+"'s ")
		if node != Relay {
			c.Links[node].validate(&l, node.String()+"'s ")
			l.check(node.String()+"'s Doppler shift in Hz", c.Links[node].DopplerHz, 0, c.RateHz/1000)
		}
		if c.timed && c.Radios[node].SeparateTx {
			l.err = cmp.Or(l.err, fmt.Errorf("%v's transmitter has a crystal of its own, but a timed radio has only one", node))
		}
	}
	c.trace.validate(&l)
	for _, fault := range c.Faults {
		l.err = cmp.Or(l.err, fault.validate(c))
	}
	return l.err
}

func (r *Radio) validate(l *limits, whose string) {
	l.check(whose+"crystal error in ppm", r.PPM, -maxPPM, maxPPM)
	l.check(whose+"transmit crystal error in ppm", r.TxPPM, -maxPPM, maxPPM)
	l.check(whose+"start time in samples", r.StartSamples, 0, 1<<40)
	l.check(whose+"latency in samples", float64(r.LatencySamples), 0, maxDelaySamples)
	l.check(whose+"noise figure in dB", r.NoiseFigureDB, math.Inf(-1), 100)
	l.check(whose+"DC offset", cmplx.Abs(r.DC), 0, 1)
	l.check(whose+"IQ imbalance in dB", r.ImbalanceDB, -20, 20)
	l.check(whose+"IQ imbalance in degrees", r.ImbalanceDegrees, -90, 90)
}

func (k *Link) validate(l *limits, whose string) {
	l.check(whose+"channel gain", cmplx.Abs(k.Gain), 0, 1e3)
	l.check(whose+"Rician factor", k.RicianK, 0, 1e9)
	l.check(whose+"delay in samples", k.DelaySamples, 0, maxDelaySamples)
	l.check(whose+"number of echoes", float64(len(k.Echoes)), 0, maxEchoes)
	for _, echo := range k.Echoes {
		l.check(whose+"echo delay in samples", echo.DelaySamples, 0, 1<<16)
		l.check(whose+"echo gain", cmplx.Abs(echo.Gain), 0, 1e3)
	}
}
