package traffic

import (
	"bytes"
	"encoding/binary"
)

// The first byte of a raw block.
const (
	rawIdle = formatRaw | iota
	// rawFull and rawShort give their place as a count of blocks of their own size.
	rawFull
	rawShort
	rawEnd
	// rawFullAt and rawShortAt give it in bytes, where no such count fits.
	rawFullAt
	rawShortAt
)

const (
	rawHeaderBytes   = 1 + 4 // kind and block number
	rawAtHeaderBytes = 1 + 8 // kind and offset
	rawLengthBytes   = 8
	rawHashBytes     = 16
	// rawPadMark follows the data of a short block; zeros follow it.
	rawPadMark = 0x80
)

func fillRawIdle(block []byte) {
	clear(block)
	block[0] = rawIdle
}

// startRawData writes the header of a block that carries the message from
// offset on, and returns the room for the data.
func startRawData(block []byte, offset int64) []byte {
	clear(block)
	if dataBytes := int64(len(block) - rawHeaderBytes); offset%dataBytes == 0 {
		block[0] = rawFull
		binary.BigEndian.PutUint32(block[1:], uint32(offset/dataBytes))
		return block[rawHeaderBytes:]
	}
	block[0] = rawFullAt
	binary.BigEndian.PutUint64(block[1:], uint64(offset))
	return block[rawAtHeaderBytes:]
}

// padRawData makes a data block a short one, if its data leave some room unused.
func padRawData(block, unused []byte) {
	if len(unused) > 0 {
		block[0] += rawShort - rawFull
		unused[0] = rawPadMark
	}
}

func fillRawEnd(block []byte, length int64, digest []byte) {
	clear(block)
	block[0] = rawEnd
	binary.BigEndian.PutUint64(block[1:], uint64(length))
	copy(block[1+rawLengthBytes:], digest[:rawHashBytes])
}

// parseRawData returns a data block's place in the message and its data. Block
// numbers wrap, so it needs the offset that is expected next.
func parseRawData(block []byte, expected int64) (offset int64, data []byte) {
	if block[0] >= rawFullAt {
		offset, data = int64(binary.BigEndian.Uint64(block[1:])), block[rawAtHeaderBytes:]
	} else {
		data = block[rawHeaderBytes:]
		dataBytes := int64(len(data))
		number := (expected + dataBytes - 1) / dataBytes
		ahead := int32(binary.BigEndian.Uint32(block[1:]) - uint32(number))
		offset = (number + int64(ahead)) * dataBytes
	}
	if block[0] == rawShort || block[0] == rawShortAt {
		data = data[:max(0, bytes.LastIndexByte(data, rawPadMark))]
	}
	return offset, data
}
