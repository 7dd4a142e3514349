package air

import (
	"math"

	"twrelay/internal/keyed"
)

// The range of the offsets between transmit and receive timestamps of USRP,
// bladeRF and LimeSDR radios.
const (
	minOffsetSamples = 14
	maxOffsetSamples = 160
)

// SetTimed puts all three nodes on the uplink's frequency, with timestamped
// radios: each has one clock and one count for both directions, and reads nothing,
// not even noise, while samples that it wrote leave its antenna. A and B hear each other
// with crossGain, which is zero if they are out of range.
//
// A radio that has a latency gets a new one of 14 to 160 samples, drawn from
// Seed: its offset from transmit count to receive count.
func (c *Config) SetTimed(crossGain complex128) {
	c.timed, c.crossGain = true, crossGain
	for node := range c.Radios {
		radio := &c.Radios[node]
		radio.SeparateTx = false
		if radio.LatencySamples != 0 {
			radio.LatencySamples = minOffsetSamples + int64(keyed.Mix(c.Seed, streamOffsets, uint64(node))%(maxOffsetSamples-minOffsetSamples+1))
		}
	}
}

// between stands in for a source, as the owner of the link between A and B.
const between = Relay

// hears tells whether one node's transmitter reaches another's receiver.
func (c *Config) hears(to, from Node) bool {
	return (to == Relay) != (from == Relay) || to != from && c.Links[between].Gain != 0
}

// burst is a span of transmit counts that a node wrote.
type burst struct{ from, to int64 }

// book notes a burst, joining it to the one before if they touch.
func (t *transmitter) book(b burst) {
	switch last := len(t.bursts) - 1; {
	case last >= 0 && b.from <= t.bursts[last].to:
		t.bursts[last].to = max(t.bursts[last].to, b.to)
	default:
		t.bursts = append(t.bursts, b)
	}
}

// deafen blanks a node's receiver, from the converter count at, while it sends.
func (a *Air) deafen(samples []complex64, at int64, p *port) {
	at -= a.config.Radios[p.node].LatencySamples
	end := at + int64(len(samples))
	deaf := int64(0)
	for _, b := range p.tx.bursts {
		if from, to := max(b.from, at), min(b.to, end); from < to {
			clear(samples[from-at : to-at])
			deaf += to - from
		}
	}

	// A frame's guards are no pause, but a slot of listening outweighs ten of sending.
	const maxDeafSlots, listeningWeight = 20, 10
	p.deafSamples = max(0, p.deafSamples+deaf-listeningWeight*(int64(len(samples))-deaf))
	if p.deafSamples >= maxDeafSlots*a.config.SlotSamples && !p.warnedDeaf {
		p.warnedDeaf = true
		a.config.Log.Warn().Stringer("node", p.node).Msg("this node sends without a pause, so on one frequency it hears nothing: give it --duplex timed too")
	}
}

// reachable returns the first transmit count that a write can reach, if Late
// faults hold it up.
func (a *Air) reachable(p *port) int64 {
	first := int64(math.MinInt64)
	for _, f := range a.faults {
		if f.Kind == Late && f.Node == p.node && f.At+f.Samples > a.now {
			first = max(first, p.tx.clock.reaching(float64(f.At+f.Samples))-p.tx.inserted)
		}
	}
	return first
}
