package record

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"

	"twrelay/internal/ladder"
)

// The log of sent blocks is sentMagic and then, for each frame, in little-endian
// order: the receiver's count when it was sent (8 bytes), its number (2), the
// size of its blocks (2) and those.
const (
	sentExtension   = ".twr-sent"
	sentMagic       = "twr-sent 1\n"
	sentHeaderBytes = 12
	// maxFrameBytes is at eight bits a symbol.
	maxFrameBytes = ladder.WordCells
)

type sentFrame struct {
	at     int64
	number uint16
	size   int
	blocks [maxFrameBytes]byte
}

func (f *sentFrame) appendTo(dst []byte) []byte {
	dst = binary.LittleEndian.AppendUint64(dst, uint64(f.at))
	dst = binary.LittleEndian.AppendUint16(dst, f.number)
	dst = binary.LittleEndian.AppendUint16(dst, uint16(f.size))
	return append(dst, f.blocks[:f.size]...)
}

// SentLog gives a replayed source the blocks that it sent.
type SentLog struct {
	file *os.File
	in   *bufio.Reader
	// recent is indexed by frame number, modulo its length.
	recent []sentFrame
}

// OpenSentLog opens the log that lies beside a source's recording.
func OpenSentLog(recording string) (*SentLog, error) {
	file, err := os.Open(BasePath(recording) + sentExtension)
	if err != nil {
		return nil, err
	}
	l := &SentLog{file: file, in: bufio.NewReader(file), recent: make([]sentFrame, queuedFrames)}
	magic := make([]byte, len(sentMagic))
	if _, err := io.ReadFull(l.in, magic); err != nil || string(magic) != sentMagic {
		return nil, errors.Join(fmt.Errorf("%s is not a log of sent blocks of version %d", file.Name(), Version), file.Close())
	}
	return l, nil
}

// Path returns the log's file name.
func (l *SentLog) Path() string { return l.file.Name() }

// Lookup copies the blocks of the last frame with this number that was sent
// before the receiver's count passed now, and reports whether there is one.
// Numbers wrap, so now must not run backwards.
func (l *SentLog) Lookup(blocks []byte, number uint16, now int64) bool {
	l.advance(now)
	f := &l.recent[int(number)%len(l.recent)]
	if f.number != number || f.size != len(blocks) {
		return false
	}
	copy(blocks, f.blocks[:f.size])
	return true
}

// advance stops at a cut-off or damaged entry: the frames after it count as unknown.
func (l *SentLog) advance(now int64) {
	for {
		header, err := l.in.Peek(sentHeaderBytes)
		if err != nil {
			return
		}
		at, number := int64(binary.LittleEndian.Uint64(header)), binary.LittleEndian.Uint16(header[8:])
		size := int(binary.LittleEndian.Uint16(header[10:]))
		entry, err := l.in.Peek(sentHeaderBytes + size)
		if at > now || size > maxFrameBytes || err != nil {
			return
		}
		f := &l.recent[int(number)%len(l.recent)]
		f.at, f.number, f.size = at, number, copy(f.blocks[:], entry[sentHeaderBytes:])
		_, _ = l.in.Discard(len(entry)) // It has been peeked at.
	}
}

// Close closes the log.
func (l *SentLog) Close() error { return l.file.Close() }
