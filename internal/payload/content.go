// Package payload puts a frame's content on its data cells and reads it back.
// The content is a value, of which format 1's is one case: blocks of the link's
// code, one after another. Format 2 interleaves one word of a rung with an
// extension of the header. docs/reference/frame-format-2.md specifies that.
package payload

import (
	"hash/crc32"

	"twrelay/internal/framing"
	"twrelay/internal/ladder"
	"twrelay/pcd"
	"twrelay/phy/frame"
)

// Content says what a payload holds. Format 1 has only Blocks.
type Content struct {
	Way  Way
	Rung ladder.Rung
	// Blocks and TableHash say, on the downlink, how the relay mapped the words.
	// Mapping 0 is the sum modulo the constellation, which for QPSK is XOR.
	Blocks    [frame.MaxBlocks]frame.BlockMapping
	TableHash uint16
	Feedback
}

// Feedback is what a source tells the relay in each frame with payload.
type Feedback struct {
	// Held is set when the source sends no other rung than this one.
	Held bool
	// BackoffDB is how far it turned this frame down to match the other source.
	BackoffDB float64
	// EchoSlot is the slot in the last header that it heard, modulo
	// MaxLeadSlots + 1, and DownlinkDB the Es/N0 that that frame was worth.
	EchoSlot   uint16
	DownlinkDB float64
	// Delivered is set if that frame gave it a good block.
	Delivered bool
}

const (
	extensionBytes = 5 + framing.CRCBytes
	extensionCells = 216
	// BackoffStepsPerDB is the resolution of the backoff field.
	BackoffStepsPerDB = 16
	// MaxBackoffDB is its largest value.
	MaxBackoffDB = 31
	// NoDownlinkDB is the lowest DownlinkDB, sent before any header is heard.
	NoDownlinkDB = -12
	// Signed fields are centred on these values.
	middleBackoffDB  = 16
	middleDownlinkDB = 20
)

func (c *Content) moveExtension(f *framing.Fields, role frame.Role) {
	framing.Field(f, &c.Way, wayBits)
	framing.Field(f, &c.Rung, rungBits)
	if role == frame.Relay {
		framing.Field(f, &c.Blocks[0].Mapping, 4)
		f.Flag(&c.Blocks[0].Proven)
		framing.Field(f, &c.TableHash, 16)
		return
	}
	backoff, downlink := c.BackoffDB-middleBackoffDB, c.DownlinkDB-middleDownlinkDB
	f.Flag(&c.Held)
	f.Fixed(&backoff, 9, BackoffStepsPerDB)
	framing.Field(f, &c.EchoSlot, leadBits)
	f.Fixed(&downlink, 8, 4)
	f.Flag(&c.Delivered)
	c.BackoffDB, c.DownlinkDB = backoff+middleBackoffDB, downlink+middleDownlinkDB
}

func (c Content) marshal(wire []byte, role frame.Role) {
	clear(wire)
	c.moveExtension(&framing.Fields{Bytes: wire, Writing: true}, role)
	framing.PutCRC(wire)
}

// unmarshal reports false for a wrong CRC or an impossible field.
func unmarshal(wire []byte, role frame.Role) (c Content, ok bool) {
	if !framing.CRCHolds(wire) {
		return c, false
	}
	c.moveExtension(&framing.Fields{Bytes: wire}, role)
	if c.Way == NoWay || c.Way > Paired || c.Way == Paired && role != frame.Relay || int(c.Rung) >= ladder.Count() {
		return Content{}, false
	}
	mapping := c.Blocks[0].Mapping
	if c.Way != Free {
		return c, mapping == 0
	}
	// Table 0 would match a source that has no mapping of its own.
	return c, IsQPSK(c.Rung) && (mapping < pcd.HardMappings || mapping == pcd.CustomMapping && c.TableHash != 0)
}

// TableHash names a user's mapping by the hard table, which is all that a source
// uses of it. It is zero for none.
func TableHash(custom *pcd.TwoStage) uint16 {
	if custom == nil {
		return 0
	}
	return uint16(crc32.ChecksumIEEE(custom.Hard[:])) | 1
}
