// Package timed holds what the nodes share when uplink and broadcast take turns
// on one frequency, in slots that the relay's clock sets.
// docs/reference/timed-slots.md gives the method.
package timed

import (
	"errors"

	"twrelay/phy/frame"
	"twrelay/radio"
)

// Pattern is the order of uplink and downlink slots.
type Pattern uint8

const (
	// Pairs is an uplink slot and a downlink slot.
	Pairs Pattern = iota
	// Triples is A's slot, B's slot and a downlink slot.
	Triples
)

// cycleSlots is where the pattern may change. A cycle's last slot is a downlink
// slot in both, so a source that has missed a change still hears of it.
const cycleSlots = 6

// Slots returns the pattern's length.
func (p Pattern) Slots() int64 { return 2 + int64(p) }

// Downlink reports whether a slot is the relay's.
func (p Pattern) Downlink(slot int64) bool {
	slot &= frame.SlotModulus - 1
	return slot%p.Slots() == p.Slots()-1 || slot == frame.SlotModulus-1
}

// Turn returns whose uplink slot this is when the sources take turns.
func (p Pattern) Turn(slot int64) frame.Role {
	slot &= frame.SlotModulus - 1
	if p == Triples {
		return frame.Role(slot % 3)
	}
	return frame.Role(slot / 2 % 2)
}

// NextCycle returns the first slot, from this one on, that starts a cycle.
func NextCycle(slot int64) int64 {
	for slot&(frame.SlotModulus-1)%cycleSlots != 0 {
		slot++
	}
	return slot
}

// Check reports why a radio cannot keep timed slots.
func Check(tx radio.TxInfo) error {
	if !tx.SharesRxClock {
		return errors.New("timed slots need a radio whose receiver and transmitter share one clock and stamp their samples: use --duplex full with two radios, or half")
	}
	return nil
}
