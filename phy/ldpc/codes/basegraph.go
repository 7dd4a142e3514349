package codes

import (
	"errors"
	"fmt"
	"slices"

	"twrelay/phy/gf"
)

// These facts about the LDPC codes of 5G are from 3GPP TS 38.212, section 5.3.2.
const (
	maxLifting5G = 384
	// puncturedBlocks5G is the number of leading block columns that are never sent.
	puncturedBlocks5G = 2
)

// Set i of the lifting sizes holds setBases5G[i] times a power of two.
var setBases5G = [...]int{2, 3, 5, 7, 9, 11, 13, 15}

func hasSizeOf5G(rows, columns int) bool {
	return rows == 46 && columns == 68 || rows == 42 && columns == 52
}

func liftingSet(size int) (int, error) {
	for set, base := range setBases5G {
		for z := base; z <= maxLifting5G; z *= 2 {
			if z == size {
				return set, nil
			}
		}
	}
	return 0, fmt.Errorf("5G has no lifting size %d: each is 2, 3, 5, 7, 9, 11, 13 or 15 times a power of two, up to %d", size, maxLifting5G)
}

func (c *content) punctureAs5G(size int) {
	for col := range puncturedBlocks5G * size {
		c.punctured = append(c.punctured, col)
	}
}

// listOfSets is a base graph as the standard prints it. Each line has a block's
// row, its column and a shift for each set. The row is left out where it repeats.
type listOfSets table

func (t table) asListOfSets() (listOfSets, bool) {
	const sets = len(setBases5G)
	if slices.Equal(t[0].values, []int{0, 1, 2, 3, 4, 5, 6, 7}) && len(t) > 1 {
		t = t[1:]
	}
	least, greatest := t.extremes()
	first := t[0].values
	return listOfSets(t), len(first) == sets+2 && first[0] == 0 && first[1] == 0 && least == 0 && greatest >= gf.MaxOrder && len(t) > sets+2
}

func (l listOfSets) lift(h hints) (content, error) {
	const sets, maxBlockColumns = len(setBases5G), 68
	if h.lifting == 0 {
		return content{}, errors.New("a 5G base graph needs a lifting size: add :z=SIZE to the file's name")
	}
	set, err := liftingSet(h.lifting)
	if err != nil {
		return content{}, err
	}
	var shifts table
	columns := 0
	for _, line := range l {
		values := line.values
		if len(values) == sets+2 {
			if values[0] == len(shifts) {
				shifts = append(shifts, numberRow{line.Line, slices.Repeat([]int{noBlock}, maxBlockColumns)})
			} else if values[0] != len(shifts)-1 {
				return content{}, line.Errorf("row %d follows row %d", values[0], len(shifts)-1)
			}
			values = values[1:]
		}
		row := shifts[len(shifts)-1].values
		if len(values) != sets+1 || values[0] >= len(row) || row[values[0]] != noBlock {
			return content{}, line.Errorf("expected a row or none, a new column below %d, and %d shifts", len(row), sets)
		}
		row[values[0]], columns = values[1+set], max(columns, values[0]+1)
	}
	// A graph may be cut after any row, for a higher rate.
	if information := columns - len(shifts); information != 22 && information != 10 {
		return content{}, fmt.Errorf("the list has %d rows and %d columns; a 5G base graph has 22 or 10 more columns than rows", len(shifts), columns)
	}
	for i := range shifts {
		shifts[i].values = shifts[i].values[:columns]
	}
	var c content
	c.matrix, err = expand(shifts, h.lifting)
	c.punctureAs5G(h.lifting)
	return c, err
}
