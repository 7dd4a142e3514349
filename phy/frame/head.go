package frame

import "math"

// downlinkHeaderPower lifts the long downlink header so that it still works
// 3 dB below the payload of the strongest code.
const downlinkHeaderPower = 1.5

// headerCell is one QPSK cell of a header: its place in the head's grid, the
// coded bits on I and Q, and what a zero bit sends on each.
type headerCell struct {
	index      int32
	bitI, bitQ uint16
	zero       complex64
}

// headPlan holds the parts of one role's frames that never change.
type headPlan struct {
	// known is the head's grid with training and pilots but no header.
	known  []complex64
	cells  []headerCell
	pilots []complex64
}

// maxSymbols bounds a frame: the longest code on the narrowest grid.
const maxSymbols = 96

func (l *Layout) planHead(role Role) headPlan {
	plan := headPlan{known: make([]complex64, l.HeadSymbols()*l.Carriers)}
	pilots := newSequence(forPilots, role, 0)
	for symbol := range maxSymbols {
		for i, bin := range l.pilotBins {
			pilot := pilots.point() * complex(share(role, symbol, i), 0)
			plan.pilots = append(plan.pilots, pilot)
			if symbol < l.HeadSymbols() {
				plan.known[symbol*l.Carriers+bin] = pilot
			}
		}
	}
	training, whitening := newSequence(forTraining, role, 0), newSequence(forHeader, role, 0)
	coded := codedBits(role)
	for symbol := range l.HeadSymbols() {
		for i, bin := range l.dataBins {
			amplitude, index := share(role, symbol, i), symbol*l.Carriers+bin
			if amplitude == 0 {
				continue
			}
			if symbol < TrainingSymbols {
				plan.known[index] = training.point() * complex(amplitude, 0)
				continue
			}
			if role == Relay {
				amplitude = float32(math.Sqrt(downlinkHeaderPower))
			}
			// The stride spreads neighbouring coded bits over the band, and the
			// wrap repeats them until the cells are full.
			const stride = 37
			position := 2 * len(plan.cells)
			plan.cells = append(plan.cells, headerCell{
				index: int32(index),
				bitI:  uint16(position * stride % coded),
				bitQ:  uint16((position + 1) * stride % coded),
				zero:  whitening.point() * complex(amplitude, 0),
			})
		}
	}
	return plan
}

// KnownHead returns a role's head with training and pilots filled in and all
// other cells zero. The caller must not change it.
func (l *Layout) KnownHead(role Role) []complex64 { return l.heads[role].known }

// Pilots returns what a role sends on PilotBins in one symbol of a frame.
func (l *Layout) Pilots(role Role, symbol int) []complex64 {
	return l.heads[role].pilots[symbol*len(l.pilotBins):][:len(l.pilotBins)]
}

// WriteHead fills grid with the HeadSymbols symbols that carry h.
func (l *Layout) WriteHead(grid []complex64, role Role, h *Header) {
	var wire [maxWireBytes]byte
	marshal(wire[:wireBytes(role)], role, *h)
	l.writeWire(grid, role, wire[:wireBytes(role)])
}

func (l *Layout) writeWire(grid []complex64, role Role, wire []byte) {
	var coded [maxCodedBits]uint8
	convolve(coded[:codedBits(role)], wire)
	copy(grid, l.heads[role].known)
	signs := [2]float32{1, -1}
	for _, cell := range l.heads[role].cells {
		grid[cell.index] = complex(real(cell.zero)*signs[coded[cell.bitI]&1], imag(cell.zero)*signs[coded[cell.bitQ]&1])
	}
}

// ReadHead decodes a role's header from matched, the head's received cells
// times the conjugate of that role's channel. On success it fills sent with the
// grid that the transmitter sent, which makes the header into more training.
func (l *Layout) ReadHead(sent, matched []complex64, role Role) (Header, bool) {
	var soft [maxCodedBits]float32
	for _, cell := range l.heads[role].cells {
		value := matched[cell.index]
		soft[cell.bitI] += real(value) * real(cell.zero)
		soft[cell.bitQ] += imag(value) * imag(cell.zero)
	}
	var buffer [maxWireBytes]byte
	wire := buffer[:wireBytes(role)]
	deconvolve(wire, soft[:codedBits(role)])
	h, ok := unmarshal(wire, role)
	if ok {
		l.writeWire(sent, role, wire)
	}
	return h, ok
}
