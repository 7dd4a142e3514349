// Package report describes what a node saw in each slot, for report files,
// recordings, the live view and measurements.
package report

import (
	"time"

	"twrelay/radio"
)

// Signal is one transmitter as a receiver measured it in one slot.
type Signal struct {
	// Heard is set when the transmitter's header passed its check. The other
	// fields mean nothing without it.
	Heard bool
	// Payload is set when its frame carried blocks and lay where they could be decoded.
	Payload bool
	// Number is the frame number in its header.
	Number uint16
	// EsN0DB is symbol energy over noise variance on a data carrier.
	EsN0DB float64
	// TimingSamples is how late the frame started in its slot.
	TimingSamples float64
	// CarrierHz is how far above the receiver's centre the carrier lay.
	CarrierHz float64
}

// Block is the outcome of one code block.
type Block struct {
	// HA and HB are the block's mean channel gains at the relay, zero for a
	// silent source. At a source, HA is the downlink's gain.
	HA, HB complex64
	// Mapping is the hard mapping: 0 and 1 go out as QPSK, 2 to 5 as 5QAM.
	// It is 12 for a user's own, and 0 for a word or a sum on a rung.
	Mapping int
	// SoftMapping is the first-stage mapping, or -1 where none was used.
	SoftMapping int
	Iterations  int
	// Proven is the relay's claim that the broadcast word is right.
	Proven bool
	// Delivered is set at a source when the block passed its CRC.
	Delivered bool
}

// InterferenceKind says what an interferer looks like.
type InterferenceKind string

const (
	// Tone is a steady carrier, such as a spur.
	Tone InterferenceKind = "tone"
	// Narrowband is a modulated, moving or short signal on a few carriers.
	Narrowband InterferenceKind = "narrowband"
	// Burst is a wide signal that is shorter than a frame's head.
	Burst InterferenceKind = "burst"
	// Impulses are clicks of a few samples, or samples that are not finite.
	Impulses InterferenceKind = "impulses"
)

// Interferer is a foreign signal that a receiver removed from one slot.
type Interferer struct {
	Kind InterferenceKind
	// OffsetHz is how far above the receiver's centre a tone or a narrowband
	// signal lay, and WidthHz the latter's width. They are zero for the others.
	OffsetHz, WidthHz float64
	// LevelDB is its power while it lasted, over that of the link's signals and
	// the noise together.
	LevelDB float64
	// Share is the part of the slot's time that it lasted.
	Share float64
}

// Interference holds a slot's strongest interferers first, and then entries
// without a Kind.
type Interference [6]Interferer

// Found returns the entries that are in use.
func (i *Interference) Found() []Interferer {
	for n := range i {
		if i[n].Kind == "" {
			return i[:n]
		}
	}
	return i[:]
}

// Frame is one slot at one node. Its slices are valid only during the call to
// the [Observer].
type Frame struct {
	// Slot counts the node's slots from zero.
	Slot int64
	// At and Len place the slot in the receiver's sample count.
	At  int64
	Len int
	// Sources holds A and B: measured at the relay; at a source, as the
	// relay's header reports them, without EsN0DB.
	Sources [2]Signal
	// Relay is the downlink, at a source.
	Relay Signal
	// Aligned is set at a source that is in step with the relay.
	Aligned bool
	// Blocks is empty when the slot held nothing for this node to decode.
	Blocks []Block
	// BlockBytes is the data in each of those blocks. In format 2, Rung names their
	// rung, and Way is "aligned", "free" or "turns".
	BlockBytes int
	Rung, Way  string
	// PhaseDegrees is the phase of H_BC/H_AC, in format 2 when both were heard.
	PhaseDegrees float64
	// Late is set when the deadline or overload cut decoding short, and Shed
	// when the frame was not broadcast at all.
	Late, Shed bool
	// Delay runs, at the relay, from reading the slot's last sample to its
	// broadcast being ready.
	Delay time.Duration
	// Events holds the radio's faults since the previous slot.
	Events radio.Events
	// Interference is what the receiver removed from the slot.
	Interference Interference
	// Samples holds the slot as received.
	Samples []complex64
	// Points holds the first block's symbols divided by their HA (by HB if A
	// is silent), and Clusters the hard cluster decided for each. They are
	// filled only if the node was asked for them.
	Points   []complex64
	Clusters []uint8
}

// Collided reports whether both sources' payloads were in the slot.
func (f *Frame) Collided() bool { return f.Sources[0].Payload && f.Sources[1].Payload }

// Observer is called once a slot, in order, on the node's hot path. It must
// not block.
type Observer func(*Frame)
