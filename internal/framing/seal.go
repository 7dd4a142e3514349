package framing

import (
	"encoding/binary"
	"hash/crc32"
)

// CheckBytes is the length of a block's check.
const CheckBytes = 4

// Block names one block of one source's frame on one link.
type Block struct {
	Link, Source uint8
	Number       uint16
	Index        int
}

func (b Block) sequence(purpose uint8) Sequence {
	return NewSequence(purpose, b.Source, uint32(b.Link)<<24|uint32(b.Number)<<8|uint32(b.Index))
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// check is a CRC passed through a one-to-one but non-linear mix. A bare CRC
// would not do: a source that removes the wrong block of its own is left with
// the sum of three valid blocks, which any linear check accepts.
func (b Block) check(data []byte) uint32 {
	salt := b.sequence(forCheck)
	x := crc32.Checksum(data, castagnoli) + uint32(salt.Next())
	x = (x ^ x>>16) * 0x85EBCA6B
	x = (x ^ x>>13) * 0xC2B2AE35
	return x ^ x>>16
}

// Seal fills info with the data, its check and zeros, scrambled.
func (b Block) Seal(info, data []byte) {
	clear(info[copy(info, data):])
	binary.LittleEndian.PutUint32(info[len(data):], b.check(data))
	scrambler := b.sequence(forScrambling)
	scrambler.scramble(info)
}

// Open undoes Seal in place, and returns the data and whether the check held.
func (b Block) Open(info []byte, dataBytes int) ([]byte, bool) {
	scrambler := b.sequence(forScrambling)
	scrambler.scramble(info)
	return info[:dataBytes], binary.LittleEndian.Uint32(info[dataBytes:]) == b.check(info[:dataBytes])
}
