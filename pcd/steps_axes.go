package pcd

import (
	"unsafe"

	"twrelay/phy/ldpc"
)

// The four steps have a smaller form for the soft mappings of nine clusters, on a
// binary graph. Such a mapping treats the two axes of QPSK alike and apart: each
// of B's bits meets one of A's, and of their four combinations two coincide. So an
// axis has three states, and a message has 3 × 3 values and as many terms in its
// spectrum. A check keeps the two coinciding combinations equal, which leaves
// nothing to average. Each value has a register to itself, with a word in each lane.

// The states of an axis.
const (
	bitZero = iota // B's bit is 0, and the two bits add up
	bitOne         // B's bit is 1, and they add up
	opposed        // they cancel, and B's bit is unknown
)

// octet is a quantity in each lane.
type octet [batchBlocks]float32

// axisValues is a message or belief, with the states s0 and s1 at 3·s1 + s0. As a
// spectrum it has for each axis the sum, B's bit, and the parity of the two bits.
type axisValues [axisClusters]octet

// axisWeights holds what differs between the lanes' mappings.
type axisWeights struct {
	// scale multiplies the spectrum at a check of even and of odd degree.
	scale [2]axisValues
	// toTotal turns each axis's soft parity into a total that is zero for a tie.
	toTotal [2]octet
}

// axes describes a soft mapping of this kind.
type axes struct {
	// states is the mapping with its clusters numbered as in axisValues.
	states *clustering
	// inverted has a bit for each axis on which unequal bits add up.
	inverted int
}

// axesOf returns nil unless m splits a 4-ary projection in this way.
func axesOf(m Mapping) *axes {
	for _, p := range [...]projection{ontoXOR, ontoSwapped} {
		for inverted := range 4 {
			states := tabulate(func(pair uint8) (index uint8) {
				for axis, weight := range [...]uint8{1, 3} {
					state := pair >> axis & 1
					if p.of(pair)>>axis&1 != uint8(inverted>>axis&1) {
						state = opposed
					}
					index += weight * state
				}
				return index
			})
			if states.table().Refines(m[:]) && m.table().Refines(states[:]) {
				return &axes{newClustering(states), inverted}
			}
		}
	}
	return nil
}

// set fills in one lane. On an inverted axis a check of odd degree has odd parity,
// and the average over the opposed state then removes what it says of B's bit.
func (w *axisWeights) set(lane int, inverted int) {
	even, odd := [3]float32{1, 2, 1}, [2][3]float32{{1, 2, 1}, {1, 0, -1}}
	for i := range axisClusters {
		w.scale[0][i][lane] = messageScale * even[i%3] * even[i/3]
		w.scale[1][i][lane] = messageScale * odd[inverted&1][i%3] * odd[inverted>>1][i/3]
	}
	for axis := range w.toTotal {
		w.toTotal[axis][lane] = float32(1-2*(inverted>>axis&1)) / leastSoftBit
	}
}

// axisDecoder is the memory of these steps.
type axisDecoder struct {
	// rows holds, for each cluster, a row of likelihoods for each waiting word.
	rows                    []uint32
	beliefs, messages, work []axisValues
	weights                 axisWeights
}

func newAxisDecoder(g *laneGraph, padded int) *axisDecoder {
	return &axisDecoder{
		rows:    scratch[uint32](axisClusters*g.words()*padded + width),
		beliefs: scratch[axisValues](g.symbols + 2*width), messages: scratch[axisValues](len(g.cols)),
		work: scratch[axisValues](2 * ldpc.MaxRowWeight),
	}
}

// enqueueAxes adds the block whose likelihoods are in e.planar to the batch, and
// decodes the batch if that fills it.
func (e *engine) enqueueAxes(a *attempt, soft *axes) {
	b, x := &e.batch, e.axes
	i := len(b.waiting)
	e.kernels.sumClusters(x.rows[i*e.padded:], e.planar, &soft.states.order, soft.states.sizes, b.words()*e.padded)
	for lane, end := b.lanesOf(i); lane < end; lane++ {
		x.weights.set(lane, soft.inverted)
	}
	if b.waiting = append(b.waiting, a); b.full() {
		e.runAxes()
	}
}

// runAxes decodes the waiting blocks, with at least one iteration.
func (e *engine) runAxes() {
	b, x := &e.batch, e.axes
	if len(b.waiting) == 0 {
		return
	}
	beliefs := unsafe.Slice((*lanes)(unsafe.Pointer(&x.beliefs[0])), axisClusters*len(x.beliefs))
	for cluster := range axisClusters {
		e.interleave(beliefs[cluster:], x.rows[cluster*b.words()*e.padded:], axisClusters)
	}
	_, needed := b.lanesOf(len(b.waiting) - 1)
	for done := 0; needed > 0; needed = e.endAttempts(done) {
		e.kernels.iterateAxes(x.beliefs, x.messages, x.work, b.cols, b.degrees, b.turns, &x.weights, done == 0, needed)
		e.kernels.axisTotals(b.totals[:b.symbols], x.beliefs, &x.weights, needed)
		done++
	}
}
