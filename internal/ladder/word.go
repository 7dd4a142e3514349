package ladder

import "encoding/binary"

// eachByte has a one in each of eight labels.
const eachByte = 0x0101010101010101

// Modulate sets cells to the points of word.
func (c *Coder) Modulate(cells []complex64, rung Rung, word []uint8) {
	mustHave("cells", len(cells), WordCells)
	mustHave("word", len(word), WordCells)
	table, out := &points[rung.AxisBits()], (*[WordCells]complex64)(cells)
	for i, label := range (*[WordCells]uint8)(word) {
		out[i] = table[label]
	}
}

// Add sets dst to a+b, axis by axis modulo the number of levels. dst may be a or b.
func Add(dst, a, b []uint8, rung Rung) {
	top, rest := axisMasks(dst, a, b, rung)
	for i := 0; i < WordCells; i += 8 {
		x, y := binary.LittleEndian.Uint64(a[i:]), binary.LittleEndian.Uint64(b[i:])
		binary.LittleEndian.PutUint64(dst[i:], (x&rest+y&rest)^(x^y)&top)
	}
}

// Subtract sets dst to a−b, which undoes [Add]. dst may be a or b.
func Subtract(dst, a, b []uint8, rung Rung) {
	top, rest := axisMasks(dst, a, b, rung)
	for i := 0; i < WordCells; i += 8 {
		x, y := binary.LittleEndian.Uint64(a[i:]), binary.LittleEndian.Uint64(b[i:])
		binary.LittleEndian.PutUint64(dst[i:], ((x&rest|top)-y&rest)^(x^^y)&top)
	}
}

// axisMasks marks the top bit and the other bits of each axis in eight labels.
// Working on them apart keeps a carry from leaving its axis.
func axisMasks(dst, a, b []uint8, rung Rung) (top, rest uint64) {
	mustHave("dst", len(dst), WordCells)
	mustHave("a", len(a), WordCells)
	mustHave("b", len(b), WordCells)
	bits := rung.AxisBits()
	lowest := uint64(eachByte | eachByte<<bits)
	top = lowest << (bits - 1)
	return top, top - lowest
}

// spread[axisBits][b] is four labels with the eight bits of b in bit 0 of their axes.
var spread = func() (tables [maxAxisBits + 1][256]uint32) {
	for axisBits := range tables {
		for b := range 256 {
			for i := range 8 {
				tables[axisBits][b] |= uint32(b>>i&1) << (i/2*8 + i%2*axisBits)
			}
		}
	}
	return tables
}()

// joinPlanes makes labels from one plane for each bit of an axis.
func joinPlanes(word []uint8, planes []plane) {
	mustHave("word", len(word), WordCells)
	table := &spread[len(planes)]
	for i := range axisValues / 32 {
		var first, second uint64
		for level := len(planes) - 1; level >= 0; level-- {
			bits := planes[level][i/4].quarter(i)
			first = first<<1 | uint64(table[uint8(bits)]) | uint64(table[uint8(bits>>8)])<<32
			second = second<<1 | uint64(table[uint8(bits>>16)]) | uint64(table[bits>>24])<<32
		}
		binary.LittleEndian.PutUint64(word[16*i:], first)
		binary.LittleEndian.PutUint64(word[16*i+8:], second)
	}
}

// extractBits fills dst with one bit of the word's first axis values.
func extractBits(dst []byte, word []uint8, level, axisBits int) {
	// Multiplying by gather moves two bits from each of four bytes into the fourth.
	const gather = 1<<24 | 1<<18 | 1<<12 | 1<<6
	toI, toQ := uint(level)&7, uint(level+axisBits-1)&7
	for i := 0; i+1 < len(dst); i += 2 {
		labels := binary.LittleEndian.Uint64(word[4*i:])
		pairs := (labels>>toI&eachByte | labels>>toQ&(eachByte<<1)) * gather
		dst[i], dst[i+1] = uint8(pairs>>24), uint8(pairs>>56)
	}
}
