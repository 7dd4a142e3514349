package pcd

import "math"

// transform applies the 16-point Walsh–Hadamard transform, which is its own
// inverse but for a factor of 16.
func (v *vector) transform() {
	for i := 0; i < width; i += 4 {
		v[i], v[i+1], v[i+2], v[i+3] = transform4(v[i], v[i+1], v[i+2], v[i+3])
	}
	for i := range 4 {
		v[i], v[i+4], v[i+8], v[i+12] = transform4(v[i], v[i+4], v[i+8], v[i+12])
	}
}

func transform4(a, b, c, d float32) (w0, w1, w2, w3 float32) {
	a, b, c, d = a+b, a-b, c+d, c-d
	return a + c, b + d, a - c, b - d
}

func (v *vector) average(mean *averaging) {
	var t vector
	for i := range t {
		t[i] = v[i] + mean.nearWeight[i]*v[mean.near[i]%width]
	}
	for i := range v {
		v[i] = mean.ownWeight[i]*t[i] + mean.farWeight[i]*t[mean.far[i]%width]
	}
}

// atLeast is max for a positive floor, without a branch or a test for NaN:
// positive floats order as their bits do.
func atLeast(x, floor float32) float32 {
	return math.Float32frombits(uint32(max(int32(math.Float32bits(x)), int32(math.Float32bits(floor)))))
}

func averageGo(v []vector, mean *averaging) {
	for i := range v {
		v[i].average(mean)
	}
}

func toChecksGo(spectra, beliefs, messages []vector, cols []uint32, keep bool) {
	for e, col := range cols {
		spectrum, belief := &spectra[e], &beliefs[col]
		quotient := *belief
		if messages != nil {
			for i, message := range &messages[e] {
				quotient[i] /= message
			}
		}
		*spectrum = quotient
		spectrum.transform()
		scale := 1 / spectrum[0]
		for i := range spectrum {
			spectrum[i] *= scale
		}
		if keep && messages != nil {
			for i := range belief {
				belief[i] = quotient[i] * scale
			}
		}
	}
}

func permuteGo(spectra []vector, coefs []uint8, table *permutations) {
	for e, pair := range coefs {
		old := spectra[e]
		for i, source := range &table[pair] {
			spectra[e][i] = old[source%width]
		}
	}
}

func multiplyOthersGo(products, spectra []vector, degrees []uint8) {
	for _, degree := range degrees {
		out, in := products[:degree], spectra[:degree]
		for i := range width {
			before, after := float32(messageScale), float32(1)
			for e := range out {
				out[e][i] = before
				before *= in[e][i]
			}
			for e := len(out) - 1; e >= 0; e-- {
				out[e][i] *= after
				after *= in[e][i]
			}
		}
		products, spectra = products[degree:], spectra[degree:]
	}
}

func toSymbolsGo(messages, beliefs, products []vector, cols []uint32, mean *averaging) {
	for e, col := range cols {
		message, belief := &messages[e], &beliefs[col]
		*message = products[e]
		message.transform()
		if mean != nil {
			message.average(mean)
		}
		for i := range message {
			message[i] = atLeast(message[i], leastMessage)
			belief[i] = belief[i]*message[i] + leastBelief
		}
	}
}
