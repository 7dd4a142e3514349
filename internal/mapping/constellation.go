package mapping

import (
	"fmt"
	"math"
	"math/cmplx"
)

// Constellation gives the point of each symbol or cluster.
type Constellation []complex128

// Modulation returns BPSK, QPSK, 8PSK or 16QAM, with Gray labels and unit mean energy.
func Modulation(q int) Constellation {
	sign := func(bit int) float64 { return float64(1 - 2*(bit&1)) }
	points := make(Constellation, q)
	for s := range points {
		switch q {
		case 2:
			points[s] = complex(sign(s), 0)
		case 4:
			points[s] = complex(sign(s), sign(s>>1)) / math.Sqrt2
		case 8:
			points[s^s>>1] = cmplx.Rect(1, float64(s)*math.Pi/4)
		case 16:
			points[s] = complex(sign(s)*(2-sign(s>>2)), sign(s>>1)*(2-sign(s>>3))) / complex(math.Sqrt(10), 0)
		default:
			panic(fmt.Sprintf("mapping: no modulation has %d points", q))
		}
	}
	return points
}

// Normalise centres the points and scales them to unit mean energy, for clusters
// of the given sizes. It returns the energy before scaling.
func (c Constellation) Normalise(sizes []int) (energy float64) {
	var mean complex128
	var pairs float64
	for _, size := range sizes {
		pairs += float64(size)
	}
	for k, p := range c {
		mean += p * complex(float64(sizes[k])/pairs, 0)
	}
	for k := range c {
		c[k] -= mean
		energy += (real(c[k])*real(c[k]) + imag(c[k])*imag(c[k])) * float64(sizes[k]) / pairs
	}
	for k := range c {
		c[k] /= complex(math.Sqrt(energy), 0)
	}
	return energy
}
