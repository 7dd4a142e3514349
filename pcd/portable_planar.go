package pcd

import (
	"math"

	"twrelay/phy/constellation"
)

var portableKernels = kernels{
	pairLikelihoods:   pairLikelihoodsGo,
	roughLikelihoods:  roughLikelihoodsGo,
	singleLikelihoods: singleLikelihoodsGo,
	cancel:            cancelGo,
	softBits:          softBitsGo,
	sumSquares:        sumSquaresGo,
	harden:            hardenGo,
	failingPlanes:     failingPlanesGo,
	decide:            decideGo,
	lookUp:            lookUpGo,
	transpose:         transposeGo,
	average:           averageGo,
	toChecks:          toChecksGo,
	permute:           permuteGo,
	multiplyOthers:    multiplyOthersGo,
	toSymbols:         toSymbolsGo,
	quantise:          quantiseGo,
	interleave:        interleaveGo,
	minSum:            minSumGo,
	countFailing:      countFailingGo,
	nearestRatios:     nearestRatiosGo,
	regroup:           regroupGo,
	mapWords:          mapWordsGo,
	hardenLanes:       hardenLanesGo,
}

// times is a·b without the detour through complex128 that the compiler takes.
func times(a, b complex64) complex64 {
	return complex(real(a)*real(b)-imag(a)*imag(b), real(a)*imag(b)+imag(a)*real(b))
}

func scaled(a complex64, gain float32) complex64 { return complex(real(a)*gain, imag(a)*gain) }

func power(a complex64) float32 { return real(a)*real(a) + imag(a)*imag(a) }

// toExponents turns squared distances into least − distance. A NaN comes out at
// the floor.
func toExponents(distances []float32) {
	least := float32(math.MaxFloat32)
	for _, d := range distances {
		if d < least {
			least = d
		}
	}
	for i, d := range distances {
		// Read as unsigned bits, a NaN lies beyond every size.
		size := min(math.Float32bits(d-least), math.Float32bits(-leastLog2))
		distances[i] = -math.Float32frombits(size)
	}
}

// toLikelihoods turns squared distances into 2^(least − distance), to 1e-4.
func toLikelihoods(distances []float32) {
	toExponents(distances)
	for i, x := range distances {
		whole := int32(x - 0.5)
		f := x - float32(whole)
		distances[i] = (1 + f*(exp2Linear+f*(exp2Square+f*exp2Cube))) * math.Float32frombits(uint32(127+whole)<<23)
	}
}

func (v *vector) setDistances(y, ha, hb complex64, gain float32) {
	points := constellation.QPSK.Table()[:4]
	var fromB [4]complex64
	for b, point := range points {
		fromB[b] = times(scaled(hb, gain), point)
	}
	for a, point := range points {
		rest := scaled(y, gain) - times(scaled(ha, gain), point)
		for b, part := range fromB {
			v[4*a+b] = power(rest - part)
		}
	}
}

func pairLikelihoodsGo(planar []vector, y, ha, hb []complex64, gain float32) {
	for n := range y {
		var v vector
		v.setDistances(y[n], ha[n], hb[n], gain)
		toLikelihoods(v[:])
		tile := planar[n/width*pairs:][:pairs]
		for pair := range tile {
			tile[pair][n%width] = v[pair]
		}
	}
}

// roughLikelihoodsGo takes 2^x to be the float whose bits are (127+x)·2²³.
func roughLikelihoodsGo(planar []vector, y, ha, hb []complex64, gain float32) {
	for n := range y {
		var v vector
		v.setDistances(y[n], ha[n], hb[n], gain)
		toExponents(v[:])
		tile := planar[n/width*pairs:][:pairs]
		for pair, x := range &v {
			tile[pair][n%width] = math.Float32frombits(uint32(127<<23 + int32(x*(1<<23))))
		}
	}
}

func nearestRatiosGo(ratios []uint32, y, ha, hb []complex64, gain float32, onto projection) {
	var symbolOf Mapping
	for pair := range symbolOf {
		symbolOf[pair] = onto.of(uint8(pair))
	}
	ratio := func(zero, one float32) uint32 {
		if difference := (one - zero) * ratioUnits; difference == difference {
			return uint32(uint16(int16(math.RoundToEven(float64(max(-ratioCeiling, min(difference, ratioCeiling)))))))
		}
		return 0
	}
	for n := range y {
		var v vector
		v.setDistances(y[n], ha[n], hb[n], gain)
		// Sizes order as their bits do, and a NaN lies beyond them all.
		bits := [4]uint32{math.MaxUint32, math.MaxUint32, math.MaxUint32, math.MaxUint32}
		for pair, symbol := range &symbolOf {
			bits[symbol%4] = min(bits[symbol%4], math.Float32bits(v[pair]))
		}
		least := func(s, t int) float32 { return math.Float32frombits(min(bits[s], bits[t])) }
		ratios[n] = ratio(least(0, 2), least(1, 3)) | ratio(least(0, 1), least(2, 3))<<16
	}
}

