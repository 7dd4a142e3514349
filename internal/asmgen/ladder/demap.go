package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

const (
	leastNoise     = 1e-5
	leastWeight    = 1e-3
	faintWeight    = 1.0 / 256
	impossible     = 1e12
	largestMatched = 1e9
	maxChannel     = 24 * nat

	// The predicates of VCMPPS, which are false for NaN.
	lessThan = U8(0x11)
	atMost   = U8(0x12)
)

func add(a, b Op) VecVirtual      { return binary(VADDPS, a, b) }
func subtract(a, b Op) VecVirtual { return binary(VSUBPS, a, b) }
func multiply(a, b Op) VecVirtual { return binary(VMULPS, a, b) }
func smaller(a, b Op) VecVirtual  { return binary(VMINPS, a, b) }
func larger(a, b Op) VecVirtual   { return binary(VMAXPS, a, b) }
func abs(a Op) VecVirtual         { return binary(VANDPS, a, integers(1<<31-1)) }
func floor(a Op) VecVirtual       { return binary(fixed(VROUNDPS), a, U8(9)) }

// swapped exchanges real and imaginary parts.
func swapped(a Op) VecVirtual { return binary(VPERMILPS, a, U8(0xb1)) }

// pairSums gives both parts of each complex number their sum.
func pairSums(a Op) VecVirtual { return add(a, swapped(a)) }

func broadcastParameter(name string) VecVirtual {
	return unary(VBROADCASTSS, Load(Param(name), XMM()))
}

func observe() {
	TEXT("observeAVX2", NOSPLIT, "func(out, y, hA, hB *byte, noiseVar, spacing float32)")
	out, y, hA, hB := pointer("out"), pointer("y"), pointer("hA"), pointer("hB")
	noiseVar, spacing := broadcastParameter("noiseVar"), broadcastParameter("spacing")
	negativeSpacing := multiply(spacing, floats(-1))
	repeat("cells", axisValues/8, func() {
		a, heard := load(at(hA, 0)), load(at(y, 0))
		mean, difference := multiply(add(a, at(hB, 0)), floats(0.5)), subtract(a, at(hB, 0))
		power, noise := pairSums(multiply(mean, mean)), pairSums(multiply(difference, difference))
		VFMADD132PS(floats(0.5), noiseVar, noise)
		VFMADD231PS(floats(leastNoise), power, noise)
		scale := binary(VDIVPS, negativeSpacing, noise)
		product := multiply(swapped(heard), unary(VMOVSHDUP, mean))
		VFMSUBADD231PS(unary(VMOVSLDUP, mean), heard, product)
		matched, weight := multiply(product, scale), multiply(multiply(power, scale), negativeSpacing)
		usable := add(pairSums(abs(matched)), weight)
		VCMPPS(lessThan, floats(largestMatched), usable, usable)
		VMOVUPS(binary(VANDPS, matched, usable), at(out, 0))
		VMOVUPS(binary(VANDPS, weight, usable), at(out, weightsAt))
		for _, base := range []Register{out, y, hA, hB} {
			advance(base, vectorBytes)
		}
	})
	finish()
}

// whereSet returns value in the lanes whose bit is set in a byte, and zero in the others.
func whereSet(bits Mem, value Op) VecVirtual {
	masks := constant([8]uint32{1, 2, 4, 8, 16, 32, 64, 128})
	set := binary(VPCMPEQD, binary(fixed(VPAND), unary(VPBROADCASTB, bits), masks), masks)
	return binary(VANDPS, set, value)
}

// estimate returns the most likely distance from the centre.
func estimate(in Register) VecVirtual {
	return binary(VDIVPS, load(at(in, 0)), add(load(at(in, weightsAt)), floats(leastWeight)))
}

func softMin(a, b VecVirtual) VecVirtual {
	near := larger(subtract(load(floats(float32(knee)/nat)), abs(subtract(a, b))), floats(0))
	least := smaller(a, b)
	VFNMADD231PS(floats(1.0/16), multiply(near, near), least)
	return least
}

func demap() {
	TEXT("demapAVX2", NOSPLIT, "func(out, in, decided, values *byte)")
	out, in, decided, values := pointer("out"), pointer("in"), pointer("decided"), pointer("values")
	centre, step := unary(VBROADCASTSS, at(values, 0)), unary(VBROADCASTSS, at(values, 8))
	locals := 0
	room := AllocLocal(2 * vectorBytes)
	keep := func(v VecVirtual) Mem {
		slot := room.Offset(locals * vectorBytes)
		locals++
		VMOVUPS(v, slot)
		return slot
	}
	peak, perStep := keep(unary(VBROADCASTSS, at(values, 4))), keep(binary(VDIVPS, load(floats(1)), step))
	edge := add(centre, floats(1))
	repeat("column", columns, func() {
		advance(out, groupBytes)
		repeat("lanes", lanes/8, func() {
			lowest := subtract(whereSet(at(decided, 0), floats(1)), centre)
			lowest = add(lowest, add(whereSet(at(decided, planeBytes), floats(2)), whereSet(at(decided, 2*planeBytes), floats(4))))
			nearest := floor(multiply(subtract(estimate(in), lowest), perStep))
			last := floor(multiply(subtract(centre, lowest), perStep))
			first := larger(smaller(subtract(nearest, floats(1)), subtract(last, floats(3))), floats(0))
			t, twiceMatched := lowest, multiply(load(at(in, 0)), floats(2))
			VFMADD231PS(first, step, t)
			var costs [4]VecVirtual
			for i := range costs {
				if i > 0 {
					t = add(t, step)
				}
				ways, cost := smaller(subtract(edge, abs(t)), peak), load(at(in, weightsAt))
				VFMSUB213PS(twiceMatched, t, cost)
				costs[i] = multiply(cost, t)
				VFNMADD231PS(floats(math.Ln2/(1<<23)), unary(VCVTDQ2PS, ways), costs[i])
				VCMPPS(atMost, floats(0), ways, ways)
				VBLENDVPS(ways, floats(impossible), costs[i], costs[i])
			}
			scale := smaller(multiply(load(at(in, weightsAt)), floats(nat/faintWeight)), floats(nat))
			belief := multiply(subtract(softMin(costs[1], costs[3]), softMin(costs[0], costs[2])), scale)
			belief = larger(smaller(belief, floats(maxChannel)), floats(-maxChannel))
			belief = unary(VCVTPS2DQ, binary(VXORPS, belief, binary(VPSLLD, unary(VCVTPS2DQ, first), U8(31))))
			packed := XMM()
			VEXTRACTI128(U8(1), belief, packed)
			VPACKSSDW(packed, belief.AsX(), packed)
			VMOVDQU(packed, at(out, 0))
			advance(out, vectorBytes/2)
			advance(in, vectorBytes)
			advance(decided, 1)
		})
		for offset := 0; offset < groupBytes; offset += vectorBytes {
			VMOVUPS(load(at(out, offset-2*lanes)), at(out, offset))
		}
		advance(out, groupBytes)
	})
	finish()
}
