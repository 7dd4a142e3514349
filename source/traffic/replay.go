package traffic

import (
	"hash"
	"io"

	"twrelay/source/traffic/internal/arq"
)

// replayBytes covers all that has been read but may not have reached the
// peer's output.
const replayBytes = arq.WindowBytes + 2*inputChunkBytes

// replay remembers the latest bytes of a pipe, so that a peer that restarts can
// be sent again what it lost.
type replay struct {
	reader    io.Reader
	ring      [replayBytes]byte
	forgotten tally // what has left the ring
	next, end int64 // offsets in the message
	err       error // the reader's, due at end
}

func (r *replay) Read(dst []byte) (int, error) {
	at := int(r.next % replayBytes)
	dst = dst[:min(len(dst), replayBytes-at)]
	if r.next < r.end {
		size := copy(dst[:min(int64(len(dst)), r.end-r.next)], r.ring[at:])
		r.next += int64(size)
		return size, nil
	}
	if r.err != nil {
		return 0, r.err
	}
	var size int
	size, r.err = r.reader.Read(dst)
	if r.end >= replayBytes {
		r.forgotten.add(r.ring[at : at+size])
	}
	copy(r.ring[at:], dst[:size])
	r.end += int64(size)
	r.next = r.end
	return size, nil
}

// rewind goes back as far as it can, and returns the tally up to there.
func (r *replay) rewind() (tally, error) {
	r.next = r.forgotten.length
	cloner, _ := r.forgotten.hash.(hash.Cloner) // the standard library's hashes all are
	clone, err := cloner.Clone()
	return tally{r.next, clone}, err
}
