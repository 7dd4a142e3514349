package air

import (
	"math"
	"math/cmplx"

	"twrelay/internal/dsp"
	"twrelay/radio"
	"twrelay/radio/airlink"
)

// view relates one receiver's converter count to the two counts that govern
// fading and faults.
type view struct {
	time line
	// slots is the relay's own count: of receiving in the uplink, and of
	// transmitting in the downlink. A timed relay sends by its receive count.
	slots line
}

// hop is one direction of one link.
type hop struct {
	from, to *port
	source   Node
	// sent turns the receiver's converter count into the transmitter's.
	sent            line
	carrierOffsetHz float64
}

func (a *Air) hop(from, to *port) hop {
	c := &a.config
	source, carrierHz := from.node, c.UplinkHz
	if source == Relay {
		source, carrierHz = to.node, c.DownlinkHz
	} else if to.node != Relay {
		source = between
	}
	sender := &c.Radios[from.node]
	left := to.rx.clock.inverse().plus(-c.Links[source].DelaySamples)
	return hop{
		from: from, to: to, source: source,
		sent:            left.then(from.tx.clock).plus(-float64(sender.LatencySamples)),
		carrierOffsetHz: carrierHz * (from.tx.ppm - to.rx.ppm) * 1e-6,
	}
}

func (a *Air) view(p *port) view {
	v := view{time: p.rx.clock.inverse(), slots: line{-float64(p.rx.hidden), 1}}
	if relay := a.ports[Relay]; p.node != Relay && relay != nil {
		v.slots = a.hop(relay, p).sent.plus(-float64(relay.tx.inserted))
		if a.config.timed {
			v.slots = v.slots.plus(float64(a.config.Radios[Relay].LatencySamples))
		}
	}
	return v
}

// listen works out the message that a node gets for the step that ends now.
func (a *Air) listen(p *port) {
	from, to, dropped := p.rx.advance(a.now)
	samples, v := p.heard[:to-from], a.view(p)
	clear(samples)
	for _, sender := range a.ports {
		if sender == nil || !a.config.hears(p.node, sender.node) {
			continue
		}
		if a.config.Tap == nil || p.node != Relay {
			a.propagate(samples, from, a.hop(sender, p), v)
			continue
		}
		alone := a.alone[:len(samples)]
		clear(alone)
		a.propagate(alone, from, a.hop(sender, p), v)
		a.config.Tap(sender.node, from-p.rx.hidden, alone)
		dsp.AddScaled(samples, alone, 1)
	}
	a.interfere(samples, from, p, v)
	p.rx.mixDown(samples, from)
	if a.config.timed {
		a.deafen(samples, from, p)
	}
	if p.rx.convert(samples) {
		p.events |= radio.Clipped
		a.stats.Nodes[p.node].ClippedSteps++
	}
	if dropped {
		p.events |= radio.Overflow
	}
	p.heard = samples
	p.message = airlink.Header{Kind: airlink.Received, Events: p.events, At: from - p.rx.hidden, Earliest: p.tx.earliest}
	p.events = 0
	if a.config.Paced {
		// The next step may begin before a write gets here.
		p.message.Earliest += a.config.StepSamples
	}
}

// propagate adds what arrives by a hop from the converter count at, in spans
// over which each gain is constant or a straight line.
func (a *Air) propagate(dst []complex64, at int64, r hop, v view) {
	link, blockSamples := &a.config.Links[r.source], float64(a.config.BlockSamples)
	radiansPerSample := 2 * math.Pi * r.carrierOffsetHz / a.config.RateHz
	straight := a.straightSamples(r.source)
	for len(dst) > 0 {
		amplitude, radians, until := a.faultGain(at, r, v)
		block := math.Floor(v.slots.at(at) / blockSamples)
		if straight > 0 {
			until = min(until, at+straight)
		} else if a.inBlocks(r.source) {
			until = min(until, v.slots.reaching((block+1)*blockSamples))
		}
		count := min(max(until-at, 1), int64(len(dst)))
		carrier := cmplx.Rect(amplitude, radians+math.Remainder(radiansPerSample*v.time.at(at), 2*math.Pi))
		for path := 0; path <= len(link.Echoes) && amplitude > 0; path++ {
			start := r.sent.at(at)
			if path > 0 {
				start -= link.Echoes[path-1].DelaySamples
			}
			gain, scratch := carrier*a.pathGain(r.source, path, int64(block), v.time.at(at)), a.scratch[:count]
			signal := r.from.tx.read(scratch, start, r.sent.slope)
			if signal == nil {
				continue
			}
			if radiansPerSample != 0 {
				dsp.Rotate(scratch, signal, 0, 1, radiansPerSample*v.time.slope)
				signal = scratch
			}
			dsp.AddScaled(dst[:count], signal, complex64(gain))
			if straight > 0 {
				last := carrier * a.pathGain(r.source, path, int64(block), v.time.at(at+count))
				dsp.Mul(scratch, signal, a.ramp)
				dsp.AddScaled(dst[:count], scratch, complex64((last-gain)/complex(float64(count), 0)))
			}
		}
		dst, at = dst[count:], at+count
	}
}

// Truth is what a source's signal really meets on its way to the relay. It is
// there for assertions: no node may learn from it.
type Truth struct {
	// CarrierOffsetHz is where the relay sees the source's centre frequency.
	CarrierOffsetHz float64
	// Gain is the direct path's at present, without the carriers' phases, faults
	// or the receive gain.
	Gain    complex128
	arrival line
}

// Arrival returns the relay's receive count at which a transmit count arrives.
func (t Truth) Arrival(txCount float64) float64 { return t.arrival.offset + t.arrival.slope*txCount }

// Truth returns the present state of a source's uplink, or false unless both
// the source and the relay have joined.
func (a *Air) Truth(source Node) (Truth, bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	from, relay := a.ports[source], a.ports[Relay]
	if source == Relay || from == nil || relay == nil {
		return Truth{}, false
	}
	r := a.hop(from, relay)
	block := max(0, relay.rx.convertTo-relay.rx.hidden-1) / a.config.BlockSamples
	return Truth{
		CarrierOffsetHz: r.carrierOffsetHz,
		Gain:            a.pathGain(source, 0, block, float64(a.now)),
		arrival:         r.sent.plus(-float64(from.tx.inserted)).inverse().plus(-float64(relay.rx.hidden)),
	}, true
}
