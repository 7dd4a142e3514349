package pcd

import (
	"math"
	"unsafe"
)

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

func interleaveGo(dst []lanes, rows []uint32, run int) {
	for n := range run {
		words := (*[batchBlocks]uint32)(unsafe.Pointer(&dst[n]))
		for lane := range words {
			words[lane] = rows[lane*run+n]
		}
	}
}

// laneAt returns the lane of its symbol that an edge joins to a lane of its check.
func laneAt(turns []uint8, edge, lane int) int {
	if turns == nil {
		return lane
	}
	return (lane + int(turns[edge])) % batchBlocks
}

// combine returns the size of the ratio of the sum of two bits, from theirs.
func combine(a, b int32) int32 {
	low, high := min(a, b), max(a, b)
	return low - (min(max(low+minSumReach-high, 0), 2*low)+2)>>2
}

func minSumGo(totals, messages []lanes, cols []uint32, degrees, turns []uint8, count int) {
	first := 0
	for _, degree := range degrees {
		end := first + int(degree)
		for i := range 2 * count {
			var signs int16
			// The sizes other than the least are combined in two alternating chains.
			least, others, next := int32(math.MaxInt16), int32(math.MaxInt16), int32(math.MaxInt16)
			for e := first; e < end; e++ {
				x := totals[cols[e]][2*laneAt(turns, e, i/2)+i%2] - messages[e][i]
				messages[e][i], signs = x, signs^x
				size := int32(max(x, -x))
				least, others, next = min(least, size), next, combine(others, max(least, size))
			}
			others = min(combine(others, next), minSumCeiling)
			all := combine(others, min(least, minSumCeiling))
			for e := first; e < end; e++ {
				x, size := messages[e][i], all
				if int32(max(x, -x)) == least {
					size = others
				}
				negative := (signs ^ x) >> 15
				messages[e][i] = (int16(size) ^ negative) - negative
				totals[cols[e]][2*laneAt(turns, e, i/2)+i%2] = x + messages[e][i]
			}
		}
		first = end
	}
}

func countFailingGo(counts *lanes, totals []lanes, cols []uint32, degrees, turns []uint8) {
	*counts = lanes{}
	e := 0
	for _, degree := range degrees {
		var signs [batchBlocks]uint32
		for end := e + int(degree); e < end; e++ {
			words := (*[batchBlocks]uint32)(unsafe.Pointer(&totals[cols[e]]))
			for lane := range signs {
				signs[lane] ^= words[laneAt(turns, e, lane)]
			}
		}
		for lane, both := range signs {
			counts[2*lane] += int16(both >> 15 & 1)
			counts[2*lane+1] += int16(both >> 31)
		}
	}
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
