package frame

import "twrelay/internal/framing"

// BlockID names one block of one source's frame.
type BlockID struct {
	Source Role
	Number uint16
	Index  int
}

func (f *Format) block(id BlockID) framing.Block {
	return framing.Block{Link: f.identity.Link, Source: uint8(id.Source), Number: id.Number, Index: id.Index}
}

// BlockCoder turns data into format 1's codewords and back. It serves one goroutine.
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
	f.block(id).Seal(info, data)
	code.EncodeBytes(word, info)
}

// Open undoes Seal and reports whether the check held. The data is valid until
// the coder's next call.
func (c *BlockCoder) Open(word []uint8, id BlockID) ([]byte, bool) {
	f, code := c.format, c.format.Code(id.Source)
	info := c.info[:code.DataBytes()]
	code.InfoBytes(info, word)
	return f.block(id).Open(info, f.BlockBytes())
}
