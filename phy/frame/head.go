package frame

import (
	"math"

	"twrelay/internal/framing"
)

// downlinkHeaderPower lifts the long downlink header so that it still works
// 3 dB below the payload of the strongest code.
const downlinkHeaderPower = 1.5

// headPlan holds the parts of one role's frames that never change.
type headPlan struct {
	// known is the head's grid with training and pilots but no header.
	known  []complex64
	cells  framing.Cells
	pilots []complex64
}

// maxSymbols bounds a frame: the longest code on the narrowest grid.
const maxSymbols = 96

func (l *Layout) planHead(role Role) headPlan {
	plan := headPlan{known: make([]complex64, l.HeadSymbols()*l.Carriers)}
	pilots := framing.NewSequence(framing.ForPilots, uint8(role), 0)
	for symbol := range maxSymbols {
		for i, bin := range l.pilotBins {
			pilot := pilots.Point() * complex(share(role, symbol, i), 0)
			plan.pilots = append(plan.pilots, pilot)
			if symbol < l.HeadSymbols() {
				plan.known[symbol*l.Carriers+bin] = pilot
			}
		}
	}
	training, whitening := framing.NewSequence(framing.ForTraining, uint8(role), 0), framing.NewSequence(framing.ForHeader, uint8(role), 0)
	for symbol := range l.HeadSymbols() {
		for i, bin := range l.dataBins {
			amplitude, index := share(role, symbol, i), symbol*l.Carriers+bin
			if amplitude == 0 {
				continue
			}
			if symbol < TrainingSymbols {
				plan.known[index] = training.Point() * complex(amplitude, 0)
				continue
			}
			if role == Relay {
				amplitude = float32(math.Sqrt(downlinkHeaderPower))
			}
			plan.cells = plan.cells.Append(index, whitening.Point()*complex(amplitude, 0), wireBytes(role))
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
	copy(grid, l.heads[role].known)
	l.heads[role].cells.Write(grid, wire)
}

// ReadHead decodes a role's header from matched, the head's received cells
// times the conjugate of that role's channel. On success it fills sent with the
// grid that the transmitter sent, which makes the header into more training.
func (l *Layout) ReadHead(sent, matched []complex64, role Role) (Header, bool) {
	var buffer [maxWireBytes]byte
	wire := buffer[:wireBytes(role)]
	l.heads[role].cells.Read(wire, matched)
	h, ok := unmarshal(wire, role)
	if ok {
		l.writeWire(sent, role, wire)
	}
	return h, ok
}
