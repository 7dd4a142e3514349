package frame

import (
	"encoding/binary"
	"hash/crc32"
)

// BlockID names one block of one source's frame.
type BlockID struct {
	Source Role
	Number uint16
	Index  int
}

func (f *Format) blockSequence(purpose uint8, id BlockID) sequence {
	return newSequence(purpose, id.Source, uint32(f.identity.Link)<<24|uint32(id.Number)<<8|uint32(id.Index))
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// check is a CRC passed through a one-to-one but non-linear mix. A bare CRC
// would not do: a source that removes the wrong block of its own is left with
// the sum of three valid blocks, which any linear check accepts.
func (f *Format) check(id BlockID, data []byte) uint32 {
	salt := f.blockSequence(forCheck, id)
	x := crc32.Checksum(data, castagnoli) + uint32(salt.next())
	x = (x ^ x>>16) * 0x85EBCA6B
	x = (x ^ x>>13) * 0xC2B2AE35
	return x ^ x>>16
}

// BlockCoder turns data into codewords and back. It serves one goroutine.
type BlockCoder struct {
	format *Format
	info   []byte
}

// NewBlockCoder returns a coder for the format's blocks.
func NewBlockCoder(f *Format) *BlockCoder {
	return &BlockCoder{format: f, info: make([]byte, max(f.codes.A.DataBytes(), f.codes.B.DataBytes()))}
}

// Seal adds the check to BlockBytes of data, scrambles and encodes it.
func (c *BlockCoder) Seal(word []uint8, id BlockID, data []byte) {
	f, code := c.format, c.format.Code(id.Source)
	info := c.info[:code.DataBytes()]
	clear(info[copy(info, data):])
	binary.LittleEndian.PutUint32(info[len(data):], f.check(id, data))
	scrambler := f.blockSequence(forScrambling, id)
	scrambler.scramble(info)
	code.EncodeBytes(word, info)
}

// Open undoes Seal and reports whether the check held. The data is valid until
// the coder's next call.
func (c *BlockCoder) Open(word []uint8, id BlockID) ([]byte, bool) {
	f, code := c.format, c.format.Code(id.Source)
	info := c.info[:code.DataBytes()]
	code.InfoBytes(info, word)
	scrambler := f.blockSequence(forScrambling, id)
	scrambler.scramble(info)
	data := info[:f.BlockBytes()]
	return data, binary.LittleEndian.Uint32(info[len(data):]) == f.check(id, data)
}
