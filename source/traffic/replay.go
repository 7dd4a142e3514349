package traffic

import (
	"hash"
	"io"
)

// replay remembers the latest bytes of a pipe, so that a peer that restarts can
// be sent again what it lost.
type replay struct {
	reader      io.Reader
	windowBytes int64
	ring        []byte
	forgotten   tally // what has left the ring
	next, end   int64 // offsets in the message
	err         error // the reader's, due at end
}

// newReplay has room for all that has been read but may not have reached the
// peer's output.
func newReplay(reader io.Reader, windowBytes int) *replay {
	return &replay{reader: reader, windowBytes: int64(windowBytes), ring: make([]byte, windowBytes+2*inputChunkBytes), forgotten: newTally()}
}

func (r *replay) Read(dst []byte) (int, error) {
	at := int(r.next % int64(len(r.ring)))
	dst = dst[:min(len(dst), len(r.ring)-at)]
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
	if r.end >= int64(len(r.ring)) {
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
