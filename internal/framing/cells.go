package framing

// Cell is one QPSK cell of a header: its place in a grid, the coded bits on I
// and Q, and what a zero bit sends on each.
type Cell struct {
	index      int32
	bitI, bitQ uint16
	zero       complex64
}

// Cells says where a header's coded bits go.
type Cells []Cell

// Append adds the next cell of a header of wireBytes, which sends zero for two zero bits.
func (c Cells) Append(index int, zero complex64, wireBytes int) Cells {
	// The stride spreads neighbouring coded bits over the band, and the wrap
	// repeats them until the cells are full.
	const stride = 37
	position, coded := 2*len(c), codedBits(wireBytes)
	return append(c, Cell{int32(index), uint16(position * stride % coded), uint16((position + 1) * stride % coded), zero})
}

// Write encodes wire into its cells of grid.
func (c Cells) Write(grid []complex64, wire []byte) {
	var coded [maxCodedBits]uint8
	convolve(coded[:codedBits(len(wire))], wire)
	signs := [2]float32{1, -1}
	for _, cell := range c {
		grid[cell.index] = complex(real(cell.zero)*signs[coded[cell.bitI]&1], imag(cell.zero)*signs[coded[cell.bitQ]&1])
	}
}

// Read decodes wire from matched: the received cells times the conjugate of their gains.
func (c Cells) Read(wire []byte, matched []complex64) {
	var soft [maxCodedBits]float32
	for _, cell := range c {
		value := matched[cell.index]
		soft[cell.bitI] += real(value) * real(cell.zero)
		soft[cell.bitQ] += imag(value) * imag(cell.zero)
	}
	deconvolve(wire, soft[:codedBits(len(wire))])
}
