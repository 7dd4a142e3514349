package ladder

import "encoding/binary"

// Encode writes to word the labels that carry [Rung.Bytes] bytes of info.
func (c *Coder) Encode(word []uint8, rung Rung, info []byte) {
	mustHave("info", len(info), rung.Bytes())
	codes := rung.levels()
	for level := range rung.AxisBits() {
		bits := &c.planes[level]
		clear(bits[:])
		for i := range columns - rung.CheckRows(level) {
			bits[i] = block{binary.LittleEndian.Uint64(info), binary.LittleEndian.Uint64(info[8:])}
			info = info[blockBytes:]
		}
		if level < len(codes) {
			codes[level].setParity(bits, codes[level].syndrome(&c.syndrome, c.planes[:level]))
		}
	}
	joinPlanes(word, c.planes[:rung.AxisBits()])
}

// Info undoes [Coder.Encode].
func (c *Coder) Info(info []byte, rung Rung, word []uint8) {
	mustHave("info", len(info), rung.Bytes())
	mustHave("word", len(word), WordCells)
	for level := range rung.AxisBits() {
		bytes := (columns - rung.CheckRows(level)) * blockBytes
		extractBits(info[:bytes], word, level, rung.AxisBits())
		info = info[bytes:]
	}
}

// rowOperation is a step of Gauss-Jordan elimination on block rows. It adds
// factor·from to another row, or multiplies a row by factor if from is to.
type rowOperation struct {
	from, to int
	factor   block
}

// pivotColumn is the parity column that a row solves for. The staircase comes
// first, which keeps all factors sparse until the last column.
func pivotColumn(row, rows int) int { return columns - 1 - (row+1)%rows }

// eliminate returns the steps that turn the parity columns into the identity.
// A circulant of size 128 has an inverse exactly when its weight is odd.
func eliminate(rows [][]circulant) (steps []rowOperation) {
	matrix := make([]plane, len(rows))
	for i, row := range rows {
		for _, e := range row {
			matrix[i][e.column] = matrix[i][e.column].xor(rotation(e.shift))
		}
	}
	record := func(step rowOperation) {
		steps = append(steps, step)
		for column := columns - len(rows); column < columns; column++ {
			product := step.factor.times(matrix[step.from][column])
			if step.from != step.to {
				product = product.xor(matrix[step.to][column])
			}
			matrix[step.to][column] = product
		}
	}
	for i := range rows {
		column := pivotColumn(i, len(rows))
		if matrix[i][column].weight()%2 == 0 {
			panic("ladder: codes.txt: a code's parity columns have no inverse")
		}
		record(rowOperation{i, i, matrix[i][column].inverse()})
		for other := range rows {
			if factor := matrix[other][column]; other != i && factor != (block{}) {
				record(rowOperation{i, other, factor})
			}
		}
	}
	return steps
}

// setParity fills the parity columns, which must be zero, so that the checks
// add up to syndrome. It overwrites syndrome.
func (c *code) setParity(bits *plane, syndrome []block) {
	c.addChecks(syndrome, bits)
	for _, step := range c.solution {
		product := step.factor.apply(syndrome[step.from])
		if step.from != step.to {
			product = product.xor(syndrome[step.to])
		}
		syndrome[step.to] = product
	}
	for i, parity := range syndrome {
		bits[pivotColumn(i, len(syndrome))] = parity
	}
}
