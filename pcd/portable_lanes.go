package pcd

import (
	"math"
	"unsafe"

	"twrelay/phy/ldpc"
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

func interleaveGo(dst []lanes, rows []uint32, run, step int) {
	for n := range run {
		words := (*[batchBlocks]uint32)(unsafe.Pointer(&dst[n*step]))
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

// grid is one lane of axisValues.
type grid [axisClusters]float32

// transform turns masses into their spectrum.
func (g *grid) transform() {
	axis := func(zero, one, opposed float32) (sum, bit, parity float32) {
		return zero + one + opposed, zero - one, zero + one - opposed
	}
	for i := 0; i < axisClusters; i += 3 {
		g[i], g[i+1], g[i+2] = axis(g[i], g[i+1], g[i+2])
	}
	for i := range 3 {
		g[i], g[i+3], g[i+6] = axis(g[i], g[i+3], g[i+6])
	}
}

// transformBack turns a weighted spectrum into the mean of each cluster.
func (g *grid) transformBack() {
	axis := func(sum, bit, parity float32) (zero, one, opposed float32) {
		return sum + parity + bit, sum + parity - bit, sum - parity
	}
	for i := 0; i < axisClusters; i += 3 {
		g[i], g[i+1], g[i+2] = axis(g[i], g[i+1], g[i+2])
	}
	for i := range 3 {
		g[i], g[i+3], g[i+6] = axis(g[i], g[i+3], g[i+6])
	}
}

func (v *axisValues) lane(lane int) (g grid) {
	for i := range g {
		g[i] = v[i][lane]
	}
	return g
}

func iterateAxesGo(beliefs, messages, _ []axisValues, cols []uint32, degrees, turns []uint8, weights *axisWeights, first bool, count int) {
	var quotients, spectra, before [ldpc.MaxRowWeight]grid
	edge := 0
	for _, degree := range degrees {
		for lane := range count {
			running := weights.scale[degree%2].lane(lane)
			for e := range int(degree) {
				quotient := beliefs[cols[edge+e]].lane(laneAt(turns, edge+e, lane))
				for i := 0; i < axisClusters && !first; i++ {
					quotient[i] /= messages[edge+e][i][lane]
				}
				spectrum := quotient
				spectrum.transform()
				quotients[e], before[e] = quotient, running
				for i, scale := 0, 1/spectrum[0]; i < axisClusters; i++ {
					spectra[e][i] = spectrum[i] * scale
					running[i] *= spectra[e][i]
				}
			}
			running = grid{1, 1, 1, 1, 1, 1, 1, 1, 1}
			for e := int(degree) - 1; e >= 0; e-- {
				message, belief, to := &before[e], &beliefs[cols[edge+e]], laneAt(turns, edge+e, lane)
				for i := range running {
					message[i] *= running[i]
					running[i] *= spectra[e][i]
				}
				message[0] = messageScale + leastAxisMessage
				message.transformBack()
				for i, value := range message {
					messages[edge+e][i][lane], belief[i][to] = value, quotients[e][i]*value+leastBelief
				}
			}
		}
		edge += int(degree)
	}
}

func axisTotalsGo(totals []lanes, beliefs []axisValues, weights *axisWeights, count int) {
	for n := range totals {
		for lane := range count {
			g := beliefs[n].lane(lane)
			g.transform()
			totals[n][2*lane] = int16(g[2] / g[0] * weights.toTotal[0][lane])
			totals[n][2*lane+1] = int16(g[6] / g[0] * weights.toTotal[1][lane])
		}
	}
}
