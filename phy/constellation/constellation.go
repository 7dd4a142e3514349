// Package constellation holds the two signal sets that go on the air: QPSK,
// and the 5QAM on which the relay broadcasts a 5-ary mapping.
package constellation

import (
	"math"

	"twrelay/internal/mapping"
)

// Constellation is a set of points with unit mean energy, indexed by symbol.
// It is immutable.
type Constellation struct {
	size  int
	table [8]complex64
}

var (
	// QPSK has the labels 0 = (+,+), 1 = (−,+), 2 = (+,−), 3 = (−,−): bit 0
	// of a symbol is the sign of I, and bit 1 the sign of Q.
	QPSK = normalised(mapping.Modulation(4), 4, 4, 4, 4)

	// QAM5 is {0, 1, −1, ½+j√3/2, −½+j√3/2}, centred and scaled for the way a
	// 5-ary mapping uses it: symbol 0 with probability 4/16, the others 3/16.
	// Its squared minimum distance is 1.55.
	QAM5 = normalised(mapping.Constellation{0, 1, -1, complex(0.5, math.Sqrt(3)/2), complex(-0.5, math.Sqrt(3)/2)}, 4, 3, 3, 3, 3)
)

func normalised(points mapping.Constellation, clusterSizes ...int) *Constellation {
	points.Normalise(clusterSizes)
	c := &Constellation{size: len(points)}
	for i, p := range points {
		c.table[i] = complex64(p)
	}
	return c
}

// Size returns the number of points.
func (c *Constellation) Size() int { return c.size }

// Point returns the point of a symbol.
func (c *Constellation) Point(symbol uint8) complex64 { return c.table[symbol%8] }

// Table returns the points padded with zeros to eight, the form that vector
// look-ups take. The caller must not change it.
func (c *Constellation) Table() *[8]complex64 { return &c.table }

// Modulate writes the point of each symbol to dst, and panics if dst is shorter
// than symbols.
func (c *Constellation) Modulate(dst []complex64, symbols []uint8) {
	dst = dst[:len(symbols):len(dst)]
	for i, s := range symbols {
		dst[i] = c.table[s%8]
	}
}

// Nearest returns the symbol whose point lies closest to y.
func (c *Constellation) Nearest(y complex64) uint8 {
	nearest, least := 0, float32(math.Inf(1))
	for s, p := range c.table[:c.size] {
		d := y - p
		if squared := real(d)*real(d) + imag(d)*imag(d); squared < least {
			nearest, least = s, squared
		}
	}
	return uint8(nearest)
}
