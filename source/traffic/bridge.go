package traffic

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"time"
)

// packetQueue holds packets, each behind its length, up to a number of bytes.
type packetQueue struct {
	buffer     bytes.Buffer
	limitBytes int
}

// push takes any packet into an empty queue, whatever the limit.
func (q *packetQueue) push(packet []byte) bool {
	if q.buffer.Len() > 0 && q.buffer.Len()+2+len(packet) > q.limitBytes {
		return false
	}
	q.buffer.Write([]byte{byte(len(packet) >> 8), byte(len(packet))})
	q.buffer.Write(packet)
	return true
}

// pop returns the oldest packet, which is valid until the next push.
func (q *packetQueue) pop() (packet []byte, ok bool) {
	if q.buffer.Len() == 0 {
		return nil, false
	}
	return q.buffer.Next(int(binary.BigEndian.Uint16(q.buffer.Next(2)))), true
}

// bridge is the service that carries packets between a port and the peer's.
// Each Read and Write of the port is one packet.
type bridge struct {
	port     io.ReadWriteCloser
	outgoing [maxMessageBytes]byte
	incoming [messageHeaderBytes + maxMessageBytes]byte

	// These are guarded by the workers' lock.
	urgent, ordinary packetQueue
	warnAfter        time.Duration
	// With followsRate, the queues hold what the link carried in the latest
	// queueTime, and at least leastBytes.
	followsRate              bool
	leastBytes, carriedBytes int
	carriedSince             time.Duration
}

const queueTime = 500 * time.Millisecond

// newBridge takes a queueBytes of zero to mean the default.
func newBridge(config Config, port io.ReadWriteCloser, queueBytes, defaultBytes int) *bridge {
	b := &bridge{port: port, followsRate: config.VariableBlocks && queueBytes == 0, leastBytes: cmp.Or(queueBytes, defaultBytes)}
	b.limitQueues(0)
	return b
}

func (b *bridge) limitQueues(carriedBytes int) {
	limit := max(b.leastBytes, carriedBytes)
	b.urgent.limitBytes, b.ordinary.limitBytes = limit, limit
}

func (b *bridge) followRate(now time.Duration, blockBytes int) {
	if elapsed := now - b.carriedSince; elapsed >= queueTime {
		b.limitQueues(int(float64(b.carriedBytes) * float64(queueTime) / float64(elapsed)))
		b.carriedBytes, b.carriedSince = 0, now
	}
	b.carriedBytes += blockBytes
}

func (b *bridge) close(bool) error { return b.port.Close() }

// send never returns for a restart of the peer: the queues outlive it.
func (b *bridge) send(c *connection) error {
	for {
		var packet []byte
		err := c.do(false, func() error {
			size, err := b.port.Read(b.outgoing[:])
			packet = b.outgoing[:size]
			return err
		})
		if err != nil {
			return fmt.Errorf("reading %v: %w", c.kind, err)
		}
		queue := &b.ordinary
		if c.kind == serviceTUN && isBareTCPAck(packet) {
			queue = &b.urgent
		}
		c.mu.Lock()
		if !queue.push(packet) {
			b.drop(c, "they come faster than the link carries them")
		}
		c.mu.Unlock()
	}
}

// feed moves packets into the stream as late as it can, since nothing overtakes
// there.
func (b *bridge) feed(c *connection, blockBytes int) {
	if b.followsRate {
		b.followRate(c.now, blockBytes)
	}
	for c.session.Unsent() < blockBytes && c.fits(maxMessageBytes) {
		packet, ok := b.urgent.pop()
		if !ok {
			packet, ok = b.ordinary.pop()
		}
		if !ok {
			return
		}
		c.queue(messagePacket, packet)
	}
}

// drop counts a lost packet. The caller holds the lock.
func (b *bridge) drop(c *connection, cause string) {
	c.counters.DroppedPackets++
	// With IP, a drop is how TCP learns the link's rate.
	if c.kind != serviceTUN && c.now >= b.warnAfter {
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
