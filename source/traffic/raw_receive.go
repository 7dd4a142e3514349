package traffic

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"
	"os"
)

const (
	maxMissingRanges = 1 << 16
	// maxRawGapBytes bounds what one block can make the receiver write.
	maxRawGapBytes = 4 << 30
)

var errRawOrder = errors.New("blocks of a second message follow the first: the sender restarted, or two recordings were joined")

// RawReceiver writes out the message of a [RawSender]. Lost blocks become
// zeros, so that every byte keeps its offset, and Close names them.
//
// It is an [Endpoint] for open-loop use: Deliver waits for the writer.
type RawReceiver struct {
	out  *bufio.Writer
	file *os.File // the output, if gaps in it can be holes
	hash hash.Hash
	gaps IncompleteError
	err  error
}

// NewRawReceiver returns a receiver that writes to out, a file or a stream.
// It takes blocks of any size from [MinBlockBytes] up.
func NewRawReceiver(out io.Writer, blockBytes int) (*RawReceiver, error) {
	if err := checkBlockBytes(blockBytes); err != nil {
		return nil, err
	}
	r := &RawReceiver{
		out:  bufio.NewWriterSize(out, ioBufferBytes),
		hash: sha256.New(),
	}
	if file, ok := out.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && info.Size() == 0 {
			r.file = file
		}
	}
	return r, nil
}

// Tick reports whether the end of the message has arrived, and any error.
func (r *RawReceiver) Tick(Link) (done bool, err error) { return r.gaps.EndSeen, r.err }

// Fill writes an idle block.
func (r *RawReceiver) Fill(block []byte) { fillRawIdle(block) }

// Received returns the number of message bytes that have arrived.
func (r *RawReceiver) Received() int64 { return r.gaps.Length - r.gaps.MissingBytes }

// Deliver takes the next block that arrived. Blocks after the end are ignored.
func (r *RawReceiver) Deliver(block []byte) {
	if r.err != nil || r.gaps.EndSeen {
		return
	}
	switch block[0] {
	case rawIdle:
	case rawFull, rawShort, rawFullAt, rawShortAt:
		r.err = r.takeData(block)
	case rawEnd:
		r.err = r.takeEnd(block)
	default:
		if block[0]&formatMask != formatRaw {
			r.err = formatMismatch(block[0], formatRaw)
		}
	}
}

// Close flushes the output, which it leaves open. It returns nil only if the
// whole message arrived and matches its hash, and an [*IncompleteError] if
// parts are missing.
func (r *RawReceiver) Close() error {
	if err := r.flush(); r.err == nil {
		r.err = err
	}
	return r.verdict()
}

func (r *RawReceiver) verdict() error {
	if r.err == nil && (!r.gaps.EndSeen || r.gaps.MissingBytes > 0) {
		gaps := r.gaps
		return &gaps
	}
	return r.err
}

func (r *RawReceiver) flush() error { return outputError(r.out.Flush()) }

func (r *RawReceiver) takeData(block []byte) error {
	offset, data := parseRawData(block, r.gaps.Length)
	if err := r.skipTo(offset); err != nil {
		return err
	}
	r.hash.Write(data)
	r.gaps.Length += int64(len(data))
	_, err := r.out.Write(data)
	return outputError(err)
}

func (r *RawReceiver) takeEnd(block []byte) error {
	if err := r.skipTo(int64(binary.BigEndian.Uint64(block[1:]))); err != nil {
		return err
	}
	r.gaps.EndSeen = true
	if r.gaps.MissingBytes == 0 && !bytes.HasPrefix(block[1+rawLengthBytes:], r.hash.Sum(nil)[:rawHashBytes]) {
		return ErrCorrupt
	}
	return nil
}

// skipTo records the bytes up to offset as missing.
func (r *RawReceiver) skipTo(offset int64) error {
	gaps := &r.gaps
	if offset < gaps.Length {
		return errRawOrder
	}
	size := offset - gaps.Length
	if size == 0 {
		return nil
	}
	if size > maxRawGapBytes {
		return fmt.Errorf("a block for byte %d follows byte %d: the gap is over the limit of %d GiB", offset, gaps.Length, maxRawGapBytes>>30)
	}
	if len(gaps.Missing) < maxMissingRanges {
		gaps.Missing = append(gaps.Missing, ByteRange{gaps.Length, offset})
	} else {
		gaps.Missing[maxMissingRanges-1].End = offset
	}
	gaps.MissingBytes += size
	gaps.Length = offset
	return outputError(r.writeZeros(size))
}

var zeros [ioBufferBytes]byte

func (r *RawReceiver) writeZeros(size int64) error {
	if r.file != nil && size > ioBufferBytes {
		if err := r.out.Flush(); err != nil {
			return err
		}
		end, err := r.file.Seek(size, io.SeekCurrent)
		if err != nil {
			return err
		}
		return r.file.Truncate(end)
	}
	for ; size > 0; size -= ioBufferBytes {
		if _, err := r.out.Write(zeros[:min(size, ioBufferBytes)]); err != nil {
			return err
		}
	}
	return nil
}

func outputError(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("writing the output: %w", err)
}
