package adapt

import (
	"math"

	"twrelay/internal/ladder"
	"twrelay/internal/payload"
	"twrelay/phy/frame"
)

// forecaster is one belief about how the past tells the future.
type forecaster struct {
	// memory is the number of slots that it averages.
	memory float64
	// doubtDB is the scale of the error that it allows for.
	doubtDB float64
	// reciprocal takes a source's downlink from its uplink, which is the fresher news.
	reciprocal bool
}

// forecasters suit, in order: a steady channel or fades too quick to follow; a
// step; and slow, faster and barely followable fading.
var forecasters = [...]forecaster{{256, waterfallDB, false}, {16, waterfallDB, false}, {1, 0.6, true}, {1, 1.5, true}, {2, 3, true}}

const (
	// recordMemory is the number of echoes that a forecaster is judged on.
	recordMemory = 256
	// hysteresis is what a change must promise. A source that misses the header
	// with a change of way or rung spoils a collision.
	hysteresis = 1.015
	maxRungs   = 64
)

// uplinkRows lists the uses of an uplink slot.
var uplinkRows = [...]struct {
	way    payload.Way
	source frame.Role
}{{payload.Turns, frame.A}, {payload.Turns, frame.B}, {payload.Free, frame.A}, {payload.Free, frame.B}, {way: payload.Aligned}}

// uplinkTable holds a number for each use and rung.
type uplinkTable [len(uplinkRows)][maxRungs]float64

func uplinkRow(way payload.Way, source frame.Role) int {
	switch way {
	case payload.Free:
		return 2 + int(source)
	case payload.Aligned:
		return 4
	}
	return int(source)
}

// forecast holds the chances that one forecaster gives to every word.
type forecast struct {
	forecaster
	ledger *ledger
	uplink uplinkTable
	// downlink is indexed by the receiving source, then by whether TS-CNC mapped the word.
	downlink  [2][2][maxRungs]float64
	uplinks   float64
	downlinks [2]float64
	advice    payload.Order
	// earned holds, by sending source, the bytes a slot that its advice would have carried.
	earned, judged [2]float64
}

func (f *forecast) forget() {
	f.uplinks, f.downlinks, f.judged, f.earned = 0, [2]float64{}, [2]float64{}, [2]float64{}
}

func (f *forecast) takeUplink(marginsDB *uplinkTable) {
	f.uplinks = min(f.uplinks+1, f.memory)
	for row := range f.uplink {
		for rung, marginDB := range marginsDB[row][:ladder.Count()] {
			f.uplink[row][rung] += (chance(marginDB, f.doubtDB) - f.uplink[row][rung]) / f.uplinks
		}
	}
}

func (f *forecast) takeDownlink(to frame.Role, worthDB float64) {
	f.downlinks[to] = min(f.downlinks[to]+1, f.memory)
	for mapped, way := range [...]payload.Way{payload.Aligned, payload.Free} {
		chances := &f.downlink[to][mapped]
		for rung := range ladder.Rung(ladder.Count()) {
			chances[rung] += (chance(downlinkMarginDB(worthDB, way, rung), f.doubtDB) - chances[rung]) / f.downlinks[to]
		}
	}
}

func downlinkMarginDB(worthDB float64, way payload.Way, rung ladder.Rung) float64 {
	if way == payload.Free && payload.IsQPSK(rung) {
		// About half of these broadcasts use 5QAM.
		worthDB -= rung.FiveQAMExtraDB() / 2
	}
	return worthDB - rung.LinkDB()
}

// bytesPerSlot returns what one source sends, in the time that a collision takes.
func bytesPerSlot(way payload.Way, rung ladder.Rung) float64 {
	switch way {
	case payload.Turns:
		return float64(rung.Bytes()) / 2
	case payload.Paired:
		return float64(rung.Bytes()) * 2 / 3
	}
	return float64(rung.Bytes())
}

// expected returns the bytes a slot that would reach the other source.
func (f *forecast) expected(way payload.Way, from frame.Role, rung ladder.Rung) float64 {
	mapped := 0
	if way == payload.Free {
		mapped = 1
	}
	return bytesPerSlot(way, rung) * f.uplink[uplinkRow(way, from)][rung] * f.downlink[from.Other()][mapped][rung] * f.ledger.kept(from, way, rung)
}

