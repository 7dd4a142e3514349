package traffic

import (
	"fmt"
	"time"

	"github.com/rs/zerolog"

	"twrelay/source/traffic/internal/arq"
)

// Config holds what all live endpoints share.
type Config struct {
	// BlockBytes is the size of the modem's blocks, or of the largest.
	BlockBytes int
	// PeerTimeout ends the run when the peer has not been heard for this long
	// on the link's clock. Zero waits for ever. Either way silence is logged.
	PeerTimeout time.Duration
	// Lockstep makes Tick wait for pending reads and writes of regular files,
	// so that a run on virtual time does not depend on the speed of the disk.
	// It must be off on a real-time radio.
	Lockstep bool
	// SessionID tells this run from the peer and from earlier runs. Zero draws
	// a random one; fix it only to make a test repeatable.
	SessionID uint32
	Log       zerolog.Logger
	// VariableBlocks sizes the window and the queues for frame format 2, whose
	// rate changes and may be seven times as high. Both sources must set it alike.
	VariableBlocks bool
}

func (c Config) arqFormat() arq.Format {
	if c.VariableBlocks {
		return arq.Wide
	}
	return arq.Narrow
}

// backlogBytes is how much may wait for the modem: a fifth of a second at
// 20 Msps, to ride out a slow read.
func (c Config) backlogBytes() int {
	if c.VariableBlocks {
		return 2 << 20
	}
	return 256 << 10
}

// Live is an [Endpoint] that does its I/O on goroutines of its own.
type Live interface {
	Endpoint
	// Counters may be called from any goroutine, also after Close.
	Counters() Counters
	// Close stops the I/O once the modem has stopped. It returns an error if
	// the job failed or is incomplete.
	Close() error
}

// Counters describes one run of an endpoint. Bytes are the user's, without
// headers.
type Counters struct {
	// SentBytes have been on the air at least once. AcknowledgedBytes have been
	// written out at the peer; raw mode has none.
	SentBytes, AcknowledgedBytes int64
	// ReceivedBytes have been written out here.
	ReceivedBytes int64
	// Sending and Receiving include what earlier runs have moved.
	Sending, Receiving Progress

	// SentBlocks and ReceivedBlocks count blocks of every kind, idle ones too.
	SentBlocks, ReceivedBlocks int64
	// Retransmissions counts pieces of at most a block that were sent again.
	Retransmissions int64
	// DroppedPackets counts datagrams that found the queue full or no taker.
	DroppedPackets int64
	PeerRestarts   int64

	// FirstData is when the first byte was sent, received or found to be lost, and
	// LastData when the latest one was received, on the link's clock.
	FirstData, LastData time.Duration
}

// Progress is how far one direction of a transfer has come.
type Progress struct {
	DoneBytes int64
	// TotalBytes is UnknownSize for a stream that has not ended.
	TotalBytes int64
}

// String gives both figures, as in "5 of 12 bytes".
func (p Progress) String() string {
	if p.TotalBytes == UnknownSize {
		return fmt.Sprintf("%d bytes", p.DoneBytes)
	}
	return fmt.Sprintf("%d of %d bytes", p.DoneBytes, p.TotalBytes)
}

// UnknownSize stands for the size of a message that cannot be told yet.
const UnknownSize = -1

func newCounters() Counters {
	return Counters{Sending: Progress{TotalBytes: UnknownSize}, Receiving: Progress{TotalBytes: UnknownSize}}
}

func (c *Counters) noteData(now time.Duration) {
	if c.FirstData == 0 {
		c.FirstData = now
	}
}

func (c *Counters) addSent(size int64, now time.Duration) {
	if size > 0 {
		c.noteData(now)
	}
	c.SentBytes += size
}

func (c *Counters) addReceived(size int64, now time.Duration) {
	if size == 0 {
		return
	}
	c.noteData(now)
	c.ReceivedBytes += size
	c.Receiving.DoneBytes += size
	c.LastData = now
}
