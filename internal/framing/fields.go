// Package framing holds what the parts of a frame share in every format: bit
// fields, checks, the headers' code and the pseudo-random sequences.
package framing

import "math"

// CRCBytes is the length of a header's check.
const CRCBytes = 3

// Fields moves a header's fields to or from bytes, most significant bit first,
// so that one list of fields serves both directions.
type Fields struct {
	Bytes   []byte
	Writing bool
	bit     int
}

// Field moves an unsigned number.
func Field[T ~uint8 | ~uint16 | ~uint32 | ~uint64](f *Fields, value *T, width int) {
	if !f.Writing {
		*value = 0
	}
	for shift := width - 1; shift >= 0; shift-- {
		if f.Writing {
			f.Bytes[f.bit>>3] |= byte(*value>>shift&1) << (7 - f.bit&7)
		} else {
			*value |= T(f.Bytes[f.bit>>3]>>(7-f.bit&7)&1) << shift
		}
		f.bit++
	}
}

// Flag moves one bit.
func (f *Fields) Flag(value *bool) {
	var bit uint8
	if *value {
		bit = 1
	}
	Field(f, &bit, 1)
	*value = bit == 1
}

// Fixed moves a two's-complement number of 1/perUnit steps, saturating.
func (f *Fields) Fixed(value *float64, width int, perUnit float64) {
	limit := float64(int(1) << (width - 1))
	steps := uint32(int32(max(-limit, min(limit-1, math.Round(*value*perUnit)))))
	Field(f, &steps, width)
	*value = float64(int32(steps<<(32-width))>>(32-width)) / perUnit
}

// Ranged moves a flag and then a number as Fixed does: in fine steps if the
// flag is set, which it is if they reach the value, and else in coarse ones.
func (f *Fields) Ranged(value *float64, width int, finePerUnit, coarsePerUnit float64) {
	fine := math.Abs(*value*finePerUnit) < float64(int(1)<<(width-2))-1
	if f.Flag(&fine); fine {
		f.Fixed(value, width-1, finePerUnit)
	} else {
		f.Fixed(value, width-1, coarsePerUnit)
	}
}

// PutCRC fills the last CRCBytes of wire with the check of those before.
func PutCRC(wire []byte) {
	end := len(wire) - CRCBytes
	crc := crc24(wire[:end])
	wire[end], wire[end+1], wire[end+2] = byte(crc>>16), byte(crc>>8), byte(crc)
}

// CRCHolds reports whether wire ends as PutCRC leaves it.
func CRCHolds(wire []byte) bool { return crc24(wire) == 0 }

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
