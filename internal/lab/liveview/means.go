package liveview

import (
	"math"

	"twrelay/internal/lab/rungs"
	"twrelay/phy/frame"
	"twrelay/radio"
)

// leastEsN0 keeps a level finite, as JSON needs.
const leastEsN0 = 1e-6

// means describes a node between two snapshots. A nil field had nothing to measure.
type means struct {
	// Signals holds A, B and the relay.
	Signals    [roles]*signalMeans `json:"signals"`
	Iterations *float64            `json:"iterations"`
	// ErrorRate is the share of blocks that were bad.
	ErrorRate *float64 `json:"errorRate"`
	// MissRate is the share of the relay's slots that were late or shed.
	MissRate     *float64 `json:"missRate"`
	DelaySeconds *float64 `json:"delaySeconds"`
	// GoodputBPS counts the user's bits received in a second on the air.
	GoodputBPS *float64 `json:"goodputBPS"`
	// BlockBPS counts the data bits of good blocks likewise, with idle ones.
	BlockBPS *float64 `json:"blockBPS"`

	// These are nil in frame format 1. Use is the most frequent way and rung,
	// SymbolBits the rungs' mean, and PhaseDegrees the RMS error of aligned collisions.
	Use          *rungs.Use `json:"use"`
	SymbolBits   *float64   `json:"symbolBits"`
	PhaseDegrees *float64   `json:"phaseDegrees"`
}

type signalMeans struct {
	// EsN0DB is nil for the sources as seen from a source: the header does not carry it.
	EsN0DB        *float64 `json:"esn0DB"`
	TimingSamples float64  `json:"timingSamples"`
	CarrierHz     float64  `json:"carrierHz"`
}

func meansBetween(from, to *Snapshot) means {
	before, after := &from.Totals, &to.Totals
	blocks := float64(after.Blocks - before.Blocks)
	m := means{
		Iterations: quotient(float64(after.Iterations-before.Iterations), blocks),
		ErrorRate:  quotient(float64(after.Bad-before.Bad), blocks),
	}
	m.BlockBPS = quotient(8*float64(after.GoodBytes-before.GoodBytes), to.AirSeconds-from.AirSeconds)
	if uses := after.Rungs.Since(&before.Rungs).Uses(); uses != nil {
		bits := 0.0
		for _, use := range uses {
			bits += use.Bits * float64(use.Blocks)
		}
		m.Use, m.SymbolBits = &uses[0], quotient(bits, blocks)
	}
	if m.PhaseDegrees = quotient(after.PhaseSquares-before.PhaseSquares, float64(after.Sums-before.Sums)); m.PhaseDegrees != nil {
		*m.PhaseDegrees = round(math.Sqrt(*m.PhaseDegrees), 100)
	}
	if to.Role == frame.Relay {
		m.MissRate = quotient(float64(after.Late+after.Shed-before.Late-before.Shed), float64(after.Slots-before.Slots))
		m.DelaySeconds = quotient((after.DelaySum - before.DelaySum).Seconds(), float64(after.delayCount()-before.delayCount()))
	} else {
		m.GoodputBPS = quotient(8*float64(to.Traffic.ReceivedBytes-from.Traffic.ReceivedBytes), to.AirSeconds-from.AirSeconds)
	}
	for role, last := range after.Signals {
		first := before.Signals[role]
		heard := float64(last.Heard - first.Heard)
		if heard == 0 {
			continue
		}
		m.Signals[role] = &signalMeans{
			TimingSamples: round((last.TimingSamples-first.TimingSamples)/heard, 1000),
			CarrierHz:     round((last.CarrierHz-first.CarrierHz)/heard, 10),
		}
		if to.Role == frame.Relay || frame.Role(role) == frame.Relay {
			m.Signals[role].EsN0DB = new(round(10*math.Log10(max((last.EsN0-first.EsN0)/heard, leastEsN0)), 1000))
		}
	}
	return m
}

func quotient(sum, count float64) *float64 {
	if !(count > 0) {
		return nil
	}
	return new(round(sum/count, 1e6))
}

func (t *totals) delayCount() (count int64) {
	for _, n := range t.Delays {
		count += n
	}
	return count
}

func (t *totals) eventsByName() map[string]int64 {
	events := map[string]int64{}
	for bit, count := range t.Events {
		if name := radio.Events(1 << bit).String(); name != "" {
			events[name] = count
		}
	}
	return events
}
