// Package ldpc holds low-density parity-check codes over GF(2), GF(4), GF(8)
// and GF(16): their matrices, systematic encoders and the default code. The
// decoders are in package pcd.
//
// A word is a slice with one symbol in each byte.
package ldpc

import (
	"cmp"
	"fmt"
	"slices"

	"twrelay/phy/gf"
)

// Limits on a [Matrix].
const (
	// MaxLength and MaxChecks are the columns and rows up to which every matrix
	// has an encoder. It is found by dense elimination, which takes seconds at
	// this size.
	MaxLength = 16384
	MaxChecks = 16384
	// MaxSparseSize bounds columns and rows where the parity columns are mostly
	// a triangle, in any order, as in DVB-S2 and 5G. Time and memory then grow
	// with the edges.
	MaxSparseSize = 65536

	MaxRowWeight    = 64
	MaxColumnWeight = 32
)

// Entry is a non-zero element in a row of a [Matrix].
type Entry struct {
	// Col counts from zero.
	Col  int
	Coef uint8
}

// Matrix is a sparse parity-check matrix. It may be irregular, and its rows may
// be empty or depend on each other.
type Matrix struct {
	// Q is the size of the field.
	Q int
	// N is the number of columns: the length of a codeword in symbols.
	N int
	// Rows lists each check's entries, in any order.
	Rows [][]Entry
}

// Validate reports the first thing that makes m unusable. Its messages count
// rows and columns from one, as code files do.
func (m Matrix) Validate() error {
	if _, err := gf.New(m.Q); err != nil {
		return fmt.Errorf("ldpc: %w", err)
	}
	if m.N < 1 || m.N > MaxSparseSize {
		return fmt.Errorf("ldpc: the matrix has %d columns; it must have 1 to %d", m.N, MaxSparseSize)
	}
	if len(m.Rows) < 1 || len(m.Rows) > MaxSparseSize {
		return fmt.Errorf("ldpc: the matrix has %d rows; it must have 1 to %d", len(m.Rows), MaxSparseSize)
	}
	weight, lastRow := make([]int, m.N), make([]int, m.N)
	for i, entries := range m.Rows {
		row := i + 1
		if len(entries) > MaxRowWeight {
			return fmt.Errorf("ldpc: row %d has %d entries; the limit is %d", row, len(entries), MaxRowWeight)
		}
		for _, e := range entries {
			switch {
			case e.Col < 0 || e.Col >= m.N:
				return fmt.Errorf("ldpc: row %d names column %d of %d", row, e.Col+1, m.N)
			case e.Coef == 0 || int(e.Coef) >= m.Q:
				return fmt.Errorf("ldpc: row %d, column %d: %d is not a non-zero element of GF(%d)", row, e.Col+1, e.Coef, m.Q)
			case lastRow[e.Col] == row:
				return fmt.Errorf("ldpc: row %d names column %d twice", row, e.Col+1)
			case weight[e.Col] == MaxColumnWeight:
				return fmt.Errorf("ldpc: column %d has more than %d entries", e.Col+1, MaxColumnWeight)
			}
			lastRow[e.Col] = row
			weight[e.Col]++
		}
	}
	return nil
}

// Clone returns a copy that shares nothing with m, each row sorted by column.
func (m Matrix) Clone() Matrix {
	rows := make([][]Entry, len(m.Rows))
	for i, row := range m.Rows {
		rows[i] = slices.Clone(row)
		slices.SortFunc(rows[i], func(a, b Entry) int { return cmp.Compare(a.Col, b.Col) })
	}
	return Matrix{Q: m.Q, N: m.N, Rows: rows}
}

// Edges returns the number of non-zero entries.
func (m Matrix) Edges() int {
	edges := 0
	for _, row := range m.Rows {
		edges += len(row)
	}
	return edges
}
