package ldpc

import (
	"math/rand/v2"
	"sync"
)

const (
	defaultLength       = 504
	defaultColumnWeight = 3
	defaultRowWeight    = 6
	// defaultSeed is the first that gives full rank and no cycle shorter than 8.
	defaultSeed = 4
)

// Default returns the default code for both sources: (3,6)-regular over GF(4)
// with every coefficient 1, N = 504, K = 252 and no cycle shorter than 8. It is
// built on first use, the same on every machine.
func Default() Pair { return defaultPair() }

var defaultPair = sync.OnceValue(func() Pair {
	code, err := New(growRegular(defaultSeed))
	if err != nil {
		panic("ldpc: the default code does not build: " + err.Error())
	}
	return Pair{A: code, B: code}
})

// growRegular builds the matrix by progressive edge growth: each new edge goes
// to the emptiest of the checks that it can join without closing a short cycle.
func growRegular(seed uint64) Matrix {
	// A check this many checks away closes a cycle of 8; farther is no better.
	const farEnough = 4
	m := Matrix{Q: 4, N: defaultLength, Rows: make([][]Entry, defaultLength*defaultColumnWeight/defaultRowWeight)}
	checksOf := make([][]int, m.N)
	ties := rand.NewPCG(seed, 0)
	distance := make([]int, len(m.Rows))
	var mark func(col, depth int)
	mark = func(col, depth int) {
		for _, check := range checksOf[col] {
			if depth >= distance[check] {
				continue
			}
			distance[check] = depth
			for _, e := range m.Rows[check] {
				mark(e.Col, depth+1)
			}
		}
	}
	for col := range m.N {
		for range defaultColumnWeight {
			for check := range distance {
				distance[check] = farEnough
			}
			mark(col, 1)
			best, bestScore := 0, uint64(0)
			for check, row := range m.Rows {
				room := defaultRowWeight - len(row)
				score := uint64(distance[check])<<40 | uint64(room)<<32 | ties.Uint64()>>32
				if room > 0 && score > bestScore {
					best, bestScore = check, score
				}
			}
			m.Rows[best] = append(m.Rows[best], Entry{Col: col, Coef: 1})
			checksOf[col] = append(checksOf[col], best)
		}
	}
	return m
}
