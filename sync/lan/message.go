package lan

import (
	"encoding/binary"
	"errors"
	"math"

	"twrelay/phy/frame"
)

// version is the control channel's version, sent in every datagram.
const version = 1

// Phase is the part of a turn that the relay orders, or that a source is in.
type Phase uint8

const (
	// Hello orders nothing. It opens a session and keeps it open.
	Hello Phase = iota
	// Sound has the sources transmit heads, to be steered into step.
	Sound
	// Send lets them add payload, up to the slot before EndSlot.
	Send
	// Listen has them receive the broadcasts.
	Listen
	// Leave is a source's last word, so that the relay does not wait for it.
	Leave
)

// Message is the sender's whole state, so a later one makes up for a lost one.
// It has no room for payload.
type Message struct {
	Phase Phase
	// Turn numbers the pairs of an uplink and a downlink turn.
	Turn uint32
	// Slot is the relay's latest slot and Reports is what it measured there.
	// Both are set, by the relay, in the phases Sound and Send.
	Slot    uint16
	Reports [2]frame.Report
	// EndSlot is the first slot after the uplink turn, in the phase Send.
	EndSlot uint16
}

// token is a random number that is used for one purpose, once.
type token [12]byte

// packet is a datagram without its MAC.
type packet struct {
	link     uint8
	from, to frame.Role
	// session names one run of the sender, and counter its datagrams in that run.
	session token
	counter uint64
	// offer is the sender's challenge, and echo its answer to the receiver's.
	offer, echo token
	Message
}

const (
	magic       = "twr"
	reportBytes = 1 + 2 + 3*4
	packetBytes = len(magic) + 4 + 3*len(token{}) + 8 + 1 + 4 + 2 + 2 + 2*reportBytes
	macBytes    = 16

	heardFlag   = 1
	payloadFlag = 2
	// maxMeasurement bounds a report's numbers far above any that a relay makes.
	maxMeasurement = 1 << 20
)

var (
	errMalformed = errors.New("not a control datagram")
	errVersion   = errors.New("another version of the control channel")
)

func (p *packet) appendTo(dst []byte) []byte {
	order := binary.BigEndian
	dst = append(append(dst, magic...), version, p.link, byte(p.from), byte(p.to))
	dst = order.AppendUint64(append(dst, p.session[:]...), p.counter)
	dst = append(append(dst, p.offer[:]...), p.echo[:]...)
	dst = order.AppendUint32(append(dst, byte(p.Phase)), p.Turn)
	dst = order.AppendUint16(order.AppendUint16(dst, p.Slot), p.EndSlot)
	for _, r := range p.Reports {
		var flags byte
		if r.Heard {
			flags |= heardFlag
		}
		if r.Payload {
			flags |= payloadFlag
		}
		dst = order.AppendUint16(append(dst, flags), r.Number)
		for _, value := range [...]float64{r.LateSamples, r.CarrierSpacings, r.ExcessDB} {
			dst = order.AppendUint32(dst, math.Float32bits(float32(value)))
		}
	}
	return dst
}

func (p *packet) parse(wire []byte) error {
	if len(wire) <= len(magic) || string(wire[:len(magic)]) != magic {
		return errMalformed
	}
	if wire[len(magic)] != version {
		return errVersion
	}
	if len(wire) != packetBytes {
		return errMalformed
	}
	order, rest := binary.BigEndian, wire[len(magic)+1:]
	take := func(n int) (field []byte) {
		field, rest = rest[:n], rest[n:]
		return field
	}
	p.link, p.from, p.to = take(1)[0], frame.Role(take(1)[0]), frame.Role(take(1)[0])
	p.session, p.counter = token(take(len(token{}))), order.Uint64(take(8))
	p.offer, p.echo = token(take(len(token{}))), token(take(len(token{})))
	p.Phase, p.Turn = Phase(take(1)[0]), order.Uint32(take(4))
	p.Slot, p.EndSlot = order.Uint16(take(2)), order.Uint16(take(2))
	valid := p.from <= frame.Relay && p.to <= frame.Relay && p.Phase <= Leave && p.Slot < frame.SlotModulus && p.EndSlot < frame.SlotModulus
	measurement := func() float64 {
		value := float64(math.Float32frombits(order.Uint32(take(4))))
		valid = valid && math.Abs(value) <= maxMeasurement
		return value
	}
	for i := range p.Reports {
		flags := take(1)[0]
		valid = valid && flags <= heardFlag|payloadFlag
		p.Reports[i] = frame.Report{
			Heard: flags&heardFlag != 0, Payload: flags&payloadFlag != 0, Number: order.Uint16(take(2)),
			LateSamples: measurement(), CarrierSpacings: measurement(), ExcessDB: measurement(),
		}
	}
	if !valid {
		return errMalformed
	}
	return nil
}
