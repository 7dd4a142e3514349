package traffic

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"
)

// NewTransfer returns an endpoint that sends in and receives the peer's message
// into out, which it takes over. It is done when both messages have been
// verified and stored.
//
// Either source may be restarted, and the transfer goes on from what the outputs
// hold. If in is not a regular file or another [io.Seeker], only its latest
// 8 MiB (32 MiB with [Config.VariableBlocks]) can be sent again.
func NewTransfer(config Config, in io.Reader, out *Output) (Live, error) {
	if err := checkBlockBytes(config.BlockBytes); err != nil {
		return nil, errors.Join(err, out.close(false))
	}
	return newReliable(config, serviceTransfer, &transfer{in: newInput(in, config.arqFormat().WindowBytes), out: out}), nil
}

// prefix identifies the start of a message, or all of it.
type prefix struct {
	length int64
	sum    [sha256.Size]byte
}

const prefixBytes = 8 + sha256.Size

func (p prefix) encode() []byte {
	return append(binary.BigEndian.AppendUint64(nil, uint64(p.length)), p.sum[:]...)
}

func decodePrefix(body []byte) prefix {
	return prefix{int64(binary.BigEndian.Uint64(body)), [sha256.Size]byte(body[8:])}
}

// tally follows the bytes that have passed.
type tally struct {
	length int64
	hash   hash.Hash
}

func newTally() tally { return tally{hash: sha256.New()} }

func (t *tally) add(data []byte) {
	t.length += int64(len(data))
	t.hash.Write(data)
}

func (t *tally) prefix() prefix { return prefix{t.length, [sha256.Size]byte(t.hash.Sum(nil))} }

// holding is what a receiver already has of a message.
type holding struct {
	prefix
	canStartOver bool
}

// transfer is the service that moves one message each way.
type transfer struct {
	in     *input
	out    *Output
	buffer [ioBufferBytes]byte // of the receiving half
}

func (t *transfer) feed(*connection, int) {}

func (t *transfer) close(finished bool) error { return t.out.close(finished) }

func (t *transfer) send(c *connection) error {
	var peerHas holding
	if err := c.when(func() bool { return c.peerHas != nil }, func() { peerHas = *c.peerHas }); err != nil {
		return err
	}
	if err := t.in.resume(&c.workers, peerHas); err != nil {
		return err
	}
	start := Progress{t.in.length, t.in.size}
	if start.DoneBytes > 0 {
		c.config.Log.Info().Int64("byte", start.DoneBytes).Msg("sending resumes")
	} else if peerHas.length > 0 {
		c.config.Log.Warn().Msg("cannot build on what the peer has kept; sending from the start")
	}
	if err := c.locked(func() { c.counters.Sending = start }); err != nil {
		return err
	}
	body := binary.BigEndian.AppendUint64(nil, uint64(start.DoneBytes))
	if err := c.write(messageStart, binary.BigEndian.AppendUint64(body, uint64(start.TotalBytes))); err != nil {
		return err
	}
	for {
		data, err := t.in.peek(&c.workers)
		if err != nil {
			return err
		}
		if len(data) == 0 {
			break
		}
		if err := c.write(messageData, data); err != nil {
			return err
		}
		t.in.advance(len(data))
	}
	if err := c.locked(func() { c.counters.Sending.TotalBytes = t.in.length }); err != nil {
		return err
	}
	return c.write(messageEnd, t.in.prefix().encode())
}

func (t *transfer) receive(c *connection) error {
	if err := t.exchangeHoldings(c); err != nil {
		return err
	}
	if err := t.receiveStart(c); err != nil {
		return err
	}
	for {
		kind, size, err := c.peekHeader()
		if err != nil {
			return err
		}
		if kind != messageData {
			return t.receiveEnd(c)
		}
		if err := t.receiveData(c, size); err != nil {
			return err
		}
	}
}

func (t *transfer) exchangeHoldings(c *connection) error {
	have, err := t.out.holding(&c.workers, t.buffer[:])
	if err != nil {
		return err
	}
	body := append(have.encode(), 0)
	if have.canStartOver {
		body[prefixBytes] = 1
	}
	if err := c.write(messageHave, body); err != nil {
		return err
	}
	if body, err = c.peekMessage(messageHave, len(body)); err != nil {
		return err
	}
	return c.locked(func() {
		c.session.Consume(messageHeaderBytes + len(body))
		c.peerHas = &holding{decodePrefix(body), body[prefixBytes] != 0}
		c.wake()
	})
}

func (t *transfer) receiveStart(c *connection) error {
	body, err := c.peekMessage(messageStart, 16)
	if err != nil {
		return err
	}
	start := Progress{int64(binary.BigEndian.Uint64(body)), max(UnknownSize, int64(binary.BigEndian.Uint64(body[8:])))}
	switch start.DoneBytes {
	case t.out.length:
		if start.DoneBytes > 0 {
			c.config.Log.Info().Int64("byte", start.DoneBytes).Msg("receiving resumes")
		}
	case 0:
		if err := t.out.startOver(); err != nil {
			return err
		}
	default:
		return fmt.Errorf("%w: the peer starts at byte %d, but %d are here", errProtocol, start.DoneBytes, t.out.length)
	}
	return c.locked(func() {
		c.session.Consume(messageHeaderBytes + len(body))
		c.counters.Receiving = start
	})
}

// receiveData writes a message's body out as it arrives.
func (t *transfer) receiveData(c *connection, size int) error {
	if err := c.consume(messageHeaderBytes, 0); err != nil {
		return err
	}
	for size > 0 {
		data, err := c.peek(t.buffer[:size], 1)
		if err != nil {
			return err
		}
		if err := c.do(t.out.prompt, func() error { return t.out.write(data) }); err != nil {
			return err
		}
		if err := c.consume(len(data), len(data)); err != nil {
			return err
		}
		size -= len(data)
	}
	return nil
}

// receiveEnd consumes the last message only when the output is in place, so
// that its acknowledgement is the sender's receipt.
func (t *transfer) receiveEnd(c *connection) error {
	body, err := c.peekMessage(messageEnd, prefixBytes)
	if err != nil {
		return err
	}
	if err := c.do(t.out.prompt, func() error { return t.out.commit(decodePrefix(body)) }); err != nil {
		return err
	}
	return c.locked(func() {
		c.session.Consume(messageHeaderBytes + len(body))
		c.counters.Receiving.TotalBytes = t.out.length
	})
}
