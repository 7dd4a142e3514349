package ldpc

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/testkit/property"
)

// staircase has the shape of DVB-S2: information columns of weight 3, and then
// parity columns of weight 2. place moves a column.
func staircase(q, n, checks int, place func(col int) int) Matrix {
	rng := rand.New(rand.NewPCG(uint64(n), 0))
	m := Matrix{Q: q, N: n, Rows: make([][]Entry, checks)}
	add := func(row, col int) { m.Rows[row] = append(m.Rows[row], Entry{place(col), uint8(1 + rng.IntN(q-1))}) }
	for col := range n - checks {
		for third := range 3 {
			add(third*(checks/3)+rng.IntN(checks/3), col)
		}
	}
	for row := range checks {
		if add(row, n-checks+row); row > 0 {
			add(row, n-checks+row-1)
		}
	}
	return m
}

func TestLargeStaircasesEncodeInLinearMemory(t *testing.T) {
	const n, checks = 64800, 32400
	rng := rand.New(rand.NewPCG(5, 0))
	shuffled := rng.Perm(n)
	for name, place := range map[string]func(int) int{
		"parity last":  func(col int) int { return col },
		"parity first": func(col int) int { return (col + checks) % n },
		"shuffled":     func(col int) int { return shuffled[col] },
	} {
		m := staircase(4, n, checks, place)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		code := mustNew(t, m)
		runtime.ReadMemStats(&after)
		if perEdge := int(after.TotalAlloc-before.TotalAlloc) / m.Edges(); perEdge > 100 || code.K() != n-checks {
			t.Errorf("%s: got K = %d, with %d bytes for each edge", name, code.K(), perEdge)
		}
		info, back, word := make([]uint8, code.K()), make([]uint8, code.K()), make([]uint8, n)
		for i := range info {
			info[i] = uint8(rng.IntN(4))
		}
		code.Encode(word, info)
		if code.Info(back, word); !code.Check(word) || !slices.Equal(back, info) {
			t.Errorf("%s: the word does not check, or does not carry the information", name)
		}
	}
}

func TestALargeMatrixWithoutATriangleIsRefused(t *testing.T) {
	const n, checks = 64800, 32400
	m := staircase(2, n, checks, func(col int) int { return col })
	m.Rows[0] = append(m.Rows[0], Entry{n - 1, 1})
	if _, err := New(m); err == nil || !strings.Contains(err.Error(), "32400 checks on 64800 columns are in no triangle") {
		t.Errorf("got %v", err)
	}
}

// Nodes of every release must put the information in the same columns.
func TestPeelingKeepsTheColumnsOfDenseElimination(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		n := 2 + rng.IntN(30)
		code := mustNew(t, randomMatrix(rng, 8, n, 1+rng.IntN(n-1), 4))
		dense := &Code{matrix: code.matrix, field: code.field, packing: code.packing}
		dense.eliminate(dense.matrix.Rows, n)
		if dense.placeInformation(); !slices.Equal(code.infoAt, dense.infoAt) {
			t.Fatalf("got %v, want %v", code.infoAt, dense.infoAt)
		}
	})
}

func TestPuncture(t *testing.T) {
	whole := Default().A
	code, err := whole.Puncture([]int{9, 3, 9})
	if err != nil || !slices.Equal(code.Punctured(), []int{3, 9}) || whole.Punctured() != nil {
		t.Fatalf("got %v, %v", code.Punctured(), err)
	}
	if (Pair{whole, code}).Validate() == nil {
		t.Error("a pair with different puncturing passed")
	}
	for _, columns := range [][]int{{-1}, {504}, rand.New(rand.NewPCG(1, 0)).Perm(253)} {
		if _, err := whole.Puncture(columns); err == nil {
			t.Errorf("%d columns from %d on: no error", len(columns), columns[0])
		}
	}
}
