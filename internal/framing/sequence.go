package framing

import (
	"encoding/binary"
	"math"
)

// Sequence is the SplitMix64 generator, which supplies every pseudo-random
// pattern of the format.
type Sequence uint64

// What a sequence is for, which is the top byte of its seed.
const (
	ForTraining = 1 + iota
	ForPilots
	ForHeader
	forScrambling
	forCheck
	ForInterleaving
	ForExtension
)

// NewSequence returns the sequence for one purpose and one transmitter.
func NewSequence(purpose, role uint8, detail uint32) Sequence {
	return Sequence(purpose)<<56 | Sequence(role)<<48 | Sequence(detail)
}

// Next draws a word.
func (s *Sequence) Next() uint64 {
	*s += 0x9E3779B97F4A7C15
	z := uint64(*s)
	z = (z ^ z>>30) * 0xBF58476D1CE4E5B9
	z = (z ^ z>>27) * 0x94D049BB133111EB
	return z ^ z>>31
}

// Point draws a unit QPSK point from the two low bits of the next word.
func (s *Sequence) Point() complex64 {
	word := s.Next()
	return complex(sign(uint8(word&1)), sign(uint8(word>>1&1))) * (1 / math.Sqrt2)
}

func sign(bit uint8) float32 { return 1 - 2*float32(bit) }

// scramble adds the sequence to data, eight bytes a word, low byte first.
func (s *Sequence) scramble(data []byte) {
	for ; len(data) >= 8; data = data[8:] {
		binary.LittleEndian.PutUint64(data, binary.LittleEndian.Uint64(data)^s.Next())
	}
	word := s.Next()
	for i := range data {
		data[i] ^= byte(word >> (8 * i))
	}
}