func singleLikelihoodsGo(planar, soft []vector, y, h []complex64, known []uint8, model *singleModel) {
	for n := range y {
		var p [5]float32
		k := known[n] % 4
		for s := range p {
			p[s] = power(scaled(y[n], model.gain) - times(scaled(h[n], model.gain), complex(model.re[s][k], model.im[s][k])))
		}
		toLikelihoods(p[:])
		stray := model.strayWeight * (p[0] + p[1] + p[2] + p[3] + model.fifthWeight*p[4])
		tile, i := n/width, n%width
		for s := range 4 {
			p[s] += stray
			planar[4*tile+s][i] = p[s]
		}
		total := p[0] + p[1] + p[2] + p[3]
		soft[planes*tile][i] = (p[0] + p[2] - (p[1] + p[3])) / total
		soft[planes*tile+1][i] = (p[0] + p[1] - (p[2] + p[3])) / total
	}
}

func cancelGo(dst, y, h []complex64, word []uint8) {
	for n := range y {
		dst[n] = y[n] - times(h[n], constellation.QPSK.Point(word[n]%4))
	}
}

func softBitsGo(soft, planar []vector) {
	for n := range planar {
		var v vector
		tile := planar[n/width*pairs:][:pairs]
		for pair := range tile {
			v[pair] = tile[pair][n%width]
		}
		v.transform()
		bits, scale := soft[n/width*planes:][:planes], 1/v[0]
		for plane, mask := range planeMasks {
			bits[plane][n%width] = v[mask] * scale
		}
	}
}

func sumSquaresGo(sums *[planes]vector, soft []vector) {
	*sums = [planes]vector{}
	for j := range soft {
		sum := &sums[j%planes]
		for i, bit := range &soft[j] {
			sum[i] += bit * bit
		}
	}
}

func hardenGo(flags []uint32, soft []vector) {
	for n := range flags {
		var f uint32
		for plane := range planes {
			bit := soft[n/width*planes+plane][n%width]
			f |= math.Float32bits(bit) >> 31 << plane
			if bit*bit < leastSoftBit*leastSoftBit {
				f |= 1 << (planes + plane)
			}
		}
		flags[n] = f
	}
}

func failingPlanesGo(flags, cols []uint32, degrees []uint8) (failing uint32) {
	for _, degree := range degrees {
		var parity uint32
		for _, col := range cols[:degree] {
			parity ^= flags[col]
		}
		failing |= parity
		cols = cols[degree:]
	}
	return failing
}

func decideGo(clusters []uint32, planar []vector, order *[pairs]uint32, sizes []uint8) {
	for n := range clusters {
		tile, members := planar[n/width*pairs:], order[:]
		var best uint32
		for cluster, size := range sizes {
			var sum float32
			for _, pair := range members[:size] {
				sum += tile[pair][n%width]
			}
			// The cluster's number, inverted, rides in the sum's lowest bits.
			best = max(best, math.Float32bits(sum)&^(pairs-1)|uint32(pairs-1-cluster))
			members = members[size:]
		}
		clusters[n] = ^best % pairs
	}
}

func regroupGo(dst, planar []vector, order *[pairs]uint32, sizes []uint8, shares *vector) {
	for n := range planar {
		tile, members := planar[n/width*pairs:], order[:]
		for cluster, size := range sizes {
			var sum float32
			for _, pair := range members[:size] {
				sum += tile[pair][n%width]
			}
			dst[n/width*pairs+cluster][n%width], members = sum*shares[cluster], members[size:]
		}
	}
}

func mapWordsGo(dst, a, b []uint8, table *Mapping) {
	for n := range dst {
		dst[n] = table[a[n]%4*4+b[n]%4]
	}
}

func lookUpGo(dst []uint8, words []uint32, shift uint64, table *Mapping) {
	for n, word := range words[:len(dst)] {
		dst[n] = table[word>>(shift%32)%pairs]
	}
}

func transposeGo(dst, src []vector) {
	for j := range src {
		tile := dst[j-j%width:][:width]
		for i, value := range &src[j] {
			tile[i][j%width] = value
		}
	}
}
