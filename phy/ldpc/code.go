package ldpc

import (
	"errors"
	"fmt"

	"twrelay/phy/gf"
)

// Code is a parity-check matrix with a systematic encoder. It is immutable and
// safe for concurrent use, and its word methods allocate nothing. They panic on
// a slice of the wrong length.
type Code struct {
	matrix  Matrix
	field   *gf.Field
	packing *packing
	// infoAt places the information symbols in a word, and parityAt the symbols
	// that the generator gives. The peeled checks give the rest.
	infoAt, parityAt []int32
	peeled           []peeled
	punctured        []int
	// generator[s][i] is what a one in information symbol i adds to the s-th
	// stripe of the packed parity symbols.
	generator [][]stripe
}

// New validates m and derives its encoder. The code keeps its own copy of m.
// Up to [MaxLength] columns and [MaxChecks] rows, information symbols take the
// earliest columns that the matrix allows.
func New(m Matrix) (*Code, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	field, err := gf.New(m.Q)
	if err != nil {
		return nil, err
	}
	c := &Code{matrix: m.Clone(), field: field, packing: newPacking(field)}
	core := c.peel(m.N <= MaxLength && len(m.Rows) <= MaxChecks)
	columns := 0
	for _, row := range core {
		columns = max(columns, row[len(row)-1].Col+1)
	}
	if len(core) > MaxChecks || len(core)*columns > MaxChecks*MaxLength {
		return nil, fmt.Errorf("ldpc: the matrix is too large for its shape: %d checks on %d columns are in no triangle, "+
			"and the encoder takes at most %d by %d, or the same area", len(core), columns, MaxChecks, MaxLength)
	}
	reduced := c.eliminate(core, columns)
	c.placeInformation()
	if len(c.infoAt) == 0 {
		return nil, errors.New("ldpc: the matrix has full column rank, so the code carries no information")
	}
	c.buildGenerator(reduced, columns)
	return c, nil
}

// placeInformation gives the information the columns that hold no parity.
func (c *Code) placeInformation() {
	isParity := make([]bool, c.N())
	for _, at := range c.parityAt {
		isParity[at] = true
	}
	for _, step := range c.peeled {
		isParity[step.col] = true
	}
	for col, taken := range isParity {
		if !taken {
			c.infoAt = append(c.infoAt, int32(col))
		}
	}
}

// N returns the length of a codeword in symbols.
func (c *Code) N() int { return c.matrix.N }

// K returns the number of information symbols: N less the matrix's rank.
func (c *Code) K() int { return len(c.infoAt) }

// Rate returns K/N.
func (c *Code) Rate() float64 { return float64(c.K()) / float64(c.N()) }

// Field returns the field of the symbols.
func (c *Code) Field() *gf.Field { return c.field }

// Matrix returns the parity-check matrix, each row sorted by column. The caller
// must not change it; see [Matrix.Clone].
func (c *Code) Matrix() Matrix { return c.matrix }

// DataBytes returns the number of whole bytes in K symbols.
func (c *Code) DataBytes() int { return c.K() * c.field.Bits() / 8 }

// Encode writes to word the N symbols that carry the K symbols of info.
func (c *Code) Encode(word, info []uint8) {
	mustHave("word", len(word), c.N())
	mustHave("info", len(info), c.K())
	for i, at := range c.infoAt {
		word[at] = info[i]
	}
	c.addParity(word)
}

// Info copies the K information symbols of word to info.
func (c *Code) Info(info, word []uint8) {
	mustHave("word", len(word), c.N())
	mustHave("info", len(info), c.K())
	for i, at := range c.infoAt {
		info[i] = word[at]
	}
}

// EncodeBytes is [Code.Encode] for [Code.DataBytes] bytes and a GF(4) code.
// Each byte gives four symbols, its lowest two bits first. Information symbols
// left over are zero.
func (c *Code) EncodeBytes(word []uint8, data []byte) {
	c.mustFitBytes(word, data)
	for i, b := range data {
		at := c.infoAt[4*i : 4*i+4]
		word[at[0]], word[at[1]], word[at[2]], word[at[3]] = b&3, b>>2&3, b>>4&3, b>>6
	}
	for _, at := range c.infoAt[4*len(data):] {
		word[at] = 0
	}
	c.addParity(word)
}

// InfoBytes undoes [Code.EncodeBytes].
func (c *Code) InfoBytes(data []byte, word []uint8) {
	c.mustFitBytes(word, data)
	for i := range data {
		at := c.infoAt[4*i : 4*i+4]
		data[i] = word[at[0]]&3 | word[at[1]]&3<<2 | word[at[2]]&3<<4 | word[at[3]]<<6
	}
}

// Check reports whether word is a codeword.
func (c *Code) Check(word []uint8) bool {
	mustHave("word", len(word), c.N())
	for _, row := range c.matrix.Rows {
		if c.sum(row, word) != 0 {
			return false
		}
	}
	var used uint8
	for _, s := range word {
		used |= s
	}
	return int(used) < c.field.Order()
}

func (c *Code) sum(row []Entry, word []uint8) (sum uint8) {
	for _, e := range row {
		sum ^= c.field.Mul(e.Coef, word[e.Col])
	}
	return sum
}

func (c *Code) mustFitBytes(word []uint8, data []byte) {
	if c.field != gf.GF4 {
		panic("ldpc: the byte methods need a code over GF(4)")
	}
	mustHave("word", len(word), c.N())
	mustHave("data", len(data), c.DataBytes())
}

func mustHave(name string, got, want int) {
	if got != want {
		panic(fmt.Sprintf("ldpc: %s has length %d, want %d", name, got, want))
	}
}
