package ldpc

import (
	"fmt"
	"slices"
)

// Puncture returns the same code with the given columns, counted from zero,
// marked as not sent. Package sim leaves them out. Words keep all N symbols, and
// frames carry them all.
func (c *Code) Puncture(columns []int) (*Code, error) {
	punctured := *c
	punctured.punctured = slices.Compact(slices.Sorted(slices.Values(columns)))
	for _, col := range punctured.punctured {
		if col < 0 || col >= c.N() {
			return nil, fmt.Errorf("ldpc: cannot puncture column %d of %d", col+1, c.N())
		}
	}
	if sent := c.N() - len(punctured.punctured); sent < c.K() {
		return nil, fmt.Errorf("ldpc: the puncturing leaves %d symbols to carry %d of information", sent, c.K())
	}
	return &punctured, nil
}

// Punctured returns the columns that are not sent, in rising order. The caller
// must not change them.
func (c *Code) Punctured() []int { return c.punctured }
