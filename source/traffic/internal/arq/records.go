package arq

import "encoding/binary"

// Format is one of the two layouts of the records. Both ends must use the same.
type Format struct {
	// Tag is the high half of the first byte of every record, and so of every block.
	Tag byte
	// WindowBytes is how far a sender may run ahead of what the far application
	// has consumed. It is a power of two, and at most half the offsets' range.
	WindowBytes int
	offsetBytes int
}

var (
	// Narrow serves frame format 1. Its window is a round trip of 7 s at 20 Msps.
	Narrow = Format{Tag: 0x20, WindowBytes: 8 << 20, offsetBytes: 3}
	// Wide serves frame format 2, which has one block in a frame. Its window is a
	// round trip of 3.4 s at 20 Msps with blocks of 3,600 bytes.
	Wide = Format{Tag: 0x30, WindowBytes: 32 << 20, offsetBytes: 4}
)

// A block is a run of records, then zeros. The low half of a record's first
// byte is its kind. docs/reference/block-formats.md gives the layouts.
const (
	recordTail = iota + 1 // data to the end of the block
	recordData            // data with a length
	recordStatus
	recordHello
	recordEnd
)

const (
	helloBytes     = 1 + 4 + 4 + 1
	endHeaderBytes = 1 + 1 + 1
)

func (f Format) window() int64          { return int64(f.WindowBytes) }
func (f Format) tailHeaderBytes() int   { return 1 + f.offsetBytes }
func (f Format) dataHeaderBytes() int   { return f.tailHeaderBytes() + 2 }
func (f Format) statusHeaderBytes() int { return 1 + 2 + 2 + 2*f.offsetBytes + 1 }

// maxGapBytes allows four bytes for a window's length as a varint.
func (f Format) maxGapBytes() int { return f.offsetBytes + 4 }

// A block under construction is a slice whose capacity ends with the block.
func room(block []byte) int { return cap(block) - len(block) }

func (f Format) appendOffset(block []byte, offset int64) []byte {
	for i := f.offsetBytes - 1; i >= 0; i-- {
		block = append(block, byte(offset>>(8*i)))
	}
	return block
}

// fields reads a block from the front. Once it runs short it yields zeros.
type fields struct {
	format Format
	rest   []byte
	short  bool
}

func (f *fields) fail() { f.rest, f.short = nil, true }

func (f *fields) bytes(size int) []byte {
	if size > len(f.rest) {
		f.fail()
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
	size := f.format.offsetBytes
	return lowest + (int64(f.number(size))-lowest)&(1<<(8*size)-1)
}

// length reads a varint of at most one window.
func (f *fields) length() int64 {
	value, size := binary.Uvarint(f.rest)
	if size <= 0 || value > uint64(f.format.WindowBytes) {
		f.fail()
		return 0
	}
	f.rest = f.rest[size:]
	return int64(value)
}
