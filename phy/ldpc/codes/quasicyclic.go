package codes

import (
	"fmt"
	"slices"

	"twrelay/internal/files/textfile"
	"twrelay/phy/ldpc"
)

// noBlock is the shift that stands for a block of zeros.
const noBlock = -1

// readQuasiCyclic reads AFF3CT's format: block columns, block rows and the
// block size; a line of shifts for each block row; and optionally a puncturing
// pattern.
func readQuasiCyclic(lines *textfile.Reader, header numberRow) (c content, err error) {
	if len(header.values) != 3 || slices.Min(header.values) < 1 {
		return c, header.Errorf("a .qc file starts with three positive numbers: block columns, block rows and block size")
	}
	blockColumns, blockRows, size := header.values[0], header.values[1], header.values[2]
	if err := checkSize(header, blockColumns*size, blockRows*size); err != nil {
		return c, err
	}
	shifts := make(table, blockRows)
	for i := range shifts {
		if shifts[i], err = needRow(lines, fmt.Sprintf("block row %d", i+1)); err != nil {
			return c, err
		}
		if n := len(shifts[i].values); n != blockColumns {
			return c, shifts[i].Errorf("block row %d has %d shifts; the header says %d", i+1, n, blockColumns)
		}
	}
	if c.matrix, err = expand(shifts, size); err != nil {
		return c, err
	}
	if c.punctured, err = readPuncturing(lines, blockColumns, size); err != nil {
		return c, err
	}
	return c, lines.End("the puncturing pattern")
}

// expand puts a cyclically shifted identity in the place of each shift.
func expand(shifts table, size int) (ldpc.Matrix, error) {
	blockColumns := len(shifts[0].values)
	if err := checkSize(shifts[0], blockColumns*size, len(shifts)*size); err != nil {
		return ldpc.Matrix{}, err
	}
	matrix := ldpc.Matrix{Q: 2, N: blockColumns * size, Rows: make([][]ldpc.Entry, len(shifts)*size)}
	columnWeights := make([]int, blockColumns)
	for i, row := range shifts {
		for j, shift := range row.values {
			switch {
			case shift == noBlock:
				continue
			case shift < 0:
				return ldpc.Matrix{}, row.Errorf("shift %d is negative; only -1 is allowed, for a block of zeros", shift)
			case len(matrix.Rows[i*size]) == ldpc.MaxRowWeight:
				return ldpc.Matrix{}, row.Errorf("block row %d has more than %d blocks", i+1, ldpc.MaxRowWeight)
			case columnWeights[j] == ldpc.MaxColumnWeight:
				return ldpc.Matrix{}, row.Errorf("block column %d has more than %d blocks", j+1, ldpc.MaxColumnWeight)
			}
			columnWeights[j]++
			for k := range size {
				matrix.Rows[i*size+k] = append(matrix.Rows[i*size+k], ldpc.Entry{Col: j*size + (k+shift)%size, Coef: 1})
			}
		}
	}
	return matrix, nil
}

// readPuncturing returns the columns of the blocks that are marked as not sent.
func readPuncturing(lines *textfile.Reader, blockColumns, size int) (punctured []int, err error) {
	if _, found, err := peek(lines); !found {
		return nil, err
	}
	row, err := needRow(lines, "the puncturing pattern")
	if err != nil {
		return nil, err
	}
	if len(row.values) != blockColumns || slices.Min(row.values) < 0 || slices.Max(row.values) > 1 {
		return nil, row.Errorf("more block rows than the header says, or a puncturing pattern that is not %d zeros and ones", blockColumns)
	}
	for col := range blockColumns * size {
		if row.values[col/size] == 0 {
			punctured = append(punctured, col)
		}
	}
	return punctured, nil
}
