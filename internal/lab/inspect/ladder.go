package inspect

import (
	"fmt"
	"math"
	"math/cmplx"

	"twrelay/internal/lab/rungs"
	"twrelay/internal/ladder"
	"twrelay/internal/payload"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/report"
)

// rungMarginDB lies between a rung's threshold, where half of its words are lost, and where few are.
const rungMarginDB = 1

// ladderTally sums up the blocks of frame format 2 in one direction.
type ladderTally struct {
	counts rungs.Counts
	// neededDB is the threshold of each block's rung and way.
	neededDB median
	// These describe aligned sums at the relay: B against A, and the signal over
	// the error which that difference causes.
	phaseDegrees, levelDB, matchDB median
	// partlyCoded counts the blocks of rungs whose upper bits have no checks.
	partlyCoded int64
	// undecoded counts the collisions that gave no block.
	undecoded int64
}

func (t *ladderTally) observe(f *report.Frame) {
	way, rung, ok := rungs.Of(f)
	if !ok {
		if f.Collided() && !f.Shed && len(f.Blocks) == 0 {
			t.undecoded++
		}
		return
	}
	if t.counts[way][rung]++; rung.AxisBits() > 2 {
		t.partlyCoded++
	}
	block, neededDB := &f.Blocks[0], rung.LinkDB()
	a, b := complex128(block.HA), complex128(block.HB)
	switch {
	case f.Relay.Heard:
		if block.Mapping < pcd.HardMappings && pcd.Hard(block.Mapping).Clusters() > 4 {
			neededDB += rung.FiveQAMExtraDB()
		}
	case way == payload.Free:
		neededDB = rung.FreeDB(false, b/a)
	case way == payload.Aligned:
		neededDB = rung.SumDB()
		t.phaseDegrees.add(math.Abs(cmplx.Phase(b/a)) * 180 / math.Pi)
		t.levelDB.add(decibels(power(b / a)))
		t.matchDB.add(decibels(power(a+b) / 2 / power(a-b)))
	}
	t.neededDB.add(neededDB)
}

// ladderAt returns the tally of the direction in which role transmits.
func (t *tally) ladderAt(role frame.Role) *ladderTally {
	if role == frame.Relay {
		return &t.downlinkLadder
	}
	return &t.uplinkLadder
}

// leastEsN0DB is the level below which the blocks seen start to fail.
func (t *ladderTally) leastEsN0DB() float64 {
	if t.neededDB.count == 0 {
		return ladder.Rung(0).LinkDB() + rungMarginDB
	}
	return t.neededDB.value() + rungMarginDB
}

// phaseFault finds sources whose sum cannot be decoded at any level.
func (f *Findings) phaseFault(role frame.Role) Verdict {
	t := f.tally.ladderAt(role)
	if 2*t.matchDB.count <= t.neededDB.count || t.matchDB.value() >= t.leastEsN0DB() {
		return Verdict{}
	}
	cause := fmt.Sprintf("a sum of two words needs the sources in phase and at one level, but B lies %.0f° and %+.1f dB from A",
		t.phaseDegrees.value(), t.levelDB.value())
	return Verdict{Decoding, cause, "use a QPSK rung, which takes any phase; or align recorded sources, and give live ones a shared reference", true}
}

// rungFault finds collisions of which the relay could use neither word.
func (f *Findings) rungFault(role frame.Role) Verdict {
	t := f.tally.ladderAt(role)
	// A few meet when the rung changes.
	const leastShare = 0.05
	if role == frame.Relay || float64(t.undecoded) <= leastShare*float64(t.undecoded+t.neededDB.count) {
		return Verdict{}
	}
	cause := fmt.Sprintf("%d collisions gave no block: the sources send on different rungs, or are too weak to name theirs", t.undecoded)
	return Verdict{Alignment, cause, "give both the same --mcs", false}
}

// describeBlocks ends a line with what a relay's or a broadcast's blocks were sent as.
func (t *tally) describeBlocks(role frame.Role) (text string) {
	if uses := t.ladderAt(role).counts.Uses(); uses != nil {
		text = "; " + rungs.Describe(uses)
	}
	if role != frame.Relay {
		text += describeMappings(t.mappings)
	}
	return text
}

// DescribeBlocks ends a line with the rungs and mappings of the blocks that role's frames held.
func (w *Watch) DescribeBlocks(role frame.Role) string { return w.tally.describeBlocks(role) }
