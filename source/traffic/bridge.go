package traffic

import (
	"fmt"
	"io"
	"time"
)

// bridge is the service that carries packets between a port and the peer's.
// Each Read and Write of the port is one packet.
type bridge struct {
	port       io.ReadWriteCloser
	queueBytes int
	// warnOfDrops is off for IP, where a drop is how TCP learns the link's rate.
	warnOfDrops bool
	warnAfter   time.Duration // guarded by the workers' lock

	outgoing [maxMessageBytes]byte
	incoming [messageHeaderBytes + maxMessageBytes]byte
	held     []byte // read from the port, and not yet queued
}

func (b *bridge) close(bool) error { return b.port.Close() }

func (b *bridge) send(c *connection) error {
	for {
		if b.held == nil {
			if err := c.do(false, b.read); err != nil {
				return fmt.Errorf("reading %v: %w", c.kind, err)
			}
		}
		err := c.locked(func() {
			if c.fits(b.held, b.queueBytes) {
				c.queue(messagePacket, b.held)
			} else {
				b.drop(c, "they come faster than the link carries them")
			}
		})
		if err != nil {
			return err
		}
		b.held = nil
	}
}

func (b *bridge) read() error {
	size, err := b.port.Read(b.outgoing[:])
	b.held = b.outgoing[:size]
	return err
}

// drop counts a lost packet. The caller holds the lock.
func (b *bridge) drop(c *connection, cause string) {
	c.counters.DroppedPackets++
	if b.warnOfDrops && c.now >= b.warnAfter {
		b.warnAfter = c.now + warningInterval
		c.config.Log.Warn().Int64("dropped", c.counters.DroppedPackets).Msg("dropping datagrams: " + cause)
	}
}

func (b *bridge) receive(c *connection) error {
	for {
		kind, size, err := c.peekHeader()
		if err != nil {
			return err
		}
		if kind != messagePacket {
			return unexpectedMessage(kind, size)
		}
		message, err := c.peek(b.incoming[:messageHeaderBytes+size], messageHeaderBytes+size)
		if err != nil {
			return err
		}
		// A port that refuses one packet may well take the next.
		var refusal error
		err = c.do(false, func() error {
			_, refusal = b.port.Write(message[messageHeaderBytes:])
			return nil
		})
		if err == nil && refusal != nil {
			size, err = 0, c.locked(func() { b.drop(c, refusal.Error()) })
		}
		if err != nil {
			return err
		}
		if err := c.consume(len(message), size); err != nil {
			return err
		}
	}
}
