package arq

import "encoding/binary"

// Format is the high half of the first byte of every record, and so of every block.
const Format = 0x20

// A block is a run of records, then zeros. docs/reference/traffic.md gives the layouts.
const (
	recordTail = Format | (iota + 1) // data to the end of the block
	recordData                       // data with a length
	recordStatus
	recordHello
	recordEnd
)

const (
	offsetBits  = 24
	offsetBytes = offsetBits / 8
	offsetMask  = 1<<offsetBits - 1

	tailHeaderBytes   = 1 + offsetBytes
	dataHeaderBytes   = tailHeaderBytes + 2
	statusHeaderBytes = 1 + 2 + 2 + 2*offsetBytes + 1
	helloBytes        = 1 + 4 + 4 + 1
	endHeaderBytes    = 1 + 1 + 1
	maxGapBytes       = offsetBytes + 4 // a window's length takes four bytes as a varint
)

// A block under construction is a slice whose capacity ends with the block.
func room(block []byte) int { return cap(block) - len(block) }

func appendOffset(block []byte, offset int64) []byte {
	return append(block, byte(offset>>16), byte(offset>>8), byte(offset))
}

// fields reads a block from the front. Once it runs short it yields zeros.
type fields struct {
	rest  []byte
	short bool
}

func (f *fields) bytes(size int) []byte {
	if size > len(f.rest) {
		f.rest, f.short = nil, true
		return nil
	}
	taken := f.rest[:size]
	f.rest = f.rest[size:]
	return taken
}

// number reads a big-endian integer of up to four bytes.
func (f *fields) number(size int) (value uint32) {
	for _, b := range f.bytes(size) {
		value = value<<8 | uint32(b)
	}
	return value
}

// offset reads the low bits of an offset, and returns the first offset from
// lowest on that has them.
func (f *fields) offset(lowest int64) int64 {
	return lowest + (int64(f.number(offsetBytes))-lowest)&offsetMask
}

// length reads a varint of at most one window.
func (f *fields) length() int64 {
	value, size := binary.Uvarint(f.rest)
	if size <= 0 || value > WindowBytes {
		f.rest, f.short = nil, true
		return 0
	}
	f.rest = f.rest[size:]
	return int64(value)
}
