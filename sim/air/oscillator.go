package air

import (
	"math"

	"twrelay/internal/keyed"
	"twrelay/internal/oscillator"
)

// SetOscillator gives every radio a stable (the default), shared, tcxo or crystal
// reference. All but stable add phase noise and draw new crystal errors from
// Seed, so set Seed first.
func (c *Config) SetOscillator(name string) error {
	kind, err := oscillator.Parse(name)
	if err != nil {
		return err
	}
	c.oscillator = kind
	for node := Node(0); node < nodeCount && kind != oscillator.Stable; node++ {
		c.Radios[node].PPM, c.Radios[node].SeparateTx = c.drawPPM(node, kind), false
	}
	return nil
}

func (c *Config) drawPPM(node Node, kind oscillator.Kind) float64 {
	return kind.MaxPPM() * (2*keyed.Uniform(keyed.Mix(c.Seed, streamCrystals, uint64(node))) - 1)
}

// timebase is the sample clock and the carrier of a receiver or a transmitter.
type timebase struct {
	// clock turns the air's time into the converter's count, which starts at about origin.
	clock   line
	origin  int64
	ppm     float64
	carrier *oscillator.Synthesiser
}

func newTimebase(origin, ppm float64) timebase {
	return timebase{clock: newClock(origin, ppm), origin: int64(math.Round(origin)), ppm: ppm}
}

// retune changes the crystal's error at a time, with no jump in the count.
func (t *timebase) retune(now int64, ppm float64) {
	rate := 1 + ppm*1e-6
	t.clock, t.ppm = line{t.clock.at(now) - rate*float64(now), rate}, ppm
}

// startCarriers gives a port its two synthesisers.
func (c *Config) startCarriers(p *port, kind oscillator.Kind) {
	key := func(use uint64) uint64 {
		return keyed.Mix(c.Seed, streamOscillators, uint64(p.node), uint64(p.joinedAt), use)
	}
	rx := oscillator.Config{Kind: kind, ReferenceSeed: key(0), Seed: key(1), CarrierHz: c.DownlinkHz, RateHz: c.RateHz}
	tx := oscillator.Config{Kind: kind, ReferenceSeed: key(0), Seed: key(2), CarrierHz: c.UplinkHz, RateHz: c.RateHz}
	if p.node == Relay {
		rx.CarrierHz, tx.CarrierHz = tx.CarrierHz, rx.CarrierHz
	}
	if c.Radios[p.node].SeparateTx {
		tx.ReferenceSeed = key(3)
	}
	p.rx.carrier, p.tx.carrier = oscillator.New(rx), oscillator.New(tx)
}

// followReference moves a radio between the shared reference and its own
// crystal, from the start of the step that ends now.
func (a *Air) followReference(p *port) {
	c, lost := &a.config, a.inForce(ReferenceLoss, p.node)
	if lost == p.onOwnCrystal {
		return
	}
	p.onOwnCrystal = lost
	kind, rxPPM, txPPM := c.oscillator, c.Radios[p.node].PPM, c.Radios[p.node].txPPM()
	if lost {
		kind, rxPPM = oscillator.Crystal, c.drawPPM(p.node, oscillator.Crystal)
		txPPM = rxPPM
	}
	p.rx.retune(a.now-c.StepSamples, rxPPM)
	p.tx.retune(a.now-c.StepSamples, txPPM)
	c.startCarriers(p, kind)
}
