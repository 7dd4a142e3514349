// Package airlink is the radio back end for the virtual air, and the protocol
// that the two speak. Only samples, their counts and events cross the link.
//
// A node sends a [Hello] and gets a [Welcome]. From then on both sides send
// messages: a [Header] and its samples. Everything is little-endian.
package airlink

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"twrelay/radio"
)

// Version is that of the protocol.
const Version = 1

// Limits of the protocol.
const (
	// MaxMessageSamples is the most samples in one message.
	MaxMessageSamples = 1 << 18
	// MaxQueueSamples is the longest transmit or receive queue.
	MaxQueueSamples = 1 << 25
)

const (
	headerBytes = 24
	sampleBytes = 8
)

var magic = [6]byte{'t', 'w', 'r', 'a', 'i', 'r'}

// Node is a place on the air.
type Node uint8

// The relay hears A and B; they hear the relay.
const (
	Relay Node = iota
	A
	B
)

var nodeNames = [...]string{"relay", "a", "b"}

// String returns "relay", "a" or "b".
func (n Node) String() string {
	if n > B {
		return fmt.Sprintf("node %d", uint8(n))
	}
	return nodeNames[n]
}

// ParseNode undoes String.
func ParseNode(name string) (Node, error) {
	for node, known := range nodeNames {
		if name == known {
			return Node(node), nil
		}
	}
	return 0, fmt.Errorf("unknown node %q: use relay, a or b", name)
}

// Hello is a node's request to join.
type Hello struct {
	Node Node
	// RateHz is the sample rate that the node needs. Zero takes the air's.
	RateHz float64
}

// Verdict is the air's answer to a Hello.
type Verdict uint8

// The answers.
const (
	Accepted Verdict = iota
	// Taken means that another client holds the node's place.
	Taken
	// WrongRate means that the air runs at the Welcome's rate instead.
	WrongRate
	// Refused covers a Hello that makes no sense to the air.
	Refused
)

// Welcome describes the radio that a node has been given.
type Welcome struct {
	Verdict       Verdict
	Pacing        radio.Pacing
	SharesRxClock bool
	RateHz        float64
	Slowdown      float64
	// ChunkSamples is the most that one Received message holds.
	ChunkSamples int64
	LeadSamples  int64
	QueueSamples int64
}

func (w Welcome) valid() bool {
	positive := func(v float64) bool { return v > 0 && v <= math.MaxFloat32 }
	return w.Pacing <= radio.Lockstep && positive(w.RateHz) && positive(w.Slowdown) &&
		w.ChunkSamples > 0 && w.ChunkSamples <= MaxMessageSamples &&
		w.LeadSamples > 0 && w.LeadSamples <= w.QueueSamples && w.QueueSamples <= MaxQueueSamples
}

// Greeting is one of the two messages that open a link.
type Greeting interface{ Hello | Welcome }

type preamble struct {
	Magic   [6]byte
	Version uint16
}

// WriteGreeting sends the protocol's name and version, and then the greeting.
func WriteGreeting[G Greeting](w io.Writer, greeting G) error {
	return binary.Write(w, binary.LittleEndian, struct {
		preamble
		Body G
	}{preamble{magic, Version}, greeting})
}

// ReadGreeting reads what WriteGreeting sent.
func ReadGreeting[G Greeting](r io.Reader) (G, error) {
	var greeting G
	var got preamble
	if err := binary.Read(r, binary.LittleEndian, &got); err != nil {
		return greeting, errors.New("no greeting from the other end: " + err.Error())
	}
	if got.Magic != magic {
		return greeting, errors.New("the other end does not speak the protocol of twr air")
	}
	if got.Version != Version {
		return greeting, fmt.Errorf("the other end speaks version %d of the air's protocol, and this twr version %d", got.Version, Version)
	}
	err := binary.Read(r, binary.LittleEndian, &greeting)
	return greeting, err
}

// Kind says what a message is.
type Kind uint8

const (
	// Transmit carries a node's samples, to be sent from count At.
	Transmit Kind = iota + 1
	// Ready tells the air that the node waits for its next step or, if paced, its first.
	Ready
	// Received carries one step of samples to a node, from count At.
	Received
	// End tells a node that the air has stopped.
	End
)

// Header opens every message.
type Header struct {
	Kind   Kind
	Events radio.Events
	At     int64
	// Earliest is, in a Received message, the first count that Transmit can reach.
	Earliest int64
}

func (h Header) appendTo(dst []byte, samples int) []byte {
	dst = append(dst, byte(h.Kind), byte(h.Events), 0, 0)
	dst = binary.LittleEndian.AppendUint32(dst, uint32(samples))
	dst = binary.LittleEndian.AppendUint64(dst, uint64(h.At))
	return binary.LittleEndian.AppendUint64(dst, uint64(h.Earliest))
}

func parseHeader(src *[headerBytes]byte, mostSamples int) (h Header, samples int, err error) {
	const lastCount = 1 << 62
	count := binary.LittleEndian.Uint32(src[4:])
	at, earliest := binary.LittleEndian.Uint64(src[8:]), binary.LittleEndian.Uint64(src[16:])
	h = Header{Kind: Kind(src[0]), Events: radio.Events(src[1]), At: int64(at), Earliest: int64(earliest)}
	switch {
	case h.Kind < Transmit || h.Kind > End:
		return h, 0, fmt.Errorf("unknown message kind %d", h.Kind)
	case int64(count) > int64(mostSamples):
		return h, 0, fmt.Errorf("a message of %d samples is over the limit of %d", count, mostSamples)
	case at > lastCount || earliest > lastCount:
		return h, 0, errors.New("a message's sample count is out of range")
	}
	return h, int(count), nil
}
