package frame

import "math"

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
	crcBytes      = 3
	maxWireBytes  = downlinkBytes + crcBytes
	mappingCount  = 6
)

func wireBytes(role Role) int {
	if role == Relay {
		return downlinkBytes + crcBytes
	}
	return uplinkBytes + crcBytes
}

// fields moves a header's fields to or from bytes, most significant bit first,
// so that one list of fields serves both directions.
type fields struct {
	bytes   []byte
	bit     int
	writing bool
}

func field[T uint8 | uint16 | uint32](f *fields, value *T, width int) {
	if !f.writing {
		*value = 0
	}
	for shift := width - 1; shift >= 0; shift-- {
		if f.writing {
			f.bytes[f.bit>>3] |= byte(*value>>shift&1) << (7 - f.bit&7)
		} else {
			*value |= T(f.bytes[f.bit>>3]>>(7-f.bit&7)&1) << shift
		}
		f.bit++
	}
}

func (f *fields) flag(value *bool) {
	var bit uint8
	if *value {
		bit = 1
	}
	field(f, &bit, 1)
	*value = bit == 1
}

// fixed moves a two's-complement number of 1/perUnit steps, saturating.
func (f *fields) fixed(value *float64, width int, perUnit float64) {
	limit := float64(int(1) << (width - 1))
	steps := uint32(int32(max(-limit, min(limit-1, math.Round(*value*perUnit)))))
	field(f, &steps, width)
	*value = float64(int32(steps<<(32-width))>>(32-width)) / perUnit
}

func (f *fields) header(role Role, h *Header) {
	field(f, &h.Version, 4)
	field(f, &h.Link, 8)
	field(f, &h.Code, 8)
	if role != Relay {
		field(f, &h.Number, 16)
		f.flag(&h.Payload)
		return
	}
	field(f, &h.Number, slotBits)
	for i := range h.Reports {
		r := &h.Reports[i]
		f.flag(&r.Heard)
		f.flag(&r.Payload)
		field(f, &r.Number, 16)
		f.fixed(&r.LateSamples, 20, 64)
		f.fixed(&r.CarrierSpacings, 16, 1024)
		f.fixed(&r.ExcessDB, 6, 1)
	}
	for i := range h.Blocks {
		field(f, &h.Blocks[i].Mapping, 3)
		f.flag(&h.Blocks[i].Proven)
	}
	h.Payload = h.Reports[A].Payload || h.Reports[B].Payload
}

// marshal fills wire, of wireBytes(role), with the header and its CRC.
func marshal(wire []byte, role Role, h Header) {
	clear(wire)
	(&fields{bytes: wire, writing: true}).header(role, &h)
	end := len(wire) - crcBytes
	crc := crc24(wire[:end])
	wire[end], wire[end+1], wire[end+2] = byte(crc>>16), byte(crc>>8), byte(crc)
}

// unmarshal reports false for a wrong CRC or an impossible field. Of another
// version's header only the identity has meaning.
func unmarshal(wire []byte, role Role) (Header, bool) {
	var h Header
	if crc24(wire) != 0 {
		return h, false
	}
	(&fields{bytes: wire}).header(role, &h)
	if h.Version != Version {
		return Header{Identity: h.Identity}, true
	}
	for _, block := range h.Blocks {
		if block.Mapping >= mappingCount {
			return Header{}, false
		}
	}
	return h, true
}

// crc24 is the CRC of OpenPGP. Its non-zero start rejects an all-zero header.
func crc24(data []byte) uint32 {
	crc := uint32(0xB704CE)
	for _, b := range data {
		crc ^= uint32(b) << 16
		for range 8 {
			crc = crc<<1 ^ 0x1864CFB&-(crc>>23&1)
		}
	}
	return crc
}
