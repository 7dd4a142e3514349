package ldpc

import (
	"crypto/subtle"
	"slices"

	"twrelay/phy/gf"
)

// packing stores symbols side by side in bytes, so that XOR adds whole rows.
type packing struct {
	width int // bits for each symbol: 1, 2 or 4
	// scaled[c][b] is the byte b with each of its symbols multiplied by c.
	scaled [gf.MaxOrder][256]byte
}

func newPacking(f *gf.Field) *packing {
	p := &packing{width: f.Bits()}
	if p.width == 3 {
		p.width = 4
	}
	for c := range f.Order() {
		for b := range 256 {
			for shift := 0; shift < 8; shift += p.width {
				p.scaled[c][b] |= f.Mul(uint8(c), uint8(b>>shift%f.Order())) << shift
			}
		}
	}
	return p
}

func (p *packing) bytes(symbols int) int { return (symbols*p.width + 7) / 8 }

func (p *packing) get(row []byte, i int) uint8 {
	bit := uint(i * p.width)
	return row[bit/8] >> (bit % 8) & (1<<p.width - 1)
}

func (p *packing) scale(dst, row []byte, c uint8) {
	for i, b := range row {
		dst[i] = p.scaled[c][b]
	}
}

// eliminate brings checks on the first columns to reduced echelon form, taking
// pivots from the last column down. It sets parityAt to the pivots, and returns
// one packed row for each.
func (c *Code) eliminate(checks [][]Entry, columns int) [][]byte {
	p := c.packing
	rowBytes := p.bytes(columns)
	rows := make([][]byte, len(checks))
	for i, entries := range checks {
		rows[i] = make([]byte, rowBytes)
		for _, e := range entries {
			rows[i][e.Col*p.width/8] |= e.Coef << (e.Col * p.width % 8)
		}
	}
	multiples := make([]byte, c.field.Order()*rowBytes)
	for col := columns - 1; col >= 0; col-- {
		rank := len(c.parityAt)
		found := slices.IndexFunc(rows[rank:], func(row []byte) bool { return p.get(row, col) != 0 })
		if found < 0 {
			continue
		}
		c.parityAt = append(c.parityAt, int32(col))
		rows[rank], rows[rank+found] = rows[rank+found], rows[rank]
		pivot := rows[rank][:p.bytes(col+1)] // it is zero beyond col
		p.scale(pivot, pivot, c.field.Inv(p.get(pivot, col)))
		var ready [gf.MaxOrder]bool
		for i, row := range rows {
			coef := p.get(row, col)
			if coef == 0 || i == rank {
				continue
			}
			multiple := multiples[int(coef)*rowBytes:][:len(pivot)]
			if !ready[coef] {
				p.scale(multiple, pivot, coef)
				ready[coef] = true
			}
			subtle.XORBytes(row, row, multiple)
		}
	}
	return rows[:len(c.parityAt)]
}

// stripe is a cache line of packed parity symbols.
type stripe [8]uint64

const stripeBits = 512

func (c *Code) buildGenerator(reduced [][]byte, columns int) {
	p := c.packing
	checked, _ := slices.BinarySearch(c.infoAt, int32(columns))
	c.generator = make([][]stripe, (len(reduced)*p.width+stripeBits-1)/stripeBits)
	for s := range c.generator {
		c.generator[s] = make([]stripe, c.K())
	}
	for j, row := range reduced {
		bit := uint(j * p.width)
		stripes := c.generator[bit/stripeBits]
		for i, at := range c.infoAt[:checked] {
			stripes[i][bit%stripeBits/64] |= uint64(p.get(row, int(at))) << (bit % 64)
		}
	}
}

// addParity completes a word whose information symbols are in place. Generator
// rows are summed separately for each symbol value, which leaves one
// multiplication for each value instead of one for each row.
func (c *Code) addParity(word []uint8) {
	p := c.packing
	parityAt := c.parityAt
	for _, stripes := range c.generator {
		var sums [gf.MaxOrder]stripe
		for i, at := range c.infoAt {
			sum, row := &sums[word[at]%gf.MaxOrder], &stripes[i]
			sum[0] ^= row[0]
			sum[1] ^= row[1]
			sum[2] ^= row[2]
			sum[3] ^= row[3]
			sum[4] ^= row[4]
			sum[5] ^= row[5]
			sum[6] ^= row[6]
			sum[7] ^= row[7]
		}
		for w, packed := range sums[1] {
			for value := 2; value < c.field.Order(); value++ {
				for shift := 0; shift < 64; shift += 8 {
					packed ^= uint64(p.scaled[value][byte(sums[value][w]>>shift)]) << shift
				}
			}
			count, width := min(64/p.width, len(parityAt)), uint(p.width)%8
			for _, at := range parityAt[:count] {
				word[at] = uint8(packed) & (1<<width - 1)
				packed >>= width
			}
			parityAt = parityAt[count:]
		}
	}
	c.addPeeledParity(word)
}
