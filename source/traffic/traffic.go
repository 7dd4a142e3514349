// Package traffic joins a source's modem to the data that it carries.
//
// The modem calls an [Endpoint]. [NewTransfer], [NewUDP] and [NewTUN] return ones
// that repair losses; [NewRaw] does not. [RawSender] and [RawReceiver] are the
// two halves of the latter, for IQ files. docs/reference/block-formats.md gives the formats.
package traffic

import "time"

// Link is the modem's view of the link at one moment.
type Link struct {
	// Now is the time on the node's sample clock, so tests run on virtual time.
	Now time.Duration
	// RelayHeard is set while the relay's headers arrive.
	RelayHeard bool
	// PeerHeard is set while those headers show the other source in step.
	PeerHeard bool
	// Aligned is set while this source is in step and may send blocks.
	Aligned bool
}

// Endpoint fills the blocks that a source sends and takes those that arrive.
// The modem calls it from one goroutine, on the hot path: no method may block
// or allocate in the steady state. Blocks may be lost, but arrive in order and
// only after passing their CRC. In frame format 1 they have one size for the
// whole run. In format 2 each may have another, from [MinBlockBytes] up.
type Endpoint interface {
	// Tick is called at least once a slot, and also when nothing is received.
	// done ends the run once the modem has sent what it has queued; an error
	// ends it at once.
	Tick(link Link) (done bool, err error)
	// Fill writes all of the next block. It is called for every block of every
	// payload frame, so an endpoint with nothing to say writes an idle block.
	Fill(block []byte)
	// Deliver hands over a block from the other source, valid during the call.
	Deliver(block []byte)
}
