// Package estimate measures channels and noise from a frame's known cells.
package estimate

import (
	"math"
	"math/bits"
	"math/cmplx"

	"twrelay/internal/dsp"
)

// Fitter removes noise from a sequence that is a steady rotation times a smooth
// shape. Across carriers the rotation is a delay and the shape the echoes; across
// symbols they are a carrier offset and phase noise. The shape is a polynomial
// whose order follows the data, so a clean path costs one parameter and a
// rough one as many as it needs. A Fitter serves one goroutine.
type Fitter struct {
	basis        [][]complex64
	place        []complex64
	placeEnergy  float64
	points       float64
	fft          *dsp.FFT
	spectrum     []complex64
	power        []float32
	level        []complex64
	coefficients []complex64
	// shapes holds the polynomials that are orthonormal under the latest weights,
	// and weighted the same times those weights.
	shapes, weighted [][]complex64
	input            []complex64
}

// NewFitter returns a fitter for length values with at most maxOrder shape
// parameters. With hollow set, the middle value is absent and must be zero.
func NewFitter(length, maxOrder int, hollow bool) *Fitter {
	size := 1 << bits.Len(uint(length-1))
	f := &Fitter{
		fft: dsp.NewFFT(max(size, 64)), spectrum: make([]complex64, max(size, 64)), power: make([]float32, max(size, 64)),
		place: make([]complex64, length), level: make([]complex64, length), coefficients: make([]complex64, maxOrder),
		input: make([]complex64, length),
	}
	present := make([]float64, length)
	for i := range length {
		if hollow && i == length/2 {
			continue
		}
		x := float64(i) - float64(length-1)/2
		present[i], f.place[i] = 1, complex(float32(x), 0)
		f.placeEnergy += x * x
		f.points++
	}
	for _, polynomial := range orthonormalPolynomials(present, maxOrder) {
		row := make([]complex64, length)
		for i, value := range polynomial {
			row[i] = complex(float32(value), 0)
		}
		f.basis = append(f.basis, row)
		f.shapes, f.weighted = append(f.shapes, make([]complex64, length)), append(f.weighted, make([]complex64, length))
	}
	return f
}

// orthonormalPolynomials multiplies each polynomial by x to get the next, and
// subtracts all earlier ones: the three-term recurrence loses orthogonality at
// high orders.
func orthonormalPolynomials(present []float64, count int) [][]float64 {
	var rows [][]float64
	next := present
	for range count {
		for _, earlier := range rows {
			overlap := dot(next, earlier)
			for i := range next {
				next[i] -= overlap * earlier[i]
			}
		}
		norm := math.Sqrt(dot(next, next))
		row := make([]float64, len(next))
		for i := range row {
			row[i] = next[i] / norm
			next[i] = row[i] * (float64(i) - float64(len(row)-1)/2)
		}
		rows = append(rows, row)
	}
	return rows
}

func dot(a, b []float64) (sum float64) {
	for i := range a {
		sum += a[i] * b[i]
	}
	return sum
}

// Fit smooths x in place, given the noise variance of one value, and returns
// the number of shape parameters that it kept.
func (f *Fitter) Fit(x []complex64, noiseVar float64) (order int) {
	return f.FitWeighted(x, nil, noiseVar)
}

// FitWeighted is Fit for values whose variances are noiseVar over their weights.
// The weights are real and not negative; nil means that all are one.
func (f *Fitter) FitWeighted(x, weights []complex64, noiseVar float64) (order int) {
	basis, input := f.basis, x
	if weights != nil {
		basis, input = f.shapes, f.input
		dsp.Mul(input, x, weights)
	}
	radians := f.strongestRotation(input)
	// Mallows' rule: a parameter is worth keeping if it explains twice the noise.
	unexplained := float64(real(dsp.DotConj(input, x)))
	var score, best float64
	for i, polynomial := range basis {
		if weights != nil && !f.growShape(i, weights) {
			break
		}
		f.coefficients[i] = dsp.DotConj(f.level, polynomial)
		explained := norm(f.coefficients[i])
		unexplained -= explained
		score += explained - 2*noiseVar
		if i == 0 || score > best {
			order, best = i+1, score
		}
		if score+unexplained-noiseVar*(f.points-float64(i)) < best-2*noiseVar*math.Sqrt(f.points) {
			break
		}
	}
	clear(x)
	for i, polynomial := range basis[:order] {
		dsp.AddScaled(x, polynomial, f.coefficients[i])
	}
	dsp.Rotate(x, x, 0, 1, radians)
	return order
}

// growShape makes f.shapes[i] from the earlier ones, as orthonormalPolynomials
// does. It fails when the weights leave no room for another.
func (f *Fitter) growShape(i int, weights []complex64) bool {
	shape := f.shapes[i]
	if copy(shape, f.basis[0]); i > 0 {
		dsp.Mul(shape, f.shapes[i-1], f.place)
	}
	for earlier := range i {
		dsp.AddScaled(shape, f.shapes[earlier], -dsp.DotConj(shape, f.weighted[earlier]))
	}
	dsp.Mul(f.weighted[i], shape, weights)
	energy := float64(real(dsp.DotConj(shape, f.weighted[i])))
	scale := complex(float32(1/math.Sqrt(energy)), 0)
	dsp.Scale(shape, shape, scale)
	dsp.Scale(f.weighted[i], f.weighted[i], scale)
	// A shape that is huge where the weights are small would amplify the noise there.
	return energy > 1e-20 && (i == 0 || dsp.Energy(shape) < 100*dsp.Energy(f.shapes[0]))
}

// strongestRotation returns the radians a step of x's strongest tone, and leaves
// x without that rotation in f.level.
func (f *Fitter) strongestRotation(x []complex64) float64 {
	clear(f.spectrum[copy(f.spectrum, x):])
	f.fft.Forward(f.spectrum, f.spectrum)
	dsp.AbsSquared(f.power, f.spectrum)
	radians := 2 * math.Pi * float64(PeakBin(f.power)) / float64(len(f.power))
	halfBin := math.Pi / float64(len(f.power))
	for range 3 {
		dsp.Rotate(f.level, x, 0, 1, -radians)
		sum := dsp.Sum(f.level)
		if sum == 0 {
			break
		}
		tilt := imag(complex128(dsp.DotConj(f.level, f.place)) / complex128(sum))
		step := max(-halfBin, min(halfBin, tilt*f.points/f.placeEnergy))
		radians += step
		if math.Abs(step) < halfBin/20 {
			break
		}
	}
	dsp.Rotate(f.level, x, 0, 1, -radians)
	return radians
}

// PeakBin returns the signed frequency, in bins, of a spectrum's largest value.
func PeakBin(power []float32) int {
	peak, top := 0, float32(0)
	for bin, value := range power {
		if value > top {
			peak, top = bin, value
		}
	}
	if peak >= len(power)/2 {
		peak -= len(power)
	}
	return peak
}

// meanRotation returns the power-weighted radians a step of x.
func meanRotation(x []complex64) float64 {
	return cmplx.Phase(complex128(dsp.DotConj(x[1:], x[:len(x)-1])))
}

func norm(z complex64) float64 { return float64(real(z)*real(z) + imag(z)*imag(z)) }
