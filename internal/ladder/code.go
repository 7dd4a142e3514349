package ladder

import (
	_ "embed"
	"fmt"
	"strings"
	"sync"

	"twrelay/phy/ldpc"
)

//go:embed codes.txt
var codesText string

// circulant joins lane i of a block row to lane i+shift of a block column.
type circulant struct{ column, shift uint8 }

// code is the parity-check matrix of one level. Its last len(rows) block
// columns hold the parity bits.
type code struct {
	rows     [][]circulant
	solution []rowOperation
	edges    []edge
}

// levels returns the code of each protected bit, bit 0 first.
func (r Rung) levels() []*code { return allCodes()[r] }

var allCodes = sync.OnceValue(func() (byRung [len(shapes)][]*code) {
	byRows := parseCodes(codesText)
	for r, s := range shapes {
		if byRung[r] = byRows[s.rows]; byRung[r] == nil {
			panic(fmt.Sprintf("ladder: codes.txt has no code %v", s.rows))
		}
	}
	return byRung
})

// parseCodes reads the embedded table, so a fault in it is a panic.
func parseCodes(text string) map[levelRows][]*code {
	codes := map[levelRows][]*code{}
	for _, section := range strings.Split(text, "\ncode ")[1:] {
		lines := strings.Split(strings.TrimSpace(section), "\n")
		var size levelRows
		mustScan(lines[0], "%d %d %d", &size[0], &size[1], &size[2])
		rows := make([][]circulant, size[0])
		for i := range rows {
			for field := range strings.FieldsSeq(lines[1+i]) {
				var e circulant
				mustScan(field, "%d:%d", &e.column, &e.shift)
				rows[i] = append(rows[i], e)
			}
		}
		for level := 0; size[level] > 0; level++ {
			rows = merge(rows, size[level])
			codes[size] = append(codes[size], newCode(rows))
		}
	}
	return codes
}

// merge adds row i to row i modulo count.
func merge(rows [][]circulant, count int) [][]circulant {
	merged := make([][]circulant, count)
	for i, row := range rows {
		merged[i%count] = append(merged[i%count], row...)
	}
	return merged
}

func mustScan(text, format string, values ...any) {
	if _, err := fmt.Sscanf(text, format, values...); err != nil {
		panic(fmt.Sprintf("ladder: codes.txt: %q: %v", text, err))
	}
}

func newCode(rows [][]circulant) *code {
	return &code{rows: rows, solution: eliminate(rows), edges: listEdges(rows)}
}

// addChecks adds H·bits modulo 2 to sums, which has a block for each row.
func (c *code) addChecks(sums []block, bits *plane) {
	for i, row := range c.rows {
		sum := sums[i]
		for _, e := range row {
			sum = sum.xor(bits[e.column].rotated(e.shift))
		}
		sums[i] = sum
	}
}

// syndrome returns in buffer what the checks on a level's bits must add up to:
// the carry into that level from H·(the lower bits). H·x is then a multiple of
// 2 for level 0, 4 for level 1 and 8 for level 2.
func (c *code) syndrome(buffer *plane, lower []plane) []block {
	carries := buffer[:len(c.rows)]
	for i, row := range c.rows {
		// digits counts in binary, in each lane.
		var digits [maxAxisBits]block
		for level := range lower {
			for _, e := range row {
				carry := lower[level][e.column].rotated(e.shift)
				for d := level; d <= len(lower); d++ {
					digits[d], carry = digits[d].xor(carry), digits[d].and(carry)
				}
			}
		}
		carries[i] = digits[len(lower)]
	}
	return carries
}

// Codes returns a QPSK rung as a code over GF(4) with all coefficients 1, for
// the decoders of package pcd. Its words are the rung's words. It panics for
// any other rung.
func (r Rung) Codes() ldpc.Pair {
	r.mustBeQPSK()
	cached := &symbolCodes[r]
	cached.once.Do(func() {
		var err error
		if cached.code, err = ldpc.New(r.levels()[0].symbolMatrix()); err != nil {
			panic(fmt.Sprintf("ladder: %v: %v", r, err))
		}
	})
	return ldpc.Pair{A: cached.code, B: cached.code}
}

var symbolCodes [len(shapes)]struct {
	once sync.Once
	code *ldpc.Code
}

// symbolMatrix needs even shifts, which keep I and Q apart.
func (c *code) symbolMatrix() ldpc.Matrix {
	const cells = lanes / 2
	m := ldpc.Matrix{Q: 4, N: WordCells}
	for _, row := range c.rows {
		for i := range cells {
			entries := make([]ldpc.Entry, len(row))
			for j, e := range row {
				entries[j] = ldpc.Entry{Col: int(e.column)*cells + (i+int(e.shift)/2)%cells, Coef: 1}
			}
			m.Rows = append(m.Rows, entries)
		}
	}
	return m
}
