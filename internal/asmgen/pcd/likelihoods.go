package main

import (
	"fmt"
	"math"
	"math/bits"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// split holds complex numbers with their two halves apart.
type split struct{ re, im register }

// splitter returns a function that loads one part of a tile of complex64
// samples, times a gain.
func (s isa) splitter() func(from reg.Register, part int, gain Op) split {
	var evens, odds Op
	if s == avx512 {
		evens = s.words(0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30)
		odds = s.words(1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31)
	}
	return func(from reg.Register, part int, gain Op) split {
		low, high := s.load(at(from, 2*part*s.bytes())), s.load(at(from, (2*part+1)*s.bytes()))
		var re, im register
		if s == avx512 {
			re, im = s.load(low), low
			VPERMT2PS(high, evens, re)
			VPERMT2PS(high, odds, im)
		} else {
			re = s.shuffle(VPERMPD, 0xD8, s.shuffle(VSHUFPS, 0x88, high, low))
			im = s.shuffle(VPERMPD, 0xD8, s.shuffle(VSHUFPS, 0xDD, high, low))
		}
		return split{s.mul(re, gain), s.mul(im, gain)}
	}
}

// exponential returns a function that gives 2^x for x ≤ 0, floored.
func (s isa) exponential() func(x register) register {
	floor := s.floats(leastLog2)
	polynomial := []Op{s.floats(exp2Cube), s.floats(exp2Square), s.floats(exp2Linear), s.floats(1)}
	// Adding this rounds a float to a whole number, held in its lowest bits.
	rounder := s.floats(3 << 22)
	return func(x register) register {
		x = s.atLeast(x, floor)
		rounded := s.add(x, rounder)
		fraction := s.sub(x, s.sub(rounded, rounder))
		y := s.load(polynomial[0])
		for _, coefficient := range polynomial[1:] {
			VFMADD213PS(coefficient, fraction, y)
		}
		return s.apply(VPADDD, y, s.shuffle(VPSLLD, 23, rounded))
	}
}

func (s isa) power(z split) register {
	p := s.mul(z.re, z.re)
	VFMADD231PS(z.im, z.im, p)
	return p
}

// lessQPSK returns y less the point of a symbol, given the point of symbol 0.
// The others are that point turned by j, −j and −1.
func (s isa) lessQPSK(y, zero split, symbol int) split {
	switch symbol {
	case 0:
		return split{s.sub(y.re, zero.re), s.sub(y.im, zero.im)}
	case 1:
		return split{s.add(y.re, zero.im), s.sub(y.im, zero.re)}
	case 2:
		return split{s.sub(y.re, zero.im), s.add(y.im, zero.re)}
	}
	return split{s.add(y.re, zero.re), s.add(y.im, zero.im)}
}

// eachTileOfDistances runs body on each part of each tile of the parameters y,
// ha and hb, then steps out by a tile. It passes the least of the 16 pairs'
// squared distances, and a function that gives each.
func (s isa) eachTileOfDistances(gain register, out reg.Register, body func(part int, least register, distance func(pair int) Op)) {
	y, ha, hb := base("y"), base("ha"), base("hb")
	pointGain, load, huge := s.mul(gain, s.floats(math.Sqrt2/2)), s.splitter(), s.floats(math.MaxFloat32)
	pointZero := func(h reg.Register, part int) split {
		z := load(h, part, pointGain)
		return split{s.sub(z.re, z.im), s.add(z.re, z.im)}
	}
	// The next tile's distances are found before this tile's are used, which
	// hides the wait for their minimum. They take turns in two halves of scratch.
	const half = (pairs + 1) * vectorBytes
	found, ready := GP64(), GP64()
	LEAQ(AllocLocal(2*half+vectorBytes).Offset(vectorBytes-1), found)
	ANDQ(I8(-vectorBytes), found)
	LEAQ(at(found, half), ready)
	find := func() {
		for part := range s.parts {
			sample, fromA, fromB := load(y, part, gain), pointZero(ha, part), pointZero(hb, part)
			least := s.load(huge)
			for a := range 4 {
				rest := s.lessQPSK(sample, fromA, a)
				for b := range 4 {
					distance := s.power(s.lessQPSK(rest, fromB, b))
					VMINPS(least, distance, least) // passes over a NaN
					VMOVUPS(distance, s.in(found, 4*a+b, part))
				}
			}
			VMOVUPS(least, s.in(found, pairs, part))
		}
		for _, samples := range []reg.Register{y, ha, hb} {
			advance(samples, 2*vectorBytes)
		}
	}
	use := func() {
		for part := range s.parts {
			body(part, s.load(s.in(ready, pairs, part)), func(pair int) Op { return s.in(ready, pair, part) })
		}
		advance(out, pairs*vectorBytes)
	}
	count := length("y")
	SUBQ(U8(16), count)
	JL(LabelRef("empty"))
	find()
	XCHGQ(found, ready)
	repeat("tile", count, 16, func() {
		find()
		use()
		XCHGQ(found, ready)
	})
	use()
	Label("empty")
	finish()
}

func (s isa) pairLikelihoods() {
	s.function("pairLikelihoods", "(planar []vector, y, ha, hb []complex64, gain float32)")
	planar, gain, exp2 := base("planar"), s.broadcast(Load(Param("gain"), XMM())), s.exponential()
	s.eachTileOfDistances(gain, planar, func(part int, least register, distance func(int) Op) {
		for pair := range pairs {
			VMOVUPS(exp2(s.sub(least, distance(pair))), s.in(planar, pair, part))
		}
	})
}

// roughLikelihoods takes 2^x to be the float whose bits are (127+x)·2²³.
func (s isa) roughLikelihoods() {
	const unit = 1 << 23
	s.function("roughLikelihoods", "(planar []vector, y, ha, hb []complex64, gain float32)")
	planar, gain := base("planar"), s.mul(s.broadcast(Load(Param("gain"), XMM())), s.floats(float32(math.Sqrt(unit))))
	floor, one := s.floats((127+leastLog2)*unit), s.floats(127*unit)
	s.eachTileOfDistances(gain, planar, func(part int, least register, distance func(int) Op) {
		for pair := range pairs {
			exponent := s.atLeast(s.add(s.sub(least, distance(pair)), one), floor)
			VCVTPS2DQ(exponent, exponent)
			VMOVUPS(exponent, s.in(planar, pair, part))
		}
	})
}

// nearestRatios leaves out of a pair's distance the terms that all pairs share. With
// p = point 0 and the points of a and b turned from it by i and k quarters, what
// remains is −2·Re(y·conj(ha·p)·j^−i + y·conj(hb·p)·j^−k − ha·conj(hb)·j^(i−k)).
func (s isa) nearestRatios() {
	s.function("nearestRatios", "(ratios []uint32, y, ha, hb []complex64, gain float32, onto projection)")
	ratios, y, ha, hb, count, onto := base("ratios"), base("y"), base("ha"), base("hb"), length("y"), pointer("onto")
	gain := s.mul(s.broadcast(Load(Param("gain"), XMM())), s.floats(float32(math.Sqrt(2*ratioUnits))))
	pointGain, load, size, low := s.mul(gain, s.floats(math.Sqrt2/2)), s.splitter(), s.words(1<<31-1), s.words(0xFFFF)
	ceiling, floor := s.load(s.floats(ratioCeiling)), s.load(s.floats(-ratioCeiling))
	// turn gives the sign and the half of z that Re(z·j^−quarters) is.
	turn := func(z split, quarters int) (negative bool, half register) {
		quarters &= 3
		return quarters >= 2, [2]register{z.re, z.im}[quarters%2]
	}
	plus := func(x register, z split, quarters int) register {
		negative, half := turn(z, quarters)
		if negative {
			return s.sub(x, half)
		}
		return s.add(x, half)
	}
	larger := func(a, b register) register {
		if a == nil {
			return b
		}
		return s.apply(VMAXPS, a, b)
	}
	// A NaN passes both limits, and converts to a number whose low half is zero.
	ratio := func(zero, one register) register {
		r := s.apply(VMINPS, ceiling, s.apply(VMAXPS, floor, s.sub(zero, one)))
		VCVTPS2DQ(r, r)
		return r
	}
	symbolAt := [4]int{0, 1, 3, 2}
	for projection := range 3 {
		symbolOf := func(i, k int) (symbol int) {
			for bit, mask := range planeMasks[2*projection:][:2] {
				symbol |= bits.OnesCount(uint((4*symbolAt[i]+symbolAt[k])&mask)) % 2 << bit
			}
			return symbol
		}
		next := fmt.Sprint("not_onto_", projection)
		CMPQ(onto, U8(projection))
		JNE(LabelRef(next))
		repeat(fmt.Sprint("onto_", projection), count, width, func() {
			for part := range s.parts {
				z, a, b := load(y, part, pointGain), load(ha, part, gain), load(hb, part, gain)
				z = split{s.add(z.re, z.im), s.sub(z.im, z.re)}
				fromA, fromB, cross := s.timesConjugate(z, a), s.timesConjugate(z, b), s.timesConjugate(a, b)
				// Half a turn of both points keeps a 4-ary symbol and the cross term, and
				// half a turn of B's alone keeps A's symbol and term. The rest changes sign.
				var best [4]register
				for i := range 4 {
					for k := range 2 {
						_, ofB := turn(fromB, k)
						var term register
						if symbolOf(i, k) == symbolOf(i^2, k^2) {
							term = plus(s.and(plus(ofB, fromA, i), size), cross, k-i+2)
						} else if term = s.and(plus(ofB, cross, k-i+2), size); k == 1 {
							term, best[symbolOf(i, k)] = plus(larger(best[symbolOf(i, k)], term), fromA, i), nil
						}
						best[symbolOf(i, k)] = larger(best[symbolOf(i, k)], term)
					}
				}
				first, second := ratio(larger(best[0], best[2]), larger(best[1], best[3])), ratio(larger(best[0], best[1]), larger(best[2], best[3]))
				VMOVUPS(s.or(s.and(first, low), s.shuffle(VPSLLD, 16, second)), s.in(ratios, 0, part))
			}
			advance(ratios, vectorBytes)
			for _, samples := range []reg.Register{y, ha, hb} {
				advance(samples, 2*vectorBytes)
			}
		})
		Label(next)
	}
	finish()
}

func (s isa) timesConjugate(a, b split) split {
	product := split{s.mul(a.re, b.re), s.mul(a.im, b.re)}
	VFMADD231PS(a.im, b.im, product.re)
	VFNMADD231PS(a.re, b.im, product.im)
	return product
}

// lookUp returns table[index] for a table of four floats.
func (s isa) lookUp(table Mem, index register) register {
	values := s.register()
	if s == avx512 {
		VBROADCASTF32X4(table, values)
	} else {
		VBROADCASTF128(table, values)
	}
	return s.apply(VPERMILPS, values, index)
}

func (s isa) singleLikelihoods() {
	// Offsets in pcd's singleModel.
	const pointsRe, pointsIm, strayWeight, fifthWeight, gainAt = 0, 80, 160, 164, 168
	s.function("singleLikelihoods", "(planar, soft []vector, y, h []complex64, known []uint8, model *singleModel)")
	planar, soft, y, h, known := base("planar"), base("soft"), base("y"), base("h"), base("known")
	model, count := pointer("model"), length("y")
	gain := s.broadcast(at(model, gainAt))
	load, exp2, huge, one := s.splitter(), s.exponential(), s.floats(math.MaxFloat32), s.floats(1)
	repeat("tile", count, 16, func() {
		for part := range s.parts {
			sample, channel, symbols := load(y, part, gain), load(h, part, gain), s.register()
			VPMOVZXBD(at(known, 8*part), symbols)
			var p [5]register
			least := s.load(huge)
			for i := range p {
				re, im := s.lookUp(at(model, pointsRe+16*i), symbols), s.lookUp(at(model, pointsIm+16*i), symbols)
				rest := split{s.load(sample.re), s.load(sample.im)}
				VFNMADD231PS(channel.re, re, rest.re)
				VFNMADD231PS(channel.im, re, rest.im)
				VFMADD231PS(channel.im, im, rest.re)
				VFNMADD231PS(channel.re, im, rest.im)
				p[i] = s.power(rest)
				VMINPS(least, p[i], least)
			}
			for i := range p {
				p[i] = exp2(s.sub(least, p[i]))
			}
			stray := s.add(s.add(p[0], p[1]), s.add(p[2], p[3]))
			VFMADD231PS(s.broadcast(at(model, fifthWeight)), p[4], stray)
			stray = s.mul(stray, s.broadcast(at(model, strayWeight)))
			for i := range 4 {
				p[i] = s.add(p[i], stray)
				VMOVUPS(p[i], s.in(planar, i, part))
			}
			spectrum := s.sumAndBits(p[0], p[1], p[2], p[3])
			scale := s.apply(VDIVPS, s.load(one), spectrum[0])
			VMOVUPS(s.mul(spectrum[1], scale), s.in(soft, 0, part))
			VMOVUPS(s.mul(spectrum[2], scale), s.in(soft, 1, part))
		}
		advance(planar, 4*vectorBytes)
		advance(soft, planes*vectorBytes)
		advance(y, 2*vectorBytes)
		advance(h, 2*vectorBytes)
		advance(known, 16)
	})
	finish()
}

func (s isa) cancel() {
	const c = math.Sqrt2 / 2
	s.function("cancel", "(dst, y, h []complex64, word []uint8)")
	dst, y, h, word, count := base("dst"), base("y"), base("h"), base("word"), length("y")
	pointsRe, pointsIm := s.load(s.floats(c, -c, c, -c)), s.load(s.floats(c, c, -c, -c))
	step := s.bytes() / 8
	repeat("samples", count, step, func() {
		symbols, channel := s.register(), s.load(at(h, 0))
		VPMOVZXBQ(at(word, 0), symbols)
		symbols = s.shuffle(VPSHUFD, 0xA0, symbols)
		product := s.mul(s.shuffle(VPERMILPS, 0xB1, channel), s.apply(VPERMILPS, pointsIm, symbols))
		VFMADDSUB231PS(channel, s.apply(VPERMILPS, pointsRe, symbols), product)
		VMOVUPS(s.sub(s.load(at(y, 0)), product), at(dst, 0))
		for _, samples := range []reg.Register{dst, y, h} {
			advance(samples, s.bytes())
		}
		advance(word, step)
	})
	finish()
}
