package traffic

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// messageKind is the first byte of a message in the ARQ's stream. A length of
// two bytes and the body follow.
type messageKind byte

const (
	messageHave messageKind = iota + 1
	messageStart
	messageData
	messageEnd
	messagePacket
)

const (
	messageHeaderBytes = 3
	maxMessageBytes    = 1<<16 - 1
)

var (
	errRestarted = errors.New("the peer has restarted")
	errProtocol  = errors.New("malformed traffic")
)

// connection is a worker's view of the streams to and from one run of the
// peer. Its methods wait, and return errRestarted once that run is over.
type connection struct {
	*reliable
	halvesDone int
	// peerHas passes the peer's first message from the receiving half of a
	// transfer to the sending half.
	peerHas *holding

	// Of the user's bytes, how many were queued and have been counted so far.
	queued, sent, acknowledged int64
	advanced                   bool // since the last Tick
}

// count brings the counters up to date. The caller holds the lock.
func (c *connection) count() {
	sent := max(c.sent, c.queued-int64(c.session.Unsent()))
	c.counters.addSent(sent-c.sent, c.now)
	c.sent = sent
	if more := c.queued - int64(c.session.Unacknowledged()) - c.acknowledged; more > 0 {
		c.acknowledged += more
		c.counters.AcknowledgedBytes += more
		c.counters.Sending.DoneBytes += more
		c.advanced = true
	}
}

// when waits until ready is true and then calls act, both under the lock.
func (c *connection) when(ready func() bool, act func()) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for {
		switch {
		case c.closed:
			return errClosed
		case c.connection != c:
			return errRestarted
		case ready():
			act()
			return nil
		}
		c.park()
	}
}

// locked calls act under the lock.
func (c *connection) locked(act func()) error { return c.when(func() bool { return true }, act) }

// fits reports whether a message can be queued now. The caller holds the lock.
func (c *connection) fits(bodyBytes int) bool {
	size := messageHeaderBytes + bodyBytes
	return c.session.Unsent()+size <= c.config.backlogBytes() && c.session.Unacknowledged()+size <= c.config.arqFormat().WindowBytes
}

// queue writes a message that fits. The caller holds the lock.
func (c *connection) queue(kind messageKind, body []byte) {
	c.session.Write([]byte{byte(kind), byte(len(body) >> 8), byte(len(body))})
	c.session.Write(body)
	if kind == messageData || kind == messagePacket {
		c.queued += int64(len(body))
	}
}

func (c *connection) write(kind messageKind, body []byte) error {
	return c.when(func() bool { return c.fits(len(body)) }, func() { c.queue(kind, body) })
}

// peek waits for at least atLeast bytes, and returns as many as fit dst.
func (c *connection) peek(dst []byte, atLeast int) ([]byte, error) {
	err := c.when(func() bool { return c.session.Readable() >= atLeast }, func() { dst = dst[:c.session.Peek(dst)] })
	return dst, err
}

// peekHeader returns the kind and the body's size of the next message.
func (c *connection) peekHeader() (messageKind, int, error) {
	var header [messageHeaderBytes]byte
	_, err := c.peek(header[:], len(header))
	return messageKind(header[0]), int(binary.BigEndian.Uint16(header[1:])), err
}

// peekMessage waits for a message that must be of this kind and size, and
// returns its body.
func (c *connection) peekMessage(wantKind messageKind, wantSize int) ([]byte, error) {
	kind, size, err := c.peekHeader()
	if err != nil {
		return nil, err
	}
	if kind != wantKind || size != wantSize {
		return nil, unexpectedMessage(kind, size)
	}
	message, err := c.peek(make([]byte, messageHeaderBytes+size), messageHeaderBytes+size)
	return message[messageHeaderBytes:], err
}

// consume acknowledges bytes of the stream, of which userBytes were the user's.
func (c *connection) consume(size, userBytes int) error {
	return c.locked(func() {
		c.session.Consume(size)
		c.counters.addReceived(int64(userBytes), c.now)
	})
}

func unexpectedMessage(kind messageKind, size int) error {
	return fmt.Errorf("%w: the peer sent an unexpected message of kind %d and %d bytes", errProtocol, kind, size)
}
