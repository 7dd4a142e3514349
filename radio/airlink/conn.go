package airlink

import (
	"io"
	"net"
	"sync"
	"time"

	"twrelay/internal/dsp"
)

// maxReservedBytes is the most that a send buffer takes before it is needed.
const maxReservedBytes = 4 << 20

// Conn carries messages after the greetings. Sending goes through a bounded
// buffer and a goroutine of its own, so that a stalled peer need not stall the
// sender. Samples travel as they lie in memory, which is little-endian on every
// supported machine.
type Conn struct {
	link   net.Conn
	header [headerBytes]byte

	mu         sync.Mutex
	changed    sync.Cond
	pending    []byte
	limitBytes int
	closing    bool
	flushed    chan struct{}
}

// NewConn takes over link, and buffers about bufferSamples for sending.
func NewConn(link net.Conn, bufferSamples int64) *Conn {
	c := &Conn{link: link, limitBytes: int(bufferSamples) * sampleBytes, flushed: make(chan struct{})}
	c.changed.L = &c.mu
	// The last message may overshoot the limit.
	reserved := min(2*c.limitBytes, maxReservedBytes)
	c.pending = make([]byte, 0, reserved)
	go c.flush(make([]byte, 0, reserved))
	return c
}

// Receive reads the next message into dst, which also limits its size.
func (c *Conn) Receive(dst []complex64) (Header, []complex64, error) {
	if _, err := io.ReadFull(c.link, c.header[:]); err != nil {
		return Header{}, nil, err
	}
	header, samples, err := parseHeader(&c.header, len(dst))
	if err == nil {
		_, err = io.ReadFull(c.link, dsp.Bytes(dst[:samples]))
	}
	return header, dst[:samples], err
}

// Send queues a message, waiting for room. A message to a closed link is lost.
func (c *Conn) Send(header Header, samples []complex64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.pending) >= c.limitBytes && !c.closing {
		c.changed.Wait()
	}
	c.queue(header, samples)
}

// TrySend is Send that never waits. It reports whether there was room.
func (c *Conn) TrySend(header Header, samples []complex64) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.pending) >= c.limitBytes {
		return false
	}
	c.queue(header, samples)
	return true
}

func (c *Conn) queue(header Header, samples []complex64) {
	if !c.closing {
		c.pending = append(header.appendTo(c.pending, len(samples)), dsp.Bytes(samples)...)
		c.changed.Broadcast()
	}
}

// flush writes one buffer while the other fills.
func (c *Conn) flush(sending []byte) {
	defer close(c.flushed)
	for {
		c.mu.Lock()
		for len(c.pending) == 0 && !c.closing {
			c.changed.Wait()
		}
		sending, c.pending = c.pending, sending[:0]
		c.changed.Broadcast()
		c.mu.Unlock()
		if len(sending) == 0 {
			return
		}
		if _, err := c.link.Write(sending); err != nil {
			c.stopSending() // Receive tells the owner why
			return
		}
	}
}

func (c *Conn) stopSending() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closing = true
	c.changed.Broadcast()
}

// End queues a last message, End, and gives the peer so long to hang up before
// Receive fails. Closing first could reset the link and lose that message.
func (c *Conn) End(timeout time.Duration) {
	_ = c.link.SetDeadline(time.Now().Add(timeout)) // a link that refuses is closed already
	c.mu.Lock()
	defer c.mu.Unlock()
	c.queue(Header{Kind: End}, nil)
	c.closing = true
}

// Close drops what is queued and ends a waiting Receive or Send.
func (c *Conn) Close() {
	c.stopSending()
	_ = c.link.Close()
	<-c.flushed
}
