package ldpc

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
)

// Pair holds the codes of sources A and B. Their matrices must have non-zero
// entries in the same places; the coefficients may differ.
type Pair struct {
	A, B *Code
}

// Validate reports why the two codes cannot be decoded together.
func (p Pair) Validate() error {
	if p.A == nil || p.B == nil {
		return errors.New("ldpc: a pair needs a code for each source")
	}
	a, b := p.A.matrix, p.B.matrix
	if a.Q != b.Q {
		return fmt.Errorf("ldpc: A's code is over GF(%d) and B's over GF(%d)", a.Q, b.Q)
	}
	if a.N != b.N || len(a.Rows) != len(b.Rows) {
		return fmt.Errorf("ldpc: A's matrix is %d×%d and B's is %d×%d", len(a.Rows), a.N, len(b.Rows), b.N)
	}
	if !slices.Equal(p.A.punctured, p.B.punctured) {
		return errors.New("ldpc: A's code and B's puncture different columns")
	}
	for i := range a.Rows {
		if !slices.EqualFunc(a.Rows[i], b.Rows[i], func(x, y Entry) bool { return x.Col == y.Col }) {
			return fmt.Errorf("ldpc: row %d has its entries in different columns for A and B", i+1)
		}
	}
	return nil
}

// Fingerprint identifies the two matrices, so that nodes can tell when they
// disagree. It is the CRC-32 (IEEE) of, for A and then B: Q, N, the number of
// rows, and for each row its weight and then column and coefficient of each
// entry by rising column, all as little-endian 16-bit numbers.
func (p Pair) Fingerprint() uint32 {
	var text []byte
	put := func(values ...int) {
		for _, v := range values {
			text = binary.LittleEndian.AppendUint16(text, uint16(v))
		}
	}
	for _, m := range [...]Matrix{p.A.matrix, p.B.matrix} {
		put(m.Q, m.N, len(m.Rows))
		for _, row := range m.Rows {
			put(len(row))
			for _, e := range row {
				put(e.Col, int(e.Coef))
			}
		}
	}
	return crc32.ChecksumIEEE(text)
}
