package ladder

// kernelSet is the work that has a vector form. portable.go defines each kernel.
type kernelSet struct {
	observe   func(out *observations, y, hA, hB *cellArray, noiseVar, spacing float32)
	demap     func(out *beliefs, in *observations, decided *[maxAxisBits]plane, values *alphabet)
	harden    func(bits *plane, in *beliefs) (undecided bool)
	updateRow func(all *beliefs, edges []edge, messages, inputs []laneGroup, syndrome *block)
}

var portableKernels = kernelSet{observeGo, demapGo, hardenGo, updateRowGo}

type cellArray [WordCells]complex64

// observations holds what was heard of each axis value. A value that lies t
// above the centre of its alphabet has the log-likelihood 2·matched·t − weight·t².
type observations struct{ matched, weight [axisValues]float32 }

// alphabet describes the integers 0 to 2·centre that an axis may hold. A value
// t from the centre arises in min(peak, centre+1−|t|) ways: one for a single
// word, and a triangle for a sum.
type alphabet struct {
	centre, peak float32
	// step is the worth of the bit that is to be decided: 1, 2, 4 or 8.
	step float32
}

const (
	// nat is the unit of beliefs and messages, which are ln(P(0)/P(1)).
	nat = 64
	// These limits keep a belief within 16 bits for up to 16 checks on a bit.
	maxChannel = 24 * nat
	maxMessage = 28 * nat
	// ln(1+exp(−x)) is taken as max(0, knee−x)²/16, which is within 0.05.
	knee = 211

	// groupLanes checks are updated together.
	groupLanes = 32
	groups     = lanes / groupLanes
	// A column of beliefs is stored with room on both sides. The room after it
	// repeats its start, so that a group is contiguous at any rotation.
	columnStride = groupLanes + lanes + groupLanes
)

type (
	beliefs   [columns*columnStride + groupLanes]int16
	laneGroup [groupLanes]int16
)

// edge is where a group of checks finds its beliefs in one column. What is
// written at at is also written at mirror, which keeps the repeated part true.
type edge struct{ at, mirror uint16 }

// listEdges lists the edges of each group of each block row in turn.
func listEdges(rows [][]circulant) (edges []edge) {
	for _, row := range rows {
		for group := range groups {
			for _, e := range row {
				lane := (group*groupLanes + int(e.shift)) % lanes
				at := int(e.column)*columnStride + groupLanes + lane
				mirror := at
				if lane < groupLanes {
					mirror += lanes
				} else if lane > lanes-groupLanes {
					mirror -= lanes
				}
				edges = append(edges, edge{uint16(at), uint16(mirror)})
			}
		}
	}
	return edges
}
