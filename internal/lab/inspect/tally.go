package inspect

import (
	"math"

	"twrelay/internal/payload"
	"twrelay/internal/quantile"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/report"
)

// plottedPoints is how many constellation points are kept.
const plottedPoints = 3000

// median follows the middle of a series in bounded memory, by keeping ever
// fewer of its values. A mean would be pulled away by a link's first frames.
type median struct {
	kept [1024]float64
	size int
	// One value is kept in every 1<<halvings of the count so far.
	count    int64
	halvings int
}

func (m *median) add(x float64) {
	const capacity = len(m.kept)
	if math.IsNaN(x) {
		return
	}
	if m.size == capacity {
		for i := range capacity / 2 {
			m.kept[i] = m.kept[2*i]
		}
		m.size = capacity / 2
		m.halvings++
	}
	if m.count%(1<<m.halvings) == 0 {
		m.kept[m.size] = x
		m.size++
	}
	m.count++
}

func (m *median) value() float64 {
	if m.count == 0 {
		return 0
	}
	return quantile.Of(m.kept[:m.size], 0.5)
}

// transmitter sums up the frames of one role.
type transmitter struct {
	// frames counts the headers, and payloads those that could be demodulated.
	frames, payloads int64
	// firstAt and lastAt are where frames' slots begin, in samples.
	firstAt, lastAt   float64
	esN0DB, carrierHz median
	// stretch is how much longer than a slot the time between frames is, as a share.
	stretch median
}

func (t *transmitter) add(s report.Signal, f *report.Frame) {
	if !s.Heard {
		return
	}
	at := float64(f.At) + s.TimingSamples
	if t.frames == 0 {
		t.firstAt = at
	} else if stretch := (at-t.lastAt)/float64(f.Len) - 1; math.Abs(stretch) < 0.01 {
		t.stretch.add(stretch)
	}
	t.lastAt = at
	t.frames++
	if s.Payload {
		t.payloads++
	}
	t.esN0DB.add(s.EsN0DB)
	t.carrierHz.add(s.CarrierHz)
}

// blockCount counts blocks by their fate.
type blockCount struct{ all, proven, delivered int64 }

// tally sums up what nodes report.
type tally struct {
	roles [3]transmitter
	// together counts the slots with both sources.
	together int64
	// lateSamples and aboveHz say where B is, seen from A.
	lateSamples, aboveHz         median
	uplink, downlink             blockCount
	mappings                     [pcd.HardMappings]int64
	customMapped                 int64
	iterations                   int64
	uplinkLadder, downlinkLadder ladderTally
	// The relay's headers repeat the sources' numbers, so a downlink shows their gaps too.
	uplinkNumbers, downlinkNumbers [2]sequence
	last                           lastSlot
	interference                   interference

	points   []complex64
	clusters []uint8
	// pointsOf tells the frames that the points come from; mixing kinds would blur them.
	pointsOf frameKind
}

type frameKind struct {
	transmitters int
	downlink     bool
	mapping      int
	way, rung    string
}

func (t *tally) observe(f *report.Frame) {
	kind, blocks, numbers := frameKind{transmitters: 1, downlink: f.Relay.Heard}, &t.uplink, &t.uplinkNumbers
	if f.Relay.Heard {
		t.roles[frame.Relay].add(f.Relay, f)
		t.downlinkLadder.observe(f)
		blocks, numbers = &t.downlink, &t.downlinkNumbers
	} else {
		t.observeSources(f)
		t.uplinkLadder.observe(f)
		if f.Collided() {
			kind.transmitters = 2
		}
	}
	for source := range numbers {
		numbers[source].add(f, frame.Role(source))
	}
	t.last.add(f)
	failed := false
	for _, block := range f.Blocks {
		failed = failed || kind.downlink && !block.Delivered || !kind.downlink && !block.Proven
		blocks.all++
		if block.Proven {
			blocks.proven++
		}
		if block.Delivered {
			blocks.delivered++
		}
		if kind.transmitters == 2 && f.Way != payload.Aligned.String() && block.Mapping < len(t.mappings) {
			t.mappings[block.Mapping]++
		} else if block.Mapping == pcd.CustomMapping {
			t.customMapped++
		}
		if !kind.downlink {
			t.iterations += int64(block.Iterations)
		}
	}
	if f.Relay.Heard || f.Sources[frame.A].Heard || f.Sources[frame.B].Heard {
		t.interference.add(f.Interference.Found(), failed)
	}
	if len(f.Points) > 0 && len(f.Blocks) > 0 {
		kind.mapping, kind.way, kind.rung = f.Blocks[0].Mapping, f.Way, f.Rung
		t.keepPoints(f, kind)
	}
}

func (t *tally) observeSources(f *report.Frame) {
	a, b := f.Sources[frame.A], f.Sources[frame.B]
	t.roles[frame.A].add(a, f)
	t.roles[frame.B].add(b, f)
	if a.Heard && b.Heard {
		t.together++
		t.lateSamples.add(b.TimingSamples - a.TimingSamples)
		t.aboveHz.add(b.CarrierHz - a.CarrierHz)
	}
}

// keepPoints keeps one block of a collision, whose shape turns from frame to
// frame, or else several blocks of one transmitter.
func (t *tally) keepPoints(f *report.Frame, kind frameKind) {
	// An adaptive link starts on its lowest rung, so the latest is the one to show.
	if kind.transmitters > t.pointsOf.transmitters || kind.transmitters == t.pointsOf.transmitters && kind.rung != t.pointsOf.rung {
		t.points, t.clusters, t.pointsOf = nil, nil, kind
	}
	if kind == t.pointsOf && len(t.points) < plottedPoints && (t.points == nil || kind.transmitters == 1) {
		t.points, t.clusters = append(t.points, f.Points...), append(t.clusters, f.Clusters...)
	}
}

// heard returns the role with the most frames among those given.
func (t *tally) heard(roles ...frame.Role) (best frame.Role, found bool) {
	best = roles[0]
	for _, role := range roles {
		if t.roles[role].frames > t.roles[best].frames {
			best = role
		}
	}
	return best, t.roles[best].frames > 0
}
