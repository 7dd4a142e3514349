package codes

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"twrelay/phy/ldpc"
)

// maxGrowthSteps bounds the searches of one construction to some seconds.
const maxGrowthSteps = 4 << 30

// Design describes a binary matrix for [Construct], made of square blocks that
// are either zero or a cyclically shifted identity.
type Design struct {
	// BlockSize is the side of a block; 1 gives a matrix without structure.
	BlockSize int
	// BlockRows is the number of checks divided by BlockSize.
	BlockRows int
	// ColumnWeights holds the weight of each block column.
	ColumnWeights []int
	Seed          uint64
}

// Construct builds a matrix by progressive edge growth, a block at a time and
// the lightest columns first. Each block goes where the shortest cycle that it
// closes is longest, and among those where that cycle has the most edges to the
// rest of the graph. Columns of weight 2 form a staircase, free of cycles as far
// as the rows last. The heaviest columns come first in the result, where they
// carry the information. A design gives the same matrix on every machine.
func Construct(d Design) (ldpc.Matrix, error) {
	if err := d.validate(); err != nil {
		return ldpc.Matrix{}, err
	}
	weights := slices.Sorted(slices.Values(d.ColumnWeights))
	slices.Reverse(weights)
	g := newGrowth(d, weights)
	step := 0
	for column, weight := range slices.Backward(weights) {
		if weight == 2 && step+1 < d.BlockRows {
			g.connect(column, step*d.BlockSize)
			step++
			g.connect(column, step*d.BlockSize)
			continue
		}
		for range weight {
			g.connect(column, g.bestCheck(column))
		}
	}
	matrix := ldpc.Matrix{Q: 2, N: len(g.checksOf), Rows: make([][]ldpc.Entry, len(g.symbolsOf))}
	for check, symbols := range g.symbolsOf {
		for _, symbol := range symbols {
			matrix.Rows[check] = append(matrix.Rows[check], ldpc.Entry{Col: symbol, Coef: 1})
		}
	}
	return matrix.Clone(), matrix.Validate()
}

func (d Design) validate() error {
	columns := len(d.ColumnWeights)
	if d.BlockSize < 1 || d.BlockRows < 1 || columns <= d.BlockRows {
		return errors.New("codes: a design needs a positive block size, and more columns than rows")
	}
	if d.BlockSize > ldpc.MaxLength/columns {
		return fmt.Errorf("codes: a code may have at most %d symbols", ldpc.MaxLength)
	}
	blocks := 0
	for _, weight := range d.ColumnWeights {
		if limit := min(d.BlockRows, ldpc.MaxColumnWeight); weight < 1 || weight > limit {
			return fmt.Errorf("codes: column weight %d is outside 1 to %d", weight, limit)
		}
		blocks += weight
	}
	if blocks > d.BlockRows*ldpc.MaxRowWeight {
		return fmt.Errorf("codes: rows would have more than %d entries", ldpc.MaxRowWeight)
	}
	if blocks*blocks*d.BlockSize > maxGrowthSteps {
		return fmt.Errorf("codes: placing %d blocks would take too long: use larger blocks", blocks)
	}
	return nil
}

// growth is a Tanner graph under construction.
type growth struct {
	size      int
	weights   []int
	rowLimit  int
	checksOf  [][]int
	symbolsOf [][]int
	ties      *rand.PCG
	// For each check, the fewest symbols on a path from the newest symbol, and
	// the fewest edges that leave such a path.
	depth, exits []int
	queue        []int
}

func newGrowth(d Design, weights []int) *growth {
	blocks, checks := 0, d.BlockRows*d.BlockSize
	for _, weight := range weights {
		blocks += weight
	}
	return &growth{
		size: d.BlockSize, weights: weights, rowLimit: (blocks + d.BlockRows - 1) / d.BlockRows,
		checksOf: make([][]int, len(weights)*d.BlockSize), symbolsOf: make([][]int, checks),
		ties: rand.NewPCG(d.Seed, 0), depth: make([]int, checks), exits: make([]int, checks),
	}
}

// connect adds the block that joins the column's first symbol to check.
func (g *growth) connect(column, check int) {
	firstCheck := check - check%g.size
	for k := range g.size {
		symbol, shifted := column*g.size+k, firstCheck+(check+k)%g.size
		g.checksOf[symbol] = append(g.checksOf[symbol], shifted)
		g.symbolsOf[shifted] = append(g.symbolsOf[shifted], symbol)
	}
}

func (g *growth) bestCheck(column int) int {
	// Cycles of more symbols than this do no harm, so even rows matter more.
	const farEnough = 7
	symbol := column * g.size
	g.search(symbol)
	best, bestScore := 0, [5]int{math.MinInt}
	for check, symbols := range g.symbolsOf {
		if slices.ContainsFunc(g.checksOf[symbol], func(c int) bool { return c/g.size == check/g.size }) {
			continue
		}
		depth, exits := g.depth[check], g.exits[check]
		if depth >= farEnough {
			depth, exits = farEnough, 0
		}
		score := [5]int{min(0, g.rowLimit-1-len(symbols)), depth, exits, -len(symbols), int(g.ties.Uint64() >> 33)}
		if slices.Compare(score[:], bestScore[:]) > 0 {
			best, bestScore = check, score
		}
	}
	return best
}

// search fills depth and exits, breadth first.
func (g *growth) search(root int) {
	for check := range g.depth {
		g.depth[check] = math.MaxInt
	}
	g.queue = append(g.queue[:0], g.checksOf[root]...)
	for _, check := range g.queue {
		g.depth[check], g.exits[check] = 1, 0
	}
	for head := 0; head < len(g.queue); head++ {
		from := g.queue[head]
		for _, symbol := range g.symbolsOf[from] {
			depth, exits := g.depth[from]+1, g.exits[from]+g.weights[symbol/g.size]-2
			for _, check := range g.checksOf[symbol] {
				if depth < g.depth[check] {
					g.depth[check], g.exits[check] = depth, exits
					g.queue = append(g.queue, check)
				} else if depth == g.depth[check] {
					g.exits[check] = min(g.exits[check], exits)
				}
			}
		}
	}
}

// RandomCoefficients returns a matrix over GF(q) with m's support and non-zero
// coefficients drawn from the seed. Two seeds give a pair of codes for A and B.
func RandomCoefficients(m ldpc.Matrix, q int, seed uint64) ldpc.Matrix {
	random := rand.NewPCG(seed, 1)
	m = m.Clone()
	m.Q = q
	for _, row := range m.Rows {
		for i := range row {
			row[i].Coef = 1 + uint8(random.Uint64()%uint64(max(q-1, 1)))
		}
	}
	return m
}
