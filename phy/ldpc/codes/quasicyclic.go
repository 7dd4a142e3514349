package codes

import (
	"fmt"

	"twrelay/internal/files/textfile"
	"twrelay/phy/ldpc"
)

// noBlock is the shift that stands for a block of zeros.
const noBlock = -1

// readQuasiCyclic reads AFF3CT's format: block columns, block rows and the
// block size; a line of shifts for each block row; and optionally a puncturing
// pattern.
func readQuasiCyclic(lines *textfile.Reader, header numberRow) (ldpc.Matrix, []string, error) {
	if len(header.values) != 3 || min(header.values[0], header.values[1], header.values[2]) < 1 {
		return ldpc.Matrix{}, nil, header.Errorf("a .qc file starts with three positive numbers: block columns, block rows and block size")
	}
	blockColumns, blockRows, size := header.values[0], header.values[1], header.values[2]
	if err := checkSize(header, blockColumns*size, blockRows*size); err != nil {
		return ldpc.Matrix{}, nil, err
	}
	matrix := ldpc.Matrix{Q: 2, N: blockColumns * size, Rows: make([][]ldpc.Entry, blockRows*size)}
	columnWeights := make([]int, blockColumns)
	for i := range blockRows {
		row, err := needRow(lines, fmt.Sprintf("block row %d", i+1))
		if err != nil {
			return ldpc.Matrix{}, nil, err
		}
		if len(row.values) != blockColumns {
			return ldpc.Matrix{}, nil, row.Errorf("block row %d has %d shifts; the header says %d", i+1, len(row.values), blockColumns)
		}
		for j, shift := range row.values {
			switch {
			case shift == noBlock:
				continue
			case shift < 0:
				return ldpc.Matrix{}, nil, row.Errorf("shift %d is negative; only -1 is allowed, for a block of zeros", shift)
			case len(matrix.Rows[i*size]) == ldpc.MaxRowWeight:
				return ldpc.Matrix{}, nil, row.Errorf("block row %d has more than %d blocks", i+1, ldpc.MaxRowWeight)
			case columnWeights[j] == ldpc.MaxColumnWeight:
				return ldpc.Matrix{}, nil, row.Errorf("block column %d has more than %d blocks", j+1, ldpc.MaxColumnWeight)
			}
			columnWeights[j]++
			for k := range size {
				matrix.Rows[i*size+k] = append(matrix.Rows[i*size+k], ldpc.Entry{Col: j*size + (k+shift)%size, Coef: 1})
			}
		}
	}
	punctured, err := readPuncturing(lines, blockColumns)
	if err != nil {
		return ldpc.Matrix{}, nil, err
	}
	var notes []string
	if punctured > 0 {
		notes = append(notes, fmt.Sprintf("the file punctures %d of %d symbols, but twr transmits them all, so the rate is lower", punctured*size, matrix.N))
	}
	return matrix, notes, lines.End("the puncturing pattern")
}

// readPuncturing returns the number of block columns marked as not sent.
func readPuncturing(lines *textfile.Reader, blockColumns int) (int, error) {
	if _, found, err := peek(lines); !found {
		return 0, err
	}
	row, err := needRow(lines, "the puncturing pattern")
	if err != nil {
		return 0, err
	}
	var count [2]int
	for _, sent := range row.values {
		if sent == 0 || sent == 1 {
			count[sent]++
		}
	}
	if len(row.values) != blockColumns || count[0]+count[1] != blockColumns {
		return 0, row.Errorf("more block rows than the header says, or a puncturing pattern that is not %d zeros and ones", blockColumns)
	}
	return count[0], nil
}
