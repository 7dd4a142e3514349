package traffic

import (
	"bufio"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"
)

// The first byte of a raw block.
const (
	rawIdle = formatRaw | iota
	rawFull
	rawShort
	rawEnd
)

const (
	rawHeaderBytes = 5 // kind and block number
	rawLengthBytes = 8
	rawHashBytes   = 16
	// rawPadMark follows the data of a short block; zeros follow it.
	rawPadMark = 0x80

	ioBufferBytes = 64 << 10
)

// RawSender cuts a message into numbered blocks, and then repeats a block with
// its length and hash. The blocks depend on the message alone, so a second
// sender on the same message reproduces them.
//
// It is an [Endpoint] for open-loop use: Fill waits for the reader.
type RawSender struct {
	message *bufio.Reader
	hash    hash.Hash
	length  int64
	number  uint32
	digest  []byte // set once the message has been read through
	done    bool
	err     error
}

// NewRawSender returns a sender of message in blocks of the given size.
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
	fillRawIdle(block)
	if s.digest == nil && s.err == nil && s.fillData(block) {
		return
	}
	if s.err != nil {
		fillRawIdle(block)
		return
	}
	block[0] = rawEnd
	binary.BigEndian.PutUint64(block[1:], uint64(s.length))
	copy(block[1+rawLengthBytes:], s.digest)
	s.done = true
}

func (s *RawSender) fillData(block []byte) (filled bool) {
	body := block[rawHeaderBytes:]
	// Unlike io.ReadFull, Peek tells the end of the message from a reader
	// that fails with io.ErrUnexpectedEOF.
	data, err := s.message.Peek(len(body))
	if err != nil && !errors.Is(err, io.EOF) {
		s.err = fmt.Errorf("reading the message: %w", err)
		return false
	}
	size := copy(body, data)
	_, _ = s.message.Discard(size) // cannot fail after Peek
	s.hash.Write(body[:size])
	s.length += int64(size)
	block[0] = rawFull
	if size < len(body) {
		s.digest = s.hash.Sum(nil)[:rawHashBytes]
		if size == 0 {
			return false
		}
		block[0], body[size] = rawShort, rawPadMark
	}
	binary.BigEndian.PutUint32(block[1:], s.number)
	s.number++
	return true
}

func fillRawIdle(block []byte) {
	clear(block)
	block[0] = rawIdle
}
