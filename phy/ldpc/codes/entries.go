package codes

import (
	"cmp"
	"math/bits"
	"slices"

	"twrelay/phy/gf"
	"twrelay/phy/ldpc"
)

// entries collects a matrix from a file that gives values by row and column, and
// does not name its field.
type entries struct {
	content
	hints
	columnWeights []int
	// largest is the least number of elements that the values so far need, less one.
	largest int
}

func newEntries(at numberRow, columns, rows int, h hints) (*entries, error) {
	if err := checkSize(at, columns, rows); err != nil {
		return nil, err
	}
	return &entries{
		content: content{matrix: ldpc.Matrix{N: columns, Rows: make([][]ldpc.Entry, rows)}}, hints: h, columnWeights: make([]int, columns),
	}, nil
}

// add takes the value at a place, counted from zero. Among powers, −1 is the
// element zero.
func (e *entries) add(at numberRow, row, col, value int) error {
	element := value
	if e.powers {
		element++
	}
	q := cmp.Or(e.q, gf.MaxOrder)
	switch {
	case element == 0:
		return nil
	case value < 0 || value >= q:
		return at.Errorf("row %d, column %d: %d is no value of GF(%d); for shifts, add :z=SIZE to the file's name", row+1, col+1, value, q)
	case slices.ContainsFunc(e.matrix.Rows[row], func(earlier ldpc.Entry) bool { return earlier.Col == col }):
		return at.Errorf("row %d, column %d is given twice", row+1, col+1)
	case len(e.matrix.Rows[row]) == ldpc.MaxRowWeight || e.columnWeights[col] == ldpc.MaxRowWeight:
		return at.Errorf("row %d or column %d has too many entries; the limits are %d for a row and %d for a column",
			row+1, col+1, ldpc.MaxRowWeight, ldpc.MaxColumnWeight)
	}
	e.columnWeights[col]++
	e.largest = max(e.largest, value)
	e.matrix.Rows[row] = append(e.matrix.Rows[row], ldpc.Entry{Col: col, Coef: uint8(value)})
	return nil
}

// finish settles the field: the caller's, or else the smallest that has the values.
func (e *entries) finish() content {
	m := &e.matrix
	switch smallest := max(liveField, 1<<bits.Len(uint(e.largest))); {
	case e.largest <= 1 && !e.powers:
		m.Q = 2
	case e.q != 0:
		m.Q = e.q
	default:
		m.Q = smallest
		e.note("the file names no field: read over GF(%d), the smallest that has its values", m.Q)
	}
	if e.powers {
		raisePowers(*m)
	}
	*m = m.Clone()
	e.orient()
	return e.content
}

// raisePowers replaces each coefficient v by α^v.
func raisePowers(m ldpc.Matrix) {
	field, err := gf.New(m.Q)
	if err != nil {
		return // Validate names the field.
	}
	alpha, powers := uint8(min(2, m.Q-1)), []uint8{1}
	for len(powers) < m.Q {
		powers = append(powers, field.Mul(alpha, powers[len(powers)-1]))
	}
	for _, row := range m.Rows {
		for i := range row {
			row[i].Coef = powers[row[i].Coef]
		}
	}
}
