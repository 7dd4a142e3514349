package payload

import (
	"encoding/binary"
	"math"

	"twrelay/internal/framing"
	"twrelay/internal/ladder"
	"twrelay/phy/frame"
)

// Way is how the sources share the uplink in format 2.
type Way uint8

const (
	// NoWay stands in a header that gives no order, and in format 1.
	NoWay Way = iota
	// Turns has A send in even slots and B in odd ones.
	Turns
	// Free is a collision of QPSK words at any phase, for TS-CNC.
	Free
	// Aligned is a collision in phase and at one level, of which the relay decodes the sum.
	Aligned
	// Paired is a turn of each source and one broadcast of their sum, which saves
	// a slot in four where all share one frequency.
	Paired
)

func (w Way) String() string { return [...]string{"", "turns", "free", "aligned", "paired"}[w] }

// Order tells the sources how to send.
type Order struct {
	Way   Way
	Rungs [2]ladder.Rung
}

const (
	wayBits  = 3
	rungBits = 6
	leadBits = 10
	// MaxLeadSlots is the furthest that an order can lie ahead of its header.
	MaxLeadSlots = 1<<leadBits - 1
	// RoutedFlag is the uplink header's control bit of a source that only takes turns.
	RoutedFlag = 1
)

// Control is the control field of a downlink header.
type Control struct {
	// Order holds from LeadSlots after the header's slot, so that both sources
	// change in the same slot.
	Order
	LeadSlots uint16
	// RatioKnown is set when the sources may steer by PhaseRadians, which is
	// that of H_BC/H_AC in the middle of the head, and by the reports' level.
	RatioKnown   bool
	PhaseRadians float64
	// Paired is set when the report on A is of the slot before the header's.
	Paired bool
}

const (
	controlBits = 42
	phaseBits   = 11
)

func (c *Control) move(f *framing.Fields) {
	framing.Field(f, &c.Way, wayBits)
	framing.Field(f, &c.Rungs[frame.A], rungBits)
	framing.Field(f, &c.Rungs[frame.B], rungBits)
	framing.Field(f, &c.LeadSlots, leadBits)
	f.Flag(&c.RatioKnown)
	f.Fixed(&c.PhaseRadians, phaseBits, 1<<phaseBits/(2*math.Pi))
	f.Flag(&c.Paired)
}

// Pack returns the value of [frame.Header.Control].
func (c Control) Pack() uint64 {
	var wire [8]byte
	c.move(&framing.Fields{Bytes: wire[:], Writing: true})
	return binary.BigEndian.Uint64(wire[:]) >> (64 - controlBits)
}

// Unpack undoes Pack. An order that this release cannot follow reads as none.
func Unpack(bits uint64) (c Control) {
	var wire [8]byte
	binary.BigEndian.PutUint64(wire[:], bits<<(64-controlBits))
	c.move(&framing.Fields{Bytes: wire[:]})
	if c.Way > Paired || int(max(c.Rungs[frame.A], c.Rungs[frame.B])) >= ladder.Count() {
		c.Order = Order{}
	}
	return c
}

// HeldRung returns the rung that a format was given in place of "auto".
func HeldRung(f *frame.Format) (ladder.Rung, bool) {
	rung, err := ladder.Parse(f.MCS())
	return rung, err == nil
}

// OnLadder reports whether a link uses format 2.
func OnLadder(f *frame.Format) bool { return f.Identity().Version != frame.Version }

// IsQPSK reports whether a rung can collide freely.
func IsQPSK(rung ladder.Rung) bool { return rung.AxisBits() == 1 }
