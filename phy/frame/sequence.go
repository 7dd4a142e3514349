package frame

import (
	"encoding/binary"
	"math"
)

// sequence is the SplitMix64 generator, which supplies every pseudo-random
// pattern of the format.
type sequence uint64

// What a sequence is for, which is the top byte of its seed.
const (
	forTraining = 1 + iota
	forPilots
	forHeader
	forScrambling
	forCheck
)

func newSequence(purpose uint8, role Role, detail uint32) sequence {
	return sequence(purpose)<<56 | sequence(role)<<48 | sequence(detail)
}

func (s *sequence) next() uint64 {
	*s += 0x9E3779B97F4A7C15
	z := uint64(*s)
	z = (z ^ z>>30) * 0xBF58476D1CE4E5B9
	z = (z ^ z>>27) * 0x94D049BB133111EB
	return z ^ z>>31
}

// point draws a unit QPSK point from the two low bits of the next word.
func (s *sequence) point() complex64 {
	word := s.next()
	return complex(sign(uint8(word&1)), sign(uint8(word>>1&1))) * (1 / math.Sqrt2)
}

func sign(bit uint8) float32 { return 1 - 2*float32(bit) }

// scramble adds the sequence to data, eight bytes a word, low byte first.
func (s *sequence) scramble(data []byte) {
	for ; len(data) >= 8; data = data[8:] {
		binary.LittleEndian.PutUint64(data, binary.LittleEndian.Uint64(data)^s.next())
	}
	word := s.next()
	for i := range data {
		data[i] ^= byte(word >> (8 * i))
	}
}
