// Package radio describes sample streams. Each sub-package is one back end.
//
// Time is a count of samples. A receiver and a transmitter each count from
// their own zero on their own crystal, so a count from one says nothing about
// the other unless [TxInfo.SharesRxClock] is set. Full scale is 1 in I and in Q.
//
// A node is driven by its receiver: it reads, works, tops its transmitter up
// to Earliest plus LeadSamples, and reads again.
package radio

import (
	"context"
	"strings"
)

// Events is the set of faults that a radio met since its previous chunk.
type Events uint8

const (
	// Overflow means that received samples were dropped.
	Overflow Events = 1 << iota
	// Underrun means that the transmitter ran dry, which may delay later samples.
	Underrun
	// Late means that written samples were lost because their time had passed.
	Late
	// Clipped means that received samples reached full scale.
	Clipped
	// Unplugged means that a device went away. The back end keeps looking for it.
	Unplugged
	// Replugged means that the device is back, with its timing lost.
	Replugged
)

var eventNames = [...]string{"overflow", "underrun", "late", "clipped", "unplugged", "replugged"}

// String lists the events by name, joined by "+".
func (e Events) String() string {
	var names []string
	for bit, name := range eventNames {
		if e&(1<<bit) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, "+")
}

// Chunk describes the result of one Read.
type Chunk struct {
	// At is the count of the first sample. It never runs backwards, and it
	// jumps ahead when the back end knows how many samples it lost.
	At int64
	// Len is the number of samples stored. It may be zero.
	Len    int
	Events Events
}

// Pacing says what sets the speed of a stream.
type Pacing uint8

const (
	// RealTime streams run on the wall clock and lose what comes late.
	RealTime Pacing = iota
	// Lockstep streams wait for the node: calling Read declares that the node
	// has written all that follows from the samples read so far.
	Lockstep
	// Unpaced streams, such as files, have no clock at all.
	Unpaced
)

// RxInfo holds the fixed properties of a receiver.
type RxInfo struct {
	RateHz float64
	Pacing Pacing
	// Slowdown is wall time over sample time for an emulation that runs
	// slower than real time. Zero means one.
	Slowdown float64
}

// Receiver is a stream of received samples, read by one goroutine.
type Receiver interface {
	RxInfo() RxInfo
	// Read waits for samples and stores up to len(dst) of them. A live back end
	// that has none still returns an empty chunk every few milliseconds, so that
	// the node can feed its transmitter and notice silence. A stream that has
	// ended returns io.EOF and no samples.
	Read(ctx context.Context, dst []complex64) (Chunk, error)
}

// TxInfo holds the fixed properties of a transmitter.
type TxInfo struct {
	// LeadSamples is how far past Earliest a node must have written when it
	// calls Read, for the stream to have no hole by the time Read returns.
	LeadSamples int64
	// QueueSamples is how far past Earliest a write may end.
	QueueSamples int64
	// SharesRxClock is set when the receiver's count runs at exactly this rate.
	SharesRxClock bool
}

// Transmitter is a stream of samples to send, written by one goroutine, which
// need not be the one that reads.
type Transmitter interface {
	TxInfo() TxInfo
	// Earliest returns the first sample count that a Write can still reach.
	// Any goroutine may call it.
	Earliest() int64
	// Write queues src to start at the given count, which must not lie before
	// the end of the previous write. Gaps are sent as silence. Samples before
	// Earliest or beyond the queue are dropped and reported as Late; a live back
	// end never blocks.
	Write(src []complex64, at int64) error
}

// Radio is a node's receiver and transmitter.
type Radio interface {
	Receiver
	Transmitter
	// Close stops the transmitter and frees the device.
	Close() error
}

// Direction is the state of a half-duplex radio.
type Direction uint8

// The two states of a half-duplex radio.
const (
	Receiving Direction = iota
	Transmitting
)

// HalfDuplex is a radio that either receives or transmits. It starts out
// receiving; while it transmits, Read returns empty chunks.
type HalfDuplex interface {
	Radio
	// Switch changes direction, first sending what is queued. Counts carry on
	// from where they stopped, but their relation to the air is lost.
	Switch(ctx context.Context, to Direction) error
}
