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

// quantiseGo takes logarithms by reading a float's bits as a number, which is
// right to a tenth of a bit.
func quantiseGo(ratios []uint32, soft []vector) {
	ratio := func(bit float32) uint32 {
		difference := int32(math.Float32bits(softBitCeiling+bit) - math.Float32bits(softBitCeiling-bit))
		return uint32(uint16((difference + 1<<(ratioShift-1)) >> ratioShift))
	}
	for n := range ratios {
		tile := soft[n/width*planes:]
		ratios[n] = ratio(tile[0][n%width]) | ratio(tile[1][n%width])<<16
	}
}

func interleaveGo(dst []lanes, rows []uint32) {
	for block := range batchBlocks {
		for n, both := range rows[block*len(dst):][:len(dst)] {
			dst[n][2*block], dst[n][2*block+1] = int16(both), int16(both>>16)
		}
	}
}

func minSumGo(totals, messages []lanes, cols []uint32, degrees []uint8, count int) {
	for _, degree := range degrees {
		for lane := range min(count, len(lanes{})) {
			var signs int16
			least, second := int16(minSumCeiling), int16(minSumCeiling)
			for e, col := range cols[:degree] {
				x := totals[col][lane] - messages[e][lane]
				totals[col][lane] = x
				signs ^= x
				size := max(x, -x)
				least, second = min(least, size), min(second, max(least, size))
			}
			for e, col := range cols[:degree] {
				x := totals[col][lane]
				size := least
				if max(x, -x) == least {
					size = second
				}
				negative := (signs ^ x) >> 15
				message := (max(size-minSumOffset, 0) ^ negative) - negative
				messages[e][lane], totals[col][lane] = message, x+message
			}
		}
		cols, messages = cols[degree:], messages[degree:]
	}
}

func failingLanesGo(totals []lanes, cols []uint32, degrees []uint8) uint32 {
	var bad lanes
	for _, degree := range degrees {
		var signs lanes
		for _, col := range cols[:degree] {
			for lane, x := range &totals[col] {
				signs[lane] ^= x
			}
		}
		for lane := range bad {
			bad[lane] |= signs[lane]
		}
		cols = cols[degree:]
	}
	return bad.signs()
}

func hardenLanesGo(signs []uint32, totals []lanes) uint32 {
	var ties lanes
	for n := range totals {
		signs[n] = totals[n].signs()
		for lane, x := range &totals[n] {
			ties[lane] |= ^(x | -x)
		}
	}
	return ties.signs()
}

func (l *lanes) signs() (mask uint32) {
	for lane, x := range l {
		mask |= uint32(uint16(x)>>15) << (2*lane + 1)
	}
	return mask
}
