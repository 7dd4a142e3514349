package main

import (
	"slices"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// sumAndBits returns the first three terms of a 4-point Walsh–Hadamard transform.
func (s isa) sumAndBits(a, b, c, d Op) [3]register {
	low, lowDifference := s.add(a, b), s.sub(a, b)
	high, bit0 := s.add(c, d), s.add(lowDifference, s.sub(c, d))
	return [3]register{s.add(low, high), bit0, s.sub(low, high)}
}

func (s isa) or(a, b Op) register  { return s.apply(VORPS, a, b) }
func (s isa) and(a, b Op) register { return s.apply(VANDPS, a, b) }

func (s isa) softBits() {
	s.function("softBits", "(soft, planar []vector)")
	soft, planar, count := base("soft"), base("planar"), length("planar")
	one := s.floats(1)
	repeat("tile", count, pairs, func() {
		for part := range s.parts {
			s.storeSoftBits(soft, planar, part, one)
		}
		advance(soft, planes*vectorBytes)
		advance(planar, pairs*vectorBytes)
	})
	finish()
}

func (s isa) storeSoftBits(soft, planar reg.Register, part int, one Op) {
	likelihood := func(pair int) register { return s.load(s.in(planar, pair, part)) }
	var overB [4][3]register
	for a := range overB {
		overB[a] = s.sumAndBits(likelihood(4*a), likelihood(4*a+1), likelihood(4*a+2), likelihood(4*a+3))
	}
	var scale register
	for kB := range 3 {
		for kA, term := range s.sumAndBits(overB[0][kB], overB[1][kB], overB[2][kB], overB[3][kB]) {
			if kA+kB == 0 {
				scale = s.apply(VDIVPS, s.load(one), term)
			} else {
				VMOVUPS(s.mul(term, scale), s.in(soft, slices.Index(planeMasks[:], 4*kA+kB), part))
			}
		}
	}
}

func (s isa) sumSquares() {
	s.function("sumSquares", "(sums *[planes]vector, soft []vector)")
	out := pointer("sums")
	for part := range s.parts {
		soft, count := base("soft"), length("soft")
		var sums [planes]register
		for plane := range sums {
			sums[plane] = s.zero()
		}
		repeat([]string{"low", "high"}[part], count, planes, func() {
			for plane, sum := range sums {
				bit := s.load(s.in(soft, plane, part))
				VFMADD231PS(bit, bit, sum)
			}
			advance(soft, planes*vectorBytes)
		})
		for plane, sum := range sums {
			VMOVUPS(sum, s.in(out, plane, part))
		}
	}
	finish()
}

func (s isa) harden() {
	s.function("harden", "(flags []uint32, soft []vector)")
	flags, soft, count := base("flags"), base("soft"), length("flags")
	least, sign := s.floats(leastSoftBit*leastSoftBit), s.words(1<<31)
	signToBit := func(x register, bit int) register { return s.shuffle(VPSRLD, uint8(31-bit), s.and(x, sign)) }
	repeat("tile", count, 16, func() {
		for part := range s.parts {
			all := s.zero()
			for plane := range planes {
				bit := s.load(s.in(soft, plane, part))
				all = s.or(all, s.or(signToBit(bit, plane), signToBit(s.sub(s.mul(bit, bit), least), planes+plane)))
			}
			VMOVUPS(all, s.in(flags, 0, part))
		}
		advance(flags, vectorBytes)
		advance(soft, planes*vectorBytes)
	})
	finish()
}

func failingPlanes() {
	avx2.function("failingPlanes", "(flags, cols []uint32, degrees []uint8) uint32")
	flags, cols, degrees, failing := base("flags"), base("cols"), base("degrees"), GP32()
	XORL(failing, failing)
	repeat("check", length("degrees"), 1, func() {
		degree, parity := takeByte(degrees), GP32()
		XORL(parity, parity)
		include := func(edges int) {
			for e := range edges {
				XORL(at(flags, 0).Idx(wordAt(cols, e, 0), 4), parity)
			}
			advance(cols, 4*edges)
		}
		byDegree(degree, include, func() { repeat("edge", degree, 1, func() { include(1) }) })
		ORL(parity, failing)
	})
	Store(failing, ReturnIndex(0))
	RET()
}

// decide puts each cluster's number, inverted, in the lowest bits of its sum,
// so that one maximum finds both.
func (s isa) decide() {
	s.function("decide", "(clusters []uint32, planar []vector, order *[pairs]uint32, sizes []uint8)")
	clusters, planar, count := base("clusters"), base("planar"), length("clusters")
	low, high, one := s.words(pairs-1), s.words(^uint32(pairs-1)), s.words(1)
	zero := func(int) register { return s.zero() }
	repeat("tile", count, 16, func() {
		order, sizes, left := pointer("order"), base("sizes"), length("sizes")
		best, tag := s.each(zero), s.load(low)
		repeat("cluster", left, 1, func() {
			sum := s.sumOfMembers(planar, order, sizes)
			for part, r := range best {
				VPMAXSD(s.or(s.and(sum[part], high), tag), r, r)
			}
			VPSUBD(one, tag, tag)
		})
		for part, r := range best {
			VMOVUPS(s.apply(VANDNPS, r, low), s.in(clusters, 0, part))
		}
		advance(clusters, vectorBytes)
		advance(planar, pairs*vectorBytes)
	})
	finish()
}

func (s isa) regroup() {
	s.function("regroup", "(dst, src []vector, order *[pairs]uint32, sizes []uint8, shares *vector)")
	dst, src := base("dst"), base("src")
	repeat("tile", length("src"), pairs, func() {
		order, sizes, shares, row := pointer("order"), base("sizes"), pointer("shares"), copyOf(dst)
		repeat("group", length("sizes"), 1, func() {
			share := s.broadcast(at(shares, 0))
			s.storeVectors(s.sumOfMembers(src, order, sizes).with(func(_ int, r register) register { return s.mul(r, share) }), at(row, 0))
			advance(shares, 4)
			advance(row, vectorBytes)
		})
		advance(dst, pairs*vectorBytes)
		advance(src, pairs*vectorBytes)
	})
	finish()
}

// sumOfMembers adds up a tile's likelihoods for the next cluster.
func (s isa) sumOfMembers(planar, order, sizes reg.Register) vector {
	sum := s.each(func(int) register { return s.zero() })
	repeat("member", takeByte(sizes), 1, func() {
		member := takeWord(order, 6)
		for part, r := range sum {
			VADDPS(s.in(planar, 0, part).Idx(member, 1), r, r)
		}
	})
	return sum
}

func mapWords() {
	avx2.function("mapWords", "(dst, a, b []uint8, table *Mapping)")
	dst, a, b, entries := base("dst"), base("a"), base("b"), YMM()
	VBROADCASTI128(at(pointer("table"), 0), entries)
	symbol := avx2.load(table(0x03030303))
	repeat("symbols", length("dst"), lookUpStep, func() {
		pair := avx2.or(avx2.shuffle(VPSLLD, 2, avx2.and(symbol, at(a, 0))), avx2.and(symbol, at(b, 0)))
		VMOVDQU(avx2.apply(VPSHUFB, entries, pair), at(dst, 0))
		for _, word := range []reg.Register{dst, a, b} {
			advance(word, lookUpStep)
		}
	})
	finish()
}

func lookUpWords() {
	avx2.function("lookUp", "(dst []uint8, words []uint32, shift uint64, table *Mapping)")
	dst, words, count := base("dst"), base("words"), length("dst")
	shift, entries := XMM(), YMM()
	VMOVQ(pointer("shift"), shift)
	VBROADCASTI128(at(pointer("table"), 0), entries)
	nibble, order := avx2.load(table(15)), avx2.load(table(0, 4, 1, 5, 2, 6, 3, 7))
	repeat("words", count, lookUpStep, func() {
		nibbles := avx2.several(2, func(i int) register {
			return avx2.and(avx2.apply(VPSRLD, avx2.load(at(words, 32*i)), shift), nibble)
		})
		packed := avx2.apply(VPACKUSWB, avx2.apply(VPACKUSDW, nibbles[0], nibbles[1]), avx2.apply(VPACKUSDW, nibbles[2], nibbles[3]))
		VMOVDQU(avx2.apply(VPSHUFB, entries, avx2.apply(VPERMD, order, packed)), at(dst, 0))
		advance(dst, 32)
		advance(words, 4*32)
	})
	finish()
}

// sameHalves joins the lower (0) or the upper (1) 128 bits of two AVX2 registers.
func sameHalves(half int, a, b register) register {
	r := YMM()
	VPERM2F128(U8(0x20+0x11*half), b, a, r)
	return r
}

// transposeQuads returns the first columns of four rows, within each 128 bits.
func (s isa) transposeQuads(rows [4]register, columns int) (v vector) {
	var top, bottom register
	for c := range columns {
		if c%2 == 0 {
			unpack := []func(...Op){VUNPCKLPS, VUNPCKHPS}[c/2]
			top, bottom = s.apply(unpack, rows[0], rows[1]), s.apply(unpack, rows[2], rows[3])
		}
		v = append(v, s.apply([]func(...Op){VUNPCKLPD, VUNPCKHPD}[c%2], top, bottom))
	}
	return v
}

// transposeSquare transposes as many rows as a register has floats.
func (s isa) transposeSquare(source, target func(row int) Mem) {
	size := s.bytes() / 4
	// quads[g][c] holds, in each 128-bit lane, column c of that lane in rows 4g to 4g+3.
	quads := make([]vector, size/4)
	for g := range quads {
		quads[g] = s.transposeQuads([4]register{s.load(source(4 * g)), s.load(source(4*g + 1)), s.load(source(4*g + 2)), s.load(source(4*g + 3))}, 4)
	}
	for c := range 4 {
		if s == avx2 {
			for lane := range 2 {
				VMOVUPS(sameHalves(lane, quads[0][c], quads[1][c]), target(4*lane+c))
			}
			continue
		}
		for lane, control := range []uint8{0x88, 0xDD} {
			top := s.shuffle(VSHUFF32X4, control, quads[1][c], quads[0][c])
			bottom := s.shuffle(VSHUFF32X4, control, quads[3][c], quads[2][c])
			VMOVUPS(s.shuffle(VSHUFF32X4, 0x88, bottom, top), target(4*lane+c))
			VMOVUPS(s.shuffle(VSHUFF32X4, 0xDD, bottom, top), target(4*(lane+2)+c))
		}
	}
}

func (s isa) transpose() {
	s.function("transpose", "(dst, src []vector)")
	dst, src, count := base("dst"), base("src"), length("src")
	repeat("tile", count, 16, func() {
		for down := range s.parts {
			for across := range s.parts {
				s.transposeSquare(
					func(row int) Mem { return s.in(src, 8*down+row, across) },
					func(row int) Mem { return s.in(dst, 8*across+row, down) })
			}
		}
		advance(dst, 16*vectorBytes)
		advance(src, 16*vectorBytes)
	})
	finish()
}
