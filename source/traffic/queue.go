package traffic

import (
	"encoding/binary"
	"slices"
)

// byteQueue is a bounded queue that never allocates.
type byteQueue struct {
	storage     []byte
	start, size int
}

func newByteQueue(queueBytes int) byteQueue { return byteQueue{storage: make([]byte, queueBytes)} }

func (q *byteQueue) room() int { return len(q.storage) - q.size }

// push appends data, for which there must be room.
func (q *byteQueue) push(data []byte) {
	copy(q.storage, data[copy(q.storage[(q.start+q.size)%len(q.storage):], data):])
	q.size += len(data)
}

// pop moves the oldest bytes to dst, and returns their number.
func (q *byteQueue) pop(dst []byte) int {
	dst = dst[:min(len(dst), q.size)]
	copy(dst[copy(dst, q.storage[q.start:]):], q.storage)
	q.start, q.size = (q.start+len(dst))%len(q.storage), q.size-len(dst)
	if q.size == 0 {
		q.start = 0 // A queue that keeps up then touches little of its memory.
	}
	return len(dst)
}

// pushBlock appends a block behind its length, or drops it if there is no room.
func (q *byteQueue) pushBlock(block []byte) {
	var length [4]byte
	if q.room() >= len(length)+len(block) {
		binary.BigEndian.PutUint32(length[:], uint32(len(block)))
		q.push(length[:])
		q.push(block)
	}
}

// popBlock returns the oldest block, in buffer if that can hold it. The queue
// must not be empty.
func (q *byteQueue) popBlock(buffer []byte) []byte {
	var length [4]byte
	q.pop(length[:])
	size := int(binary.BigEndian.Uint32(length[:]))
	block := slices.Grow(buffer[:0], size)[:size]
	q.pop(block)
	return block
}
