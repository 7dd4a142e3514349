package cluster

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"twrelay/internal/mapping"
)

// Modulation returns the sources' signal set for GF(q), indexed by symbol, with
// unit mean energy and Gray labels: BPSK, QPSK, 8PSK or 16QAM. QPSK has the
// labels that go on the air. It panics for any other q.
func Modulation(q int) []complex128 { return mapping.Modulation(q) }

// Superposed returns what the relay hears, without noise, for each symbol pair.
func Superposed(q int, hA, hB complex128) []complex128 {
	modulation, points := Modulation(q), make([]complex128, 0, q*q)
	for _, a := range modulation {
		for _, b := range modulation {
			points = append(points, hA*a+hB*b)
		}
	}
	return points
}

// Broadcast returns the points on which the relay sends m's clusters. With q
// clusters that is the sources' own modulation. With more it is the patch of the
// hexagonal lattice that needs least energy, the largest clusters innermost,
// centred and scaled to unit mean energy for the clusters' frequencies.
func (m Mapping) Broadcast() []complex128 {
	if m.Clusters() == m.q {
		return Modulation(m.q)
	}
	const centresPerSide = 12
	reach := int(math.Sqrt(float64(m.Clusters()))) + 2
	up := cmplx.Rect(1, math.Pi/3)
	var lattice, best []complex128
	for i := -reach; i <= reach; i++ {
		for j := -reach; j <= reach; j++ {
			lattice = append(lattice, complex(float64(i), 0)+complex(float64(j), 0)*up)
		}
	}
	leastEnergy := math.Inf(1)
	for i := range centresPerSide / 2 {
		for j := range i + 1 {
			centre := (complex(float64(i+1), 0) + complex(float64(j), 0)*up) / centresPerSide
			slices.SortStableFunc(lattice, func(a, b complex128) int {
				return cmp.Compare(rounded(squared(a-centre)), rounded(squared(b-centre)))
			})
			patch := slices.Clone(lattice[:m.Clusters()])
			if energy := mapping.Constellation(patch).Normalise(m.sizes); energy < leastEnergy-tolerance {
				best, leastEnergy = patch, energy
			}
		}
	}
	return best
}

// tolerance is how close two squared distances must be to count as a tie.
const tolerance = 1e-9

// rounded makes values that tie compare equal, so that ties fall alike on every machine.
func rounded(x float64) float64 { return math.Round(x/tolerance) * tolerance }

func squared(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }
