package ldpc

// peeled is a check that gives one parity symbol from symbols already known.
type peeled struct {
	row, col int32
	// inverse is one over the check's coefficient in that column.
	inverse uint8
}

// peel takes from the matrix, one at a time, each check that is the only one
// left in some column. It returns the checks that remain for dense elimination.
// A staircase, as in DVB-S2, leaves none.
//
// With inOrder it works from the last column down and stops at the first that has
// two checks. Dense elimination would then have chosen the same parity columns.
func (c *Code) peel(inOrder bool) (core [][]Entry) {
	rows := c.matrix.Rows
	// Where a column has one check left, the XOR of its checks names that one.
	weight, checkXOR := make([]int, c.N()), make([]int, c.N())
	for i, row := range rows {
		for _, e := range row {
			weight[e.Col]++
			checkXOR[e.Col] ^= i
		}
	}
	taken := make([]bool, len(rows))
	var ready []int
	for next := c.N() - 1; next >= 0 && (!inOrder || weight[next] <= 1); next-- {
		for ready = append(ready, next); len(ready) > 0; {
			col := ready[len(ready)-1]
			if ready = ready[:len(ready)-1]; weight[col] != 1 {
				continue
			}
			check := checkXOR[col]
			taken[check] = true
			for _, e := range rows[check] {
				weight[e.Col]--
				checkXOR[e.Col] ^= check
				if e.Col == col {
					c.peeled = append(c.peeled, peeled{int32(check), int32(col), c.field.Inv(e.Coef)})
				} else if e.Col > next {
					ready = append(ready, e.Col)
				}
			}
		}
	}
	for i, row := range rows {
		if !taken[i] && len(row) > 0 {
			core = append(core, row)
		}
	}
	return core
}

// addPeeledParity completes a word that lacks only the peeled columns. A check
// holds no column that was peeled before it, so the last is solved first.
func (c *Code) addPeeledParity(word []uint8) {
	for i := len(c.peeled) - 1; i >= 0; i-- {
		step := c.peeled[i]
		word[step.col] = 0
		word[step.col] = c.field.Mul(step.inverse, c.sum(c.matrix.Rows[step.row], word))
	}
}
