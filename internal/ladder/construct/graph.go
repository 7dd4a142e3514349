package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
)

const (
	columns = 60
	lanes   = 128
)

// Products are converted to float64 before they are added. That forbids a fused
// multiply-add, so every processor makes the same table.

type edge struct{ row, column, shift int }

func (d design) construct() []edge {
	random := rand.New(rand.NewPCG(1, uint64(d.rows)))
	for attempt := range 1000 {
		if edges := d.place(random, float64(1+attempt/10)); invertible(edges, d.rows) && (d.mergedRows == 0 || invertible(edges, d.mergedRows)) {
			d.lift(edges, random)
			return edges
		}
	}
	panic(fmt.Sprintf("construct: no encodable code has the design %+v", d))
}

// weight puts the heavy columns first, and spreads the light ones over the
// staircase. Its last step is always light, for no row is left below it.
func (d design) weight(column int) int {
	steps := d.rows - 1
	switch step := columns - 2 - column; {
	case column < d.heavy:
		return d.heavyWeight
	case step >= 0 && step < steps && (step+1)*d.light%steps < d.light:
		return 2
	}
	return 3
}

// place chooses the rows of each column. The parity columns but the last are a
// staircase, with any third entry below it. Other entries go to the emptiest
// rows, and avoid rows that are merged with each other or already share columns.
// scatter is the part that chance plays, in entries of a row.
func (d design) place(random *rand.Rand, scatter float64) (edges []edge) {
	degrees := make([]float64, d.rows)
	var shared [columns][columns]float64
	var rowsOf [columns][]int
	join := func(row, column int) {
		for _, other := range rowsOf[column] {
			amount := 1 / float64(d.weight(column)-1)
			shared[row][other] += amount
			shared[other][row] += amount
		}
		rowsOf[column] = append(rowsOf[column], row)
		degrees[row]++
	}
	for step := range d.rows - 1 {
		join(step, columns-2-step)
		join(step+1, columns-2-step)
	}
	for turn := range columns {
		// The heavy columns choose first, so that every row gets its share of them.
		column := turn
		if turn >= d.heavy {
			column = columns - 1 - (turn - d.heavy)
		}
		firstRow := 0
		if step := columns - 2 - column; step >= 0 && step < d.rows-2 {
			firstRow = step + 1
		}
		for len(rowsOf[column]) < d.weight(column) {
			best, least := 0, math.Inf(1)
			for row := firstRow; row < d.rows; row++ {
				cost := degrees[row] + float64(scatter*random.Float64())
				for _, other := range rowsOf[column] {
					cost += float64(2 * shared[row][other])
					if d.mergedRows > 0 && row%d.mergedRows == other%d.mergedRows {
						cost += 2
					}
				}
				if cost < least && !slices.Contains(rowsOf[column], row) {
					best, least = row, cost
				}
			}
			join(best, column)
		}
		for _, row := range rowsOf[column] {
			edges = append(edges, edge{row: row, column: column})
		}
	}
	return edges
}

// invertible reports whether the encoder's elimination finds every pivot, with
// the rows merged into the given number. Only the parity of each entry matters.
func invertible(edges []edge, rows int) bool {
	matrix := make([]uint64, rows)
	for _, e := range edges {
		matrix[e.row%rows] ^= 1 << e.column
	}
	for i := range matrix {
		pivot := uint64(1) << (columns - 1 - (i+1)%rows)
		if matrix[i]&pivot == 0 {
			return false
		}
		for below := i + 1; below < rows; below++ {
			if matrix[below]&pivot != 0 {
				matrix[below] ^= matrix[i]
			}
		}
	}
	return true
}

// lift gives each edge in turn the shift that closes the least harmful cycles in
// both codes, and then chooses each again with all the others in place.
func (d design) lift(edges []edge, random *rand.Rand) {
	stride := 1
	if d.mergedRows == 0 {
		stride = 2 // keeps I and Q apart
	}
	for turn := range 2 * len(edges) {
		i := turn % len(edges)
		others := slices.Delete(slices.Clone(edges[:min(turn+1, len(edges))]), i, i+1)
		harm := d.harm(others, edges[i], d.rows)
		if d.mergedRows > 0 {
			for shift, merged := range d.harm(others, edges[i], d.mergedRows) {
				harm[shift] += float64(merged * mergedShare)
			}
		}
		for _, other := range others {
			if d.topRows > 0 && other.column == edges[i].column {
				harm[other.shift] = math.Inf(1) // they would cancel in the one row of bit 2
			}
		}
		least := math.Inf(1)
		for _, choice := range random.Perm(lanes / stride) {
			if shift := choice * stride; harm[shift] < least {
				edges[i].shift, least = shift, harm[shift]
			}
		}
	}
}

// mergedShare weighs a cycle in the code of bit 1 against one in that of bit 0.
const mergedShare = 0.1

// passage is the factor by which a column lessens the harm of a cycle through
// it. A heavy column brings in more news from outside the cycle. A light one
// brings only that of the channel, which is little at a low rate.
func (d design) passage(column, rows int) float64 {
	if d.weight(column) == 2 {
		return max(0.1, 0.4*float64(rows)/columns)
	}
	return 0.04 / float64(min(d.weight(column), 5)*2-3)
}

// longestCycle is the number of columns in the longest cycles that are counted.
func longestCycle(rows int) int { return 6 + rows/6 }

// harm returns, for each shift of a new edge, the weighted count of the cycles
// that it would close. It follows all walks that start at the edge's column and
// never turn straight back.
func (d design) harm(edges []edge, next edge, rows int) (harm [lanes]float64) {
	// toRow[i][lane] is the weight of the walks that have just crossed edge i to that lane of its row.
	toRow, toColumn := make([][lanes]float64, len(edges)), make([][lanes]float64, len(edges))
	for i, e := range edges {
		if e.column == next.column {
			toRow[i][(lanes-e.shift)%lanes] = 1
			if e.row%rows == next.row%rows {
				harm[e.shift] = math.Inf(1) // the two would cancel
			}
		}
	}
	for length := 1; ; length++ {
		var atRow, atColumn [columns][lanes]float64
		for i, e := range edges {
			for lane, walks := range &toRow[i] {
				atRow[e.row%rows][lane] += walks
			}
		}
		scale := 1.0
		if length == 2 {
			scale = 30 // cycles of four edges also mislead the decoder
		}
		for lane, walks := range &atRow[next.row%rows] {
			harm[(lanes-lane)%lanes] += float64(scale * walks)
		}
		if length == longestCycle(rows) {
			return harm
		}
		for i, e := range edges {
			for lane, walks := range &atRow[e.row%rows] {
				at := (lane + e.shift) % lanes
				toColumn[i][at] = walks - toRow[i][lane]
				atColumn[e.column][at] += toColumn[i][at]
			}
		}
		for i, e := range edges {
			passage := d.passage(e.column, rows)
			for lane := range lanes {
				at := (lane + e.shift) % lanes
				toRow[i][lane] = passage * (atColumn[e.column][at] - toColumn[i][at])
			}
		}
	}
}