// merit is the geometric mean of the two directions. A sum would starve the
// worse one, which reliable delivery needs for its acknowledgements.
func merit(a, b float64) float64 { return math.Sqrt((a + 1) * (b + 1)) }

func (f *forecast) meritOf(o payload.Order) float64 {
	return merit(f.expected(o.Way, frame.A, o.Rungs[frame.A]), f.expected(o.Way, frame.B, o.Rungs[frame.B]))
}

func (f *forecast) advise(c choices) payload.Order {
	best := c.lowest()
	for from := frame.A; from <= frame.B && best.Way == payload.Turns; from++ {
		for rung := c.first[from]; rung <= c.last[from]; rung++ {
			if f.expected(payload.Turns, from, rung) > f.expected(payload.Turns, from, best.Rungs[from]) {
				best.Rungs[from] = rung
			}
		}
	}
	top := f.meritOf(best)
	for _, way := range [...]payload.Way{payload.Paired, payload.Aligned, payload.Free} {
		for rung := range ladder.Rung(ladder.Count()) {
			if o := (payload.Order{Way: way, Rungs: [2]ladder.Rung{rung, rung}}); c.allows(o) && f.meritOf(o) > top {
				best, top = o, f.meritOf(o)
			}
		}
	}
	if !c.allows(f.advice) || top > f.meritOf(f.advice)*hysteresis {
		f.advice = best
	}
	// A sum is far cheaper to decode, and a source that misses this change spoils nothing.
	aligned := payload.Order{Way: payload.Aligned, Rungs: f.advice.Rungs}
	if f.advice.Way == payload.Free && c.allows(aligned) && f.meritOf(aligned)*hysteresis > f.meritOf(f.advice) {
		f.advice = aligned
	}
	return f.advice
}

func (f *forecast) credit(from frame.Role, bytes float64) {
	f.judged[from] = min(f.judged[from]+1, recordMemory)
	f.earned[from] += (bytes - f.earned[from]) / f.judged[from]
}

func (f *forecast) record() float64 { return merit(f.earned[frame.A], f.earned[frame.B]) }

// choices are the orders that the nodes' settings leave open.
type choices struct {
	// first and last bound each source's rung.
	first, last                  [2]ladder.Rung
	turns, paired, free, aligned bool
	// alignedQPSK is clear when QPSK collisions are kept for TS-CNC.
	alignedQPSK bool
}

func (c *Controller) choices() choices {
	o := choices{turns: true, paired: c.timed, free: true, aligned: !c.LongTurns, alignedQPSK: !c.Custom}
	held := false
	for s, state := range c.sources {
		switch {
		case state.held:
			o.first[s], o.last[s], held = state.rung, state.rung, true
		case c.held:
			o.first[s], o.last[s], held = c.rung, c.rung, true
		default:
			o.last[s] = ladder.Rung(ladder.Count() - 1)
		}
	}
	shared := max(o.first[frame.A], o.first[frame.B])
	switch {
	case c.sources[frame.A].routed || c.sources[frame.B].routed || shared > min(o.last[frame.A], o.last[frame.B]):
		o.paired, o.free, o.aligned = false, false, false
	case held && payload.IsQPSK(shared):
		// Whoever holds a QPSK rung is studying TS-CNC, on the channel as it is.
		o.first, o.turns, o.paired, o.aligned = [2]ladder.Rung{shared, shared}, false, false, false
	}
	return o
}

func (c choices) lowest() payload.Order {
	if c.turns {
		return payload.Order{Way: payload.Turns, Rungs: c.first}
	}
	return payload.Order{Way: payload.Free, Rungs: c.first}
}

func (c choices) allows(o payload.Order) bool {
	for s, rung := range o.Rungs {
		if rung < c.first[s] || rung > c.last[s] {
			return false
		}
	}
	switch qpsk := payload.IsQPSK(o.Rungs[frame.A]); o.Way {
	case payload.Turns:
		return c.turns
	case payload.Paired:
		return c.paired
	case payload.Free:
		return c.free && qpsk
	case payload.Aligned:
		return c.aligned && (c.alignedQPSK || !qpsk)
	}
	return false
}
