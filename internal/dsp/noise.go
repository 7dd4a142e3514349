package dsp

import (
	"math"
	"math/rand/v2"
)

const noiseBlock = 512

// The constants of the noise kernels. A counter times noiseStride, plus a key,
// is hashed by two multiplications.
const (
	noiseStride = 0x9e3779b9
	noiseMix1   = 0x21f0aaad
	noiseMix2   = 0x735a2d97
)

// Noise is a seeded source of white complex Gaussian noise, true out to 6.5
// standard deviations. The stream does not depend on the sizes of the calls.
type Noise struct {
	keys  rand.PCG
	block [noiseBlock]complex64
	left  int
}

// NewNoise returns the source that belongs to a seed.
func NewNoise(seed uint64) *Noise { return &Noise{keys: *rand.NewPCG(seed, noiseStride)} }

// Add adds noise to dst whose mean of |n|² is variance.
func (n *Noise) Add(dst []complex64, variance float64) {
	gain := complex(float32(math.Sqrt(variance)), 0)
	for len(dst) > 0 {
		if n.left == 0 {
			key := n.keys.Uint64()
			gaussianKernel(n.block[:], uint32(key), uint32(key>>32))
			n.left = noiseBlock
		}
		count := min(len(dst), n.left)
		AddScaled(dst[:count], n.block[noiseBlock-n.left:], gain)
		dst, n.left = dst[count:], n.left-count
	}
}

// Fill overwrites dst with the noise that Add would add.
func (n *Noise) Fill(dst []complex64, variance float64) {
	clear(dst)
	n.Add(dst, variance)
}

func noiseHash(x uint32) uint32 {
	x = (x ^ x>>16) * noiseMix1
	x = (x ^ x>>15) * noiseMix2
	return x ^ x>>15
}

// gaussianGo is the Box-Muller transform, with series that vectorise in place
// of the logarithm, sine and cosine.
func gaussianGo(dst []complex64, radiusKey, angleKey uint32) {
	const rootHalfBits = 0x3f3504f3
	for i := range dst {
		counter := uint32(i) * noiseStride
		uniform := math.Float32bits(float32(int32(noiseHash(counter+radiusKey)>>1 | 1)))
		exponent := int32(uniform-rootHalfBits) >> 23
		mantissa := math.Float32frombits(uniform - uint32(exponent)<<23)
		z := (mantissa - 1) / (mantissa + 1)
		logarithm := z * (2 + z*z*(2.0/3+z*z*(2.0/5)))
		radius := float32(math.Sqrt(float64(float32(31-exponent)*math.Ln2 - logarithm)))

		turn := noiseHash(counter + angleKey)
		t := float32(int32(turn)) * (math.Pi / (1 << 32))
		tt := t * t
		sin := t * (1 + tt*(-1.0/6+tt*(1.0/120+tt*(-1.0/5040+tt*(1.0/362880)))))
		cos := 1 + tt*(-1.0/2+tt*(1.0/24+tt*(-1.0/720+tt*(1.0/40320))))
		// The angle covers half a turn; the lowest bit picks the half.
		radius = math.Float32frombits(math.Float32bits(radius) ^ turn<<31)
		dst[i] = complex(radius*cos, radius*sin)
	}
}
