package frame

import "twrelay/internal/framing"

// MaxBlocks is the most code blocks that a frame holds.
const MaxBlocks = 8

// SlotModulus is where the downlink's slot number wraps.
const SlotModulus = 1 << slotBits

// Identity opens every header, in every version of the format, so that nodes
// that cannot work together can say why.
type Identity struct {
	Version uint8
	Link    uint8
	// Code is a hash of the two sources' parity-check matrices.
	Code uint8
}

// Header is the content of an uplink or a downlink header.
type Header struct {
	Identity
	// Number counts a source's frames, or the relay's slots modulo SlotModulus.
	Number uint16
	// Payload is set when code blocks follow. On the downlink it is implied by
	// the two reports.
	Payload bool
	// Reports and Blocks are sent on the downlink only.
	Reports [2]Report
	Blocks  [MaxBlocks]BlockMapping
	// Control is the field of that name in format 2, which has no Blocks.
	Control uint64
}

// Report tells a source how one of its frames arrived at the relay.
type Report struct {
	Heard bool
	// Payload is set when the broadcast includes that frame's blocks.
	Payload bool
	Number  uint16
	// LateSamples is how long after its place in the slot the frame began.
	LateSamples float64
	// CarrierSpacings is its carrier offset in units of the carrier spacing.
	CarrierSpacings float64
	// ExcessDB is its level over the other source's, zero if that was not heard.
	ExcessDB float64
}

// BlockMapping says how the relay mapped one block.
type BlockMapping struct {
	// Mapping is the index of the hard mapping.
	Mapping uint8
	Proven  bool
}

const (
	slotBits      = 12
	uplinkBytes   = 5
	downlinkBytes = 23
	crcBytes      = framing.CRCBytes
	maxWireBytes  = downlinkBytes + crcBytes
	mappingCount  = 6
	// ladderVersion is the format whose rate can change.
	ladderVersion = 2
)

func wireBytes(role Role) int {
	if role == Relay {
		return downlinkBytes + crcBytes
	}
	return uplinkBytes + crcBytes
}

// moveHeader lists the fields of both formats.
func moveHeader(f *framing.Fields, role Role, h *Header) {
	framing.Field(f, &h.Version, 4)
	framing.Field(f, &h.Link, 8)
	framing.Field(f, &h.Code, 8)
	ladder := h.Version == ladderVersion
	if role != Relay {
		framing.Field(f, &h.Number, 16)
		if f.Flag(&h.Payload); ladder {
			framing.Field(f, &h.Control, 3)
		}
		return
	}
	framing.Field(f, &h.Number, slotBits)
	for i := range h.Reports {
		r := &h.Reports[i]
		f.Flag(&r.Heard)
		f.Flag(&r.Payload)
		framing.Field(f, &r.Number, 16)
		if ladder {
			f.Ranged(&r.LateSamples, 18, 1024, 8)
			f.Ranged(&r.CarrierSpacings, 14, 16384, 128)
			continue
		}
		f.Fixed(&r.LateSamples, 20, 64)
		f.Fixed(&r.CarrierSpacings, 16, 1024)
		f.Fixed(&r.ExcessDB, 6, 1)
	}
	h.Payload = h.Reports[A].Payload || h.Reports[B].Payload
	if ladder {
		f.Fixed(&h.Reports[A].ExcessDB, 10, 16)
		h.Reports[B].ExcessDB = -h.Reports[A].ExcessDB
		framing.Field(f, &h.Control, 42)
		return
	}
	for i := range h.Blocks {
		framing.Field(f, &h.Blocks[i].Mapping, 3)
		f.Flag(&h.Blocks[i].Proven)
	}
}

// marshal fills wire, of wireBytes(role), with the header and its CRC.
func marshal(wire []byte, role Role, h Header) {
	clear(wire)
	moveHeader(&framing.Fields{Bytes: wire, Writing: true}, role, &h)
	framing.PutCRC(wire)
}

// unmarshal reports false for a wrong CRC or an impossible field. Of an unknown
// version's header only the identity has meaning.
func unmarshal(wire []byte, role Role) (Header, bool) {
	var h Header
	if !framing.CRCHolds(wire) {
		return h, false
	}
	moveHeader(&framing.Fields{Bytes: wire}, role, &h)
	if h.Version != Version && h.Version != ladderVersion {
		return Header{Identity: h.Identity}, true
	}
	for _, block := range h.Blocks {
		if block.Mapping >= mappingCount {
			return Header{}, false
		}
	}
	return h, true
}
