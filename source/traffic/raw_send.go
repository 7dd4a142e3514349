package traffic

import (
	"bufio"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
)

const ioBufferBytes = 64 << 10

// RawSender cuts a message into numbered blocks, and then repeats a block with
// its length and hash. The blocks depend only on the message and on their sizes,
// so a second sender reproduces them.
//
// It is an [Endpoint] for open-loop use: Fill waits for the reader.
type RawSender struct {
	message *bufio.Reader
	hash    hash.Hash
	length  int64
	digest  []byte // set once the message has been read through
	done    bool
	err     error
}

// NewRawSender returns a sender of message in blocks of up to the given size.
func NewRawSender(message io.Reader, blockBytes int) (*RawSender, error) {
	if err := checkBlockBytes(blockBytes); err != nil {
		return nil, err
	}
	return &RawSender{message: bufio.NewReaderSize(message, ioBufferBytes), hash: sha256.New()}, nil
}

// Tick reports whether an end block has been filled, and any read error.
func (s *RawSender) Tick(Link) (done bool, err error) { return s.done, s.err }

// Deliver ignores the block.
func (s *RawSender) Deliver([]byte) {}

// Length returns the number of message bytes put into blocks so far.
func (s *RawSender) Length() int64 { return s.length }

// Fill writes the next block. After a read error it writes idle blocks.
func (s *RawSender) Fill(block []byte) {
	switch {
	case s.digest == nil && s.err == nil && s.fillData(block):
	case s.err != nil:
		fillRawIdle(block)
	default:
		fillRawEnd(block, s.length, s.digest)
		s.done = true
	}
}

func (s *RawSender) fillData(block []byte) (filled bool) {
	body := startRawData(block, s.length)
	// Unlike io.ReadFull, Peek tells the end of the message from a reader
	// that fails with io.ErrUnexpectedEOF.
	data, err := s.message.Peek(len(body))
	if err != nil && !errors.Is(err, io.EOF) {
		s.err = messageError(err)
		return false
	}
	size := copy(body, data)
	_, _ = s.message.Discard(size) // cannot fail after Peek
	s.hash.Write(body[:size])
	s.length += int64(size)
	if size < len(body) {
		s.digest = s.hash.Sum(nil)
	}
	padRawData(block, body[size:])
	return size > 0
}

func messageError(err error) error { return fmt.Errorf("reading the message: %w", err) }
