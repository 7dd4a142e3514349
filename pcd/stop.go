package pcd

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
)

// task says how to iterate on one block, and when to stop.
type task struct {
	// soft gives the clusters to iterate on; nil means single pairs.
	soft, hard *clustering
	layered    bool
	// provable holds the projections whose checks may prove the block.
	provable projectionSet
	// witness, if not nil, is the hard mapping of two words already proven by
	// other means. A decision that equals it is proven too.
	witness []uint8

	paperStopRule, stopStalled bool
	// belowCapacity is set when a link is too weak for its code.
	belowCapacity bool
	// inClusters is set once the compact steps have run.
	inClusters bool
}

// biased reports whether iterating favours some clusters.
func (t *task) biased() bool { return t.soft != nil && t.soft.uneven }

// outcome is how a task ended.
type outcome struct {
	iterations       int
	proven, cutShort bool
	// by holds the projections that proved the block, whose word is then in the
	// engine's flags. Where it is empty, the decision is in its clusters.
	by projectionSet
}

// propagate decodes the block whose likelihoods are in e.planar: it repeats
// iterate until a stop rule holds.
func (e *engine) propagate(t *task) (o outcome) {
	progress, approach := progress{}, approach{}
	if t.belowCapacity && t.stopStalled {
		e.decide(e.hardGrouping(t))
		return o
	}
	for {
		watched := t.stopStalled && t.witness == nil
		if t.provable != 0 || watched {
			e.survey(e.pairBeliefs(t))
		}
		if o.iterations == 0 && t.soft != nil && t.provable != 0 && (t.belowCapacity || e.lacksEvidence(t.provable)) {
			t.provable = 0
		}
		if o.by = e.prove(t.provable); o.by != 0 {
			if o.iterations > 0 && t.biased() && !e.checksSettleTies(o.by) {
				o.by = 0
				break
			}
			o.proven = true
			return o
		}
		if t.witness != nil || t.paperStopRule {
			e.decide(e.hardGrouping(t))
			e.copyDecision(e.word)
			o.proven = bytes.Equal(e.word, t.witness)
			if o.proven || t.paperStopRule && e.fitsTable(e.clusters, t.hard.members) {
				return o
			}
			if t.witness != nil && t.stopStalled && approach.stalled(differences(e.word, t.witness), e.n, o.iterations) {
				return o
			}
		}
		if watched && progress.stalled(e, t) {
			break
		}
		if !e.mayIterate(o.iterations) {
			o.cutShort = o.iterations < e.limit.MaxIterations
			break
		}
		if o.iterations == 0 && t.provable != 0 && t.biased() {
			e.noteTies()
		}
		e.iterate(t, o.iterations == 0)
		if o.iterations++; approach.far(e.n) && e.mayIterate(o.iterations) {
			e.iterate(t, false)
			o.iterations++
		}
		e.kernels.transpose(e.planar, e.propagation.beliefs)
	}
	e.decide(e.hardGrouping(t))
	return o
}

// approach watches how many symbols of the decision differ from the witness.
type approach struct{ last, least, leastAfter int }

// far reports whether one more iteration is too few to be worth a look.
func (a *approach) far(symbols int) bool { return a.last > symbols/10 }

// stalled reports whether the number has not fallen by a tenth in some
// iterations, or has stuck at the few that the clusters' bias leaves.
func (a *approach) stalled(wrong, symbols, iterations int) bool {
	const patience, few = 9, 4
	stuck := wrong == a.last && wrong <= few
	if a.last = wrong; iterations == 0 || float64(wrong) < 0.9*float64(a.least) {
		a.least, a.leastAfter = wrong, iterations
	}
	return stuck || float64(iterations-a.leastAfter) >= patience*math.Sqrt(lengths(symbols))
}

// differences counts the places in which two words differ. Their symbols must be below 128.
func differences(a, b []uint8) (count int) {
	const low, high = 0x7f7f7f7f7f7f7f7f, 0x8080808080808080
	for ; len(a) >= 8; a, b = a[8:], b[8:] {
		count += bits.OnesCount64(((binary.LittleEndian.Uint64(a) ^ binary.LittleEndian.Uint64(b)) + low) & high)
	}
	for i := range a {
		count += int(min(a[i]^b[i], 1))
	}
	return count
}

// lengths returns a word's length over that of the default code, to which the
// limits here are fitted, and at least 1. A longer word moves more slowly and more steadily.
func lengths(symbols int) float64 { return max(1, float64(symbols)/504) }

// progress watches the planes' quality from one iteration to the next.
type progress struct {
	last  [planes]float32
	still int
}

// stalled reports whether the beliefs have stood still for two iterations (for one, if
// nothing can be proven), or are weak and rise too slowly.
func (p *progress) stalled(e *engine, t *task) bool {
	stallIterations := 2
	if t.provable == 0 {
		stallIterations = 1
	}
	lengths := float32(lengths(e.n))
	last := p.last
	p.last, p.still = e.quality, p.still+1
	for plane, q := range e.quality {
		if max(q-last[plane], last[plane]-q) > max(0.004/lengths, 0.001) {
			p.still = 0
		}
	}
	// Words that end in a proof soon head for one of two levels: of all planes together,
	// or of the clearest projection. Clusters and long words linger lower than pairs.
	least := float32(leastQuality(min(e.codes.A.Rate(), 0.5)))
	horizon, meanGoal, clearestGoal := 4*lengths, 0.92*least, 1.17*least
	if t.soft == nil && e.n <= maxShortWord {
		horizon, meanGoal, clearestGoal = 2*lengths, 1.05*least, 1.4*least
	} else if t.soft != nil && t.provable != 0 {
		// Equal sources about 30° apart start this low, and still end in a word that they can mend.
		clearestGoal = 1.08 * least
	}
	mean, clearest := levels(&e.quality)
	lastMean, lastClearest := levels(&last)
	slow := mean+horizon*max(0, mean-lastMean) < meanGoal && clearest+horizon*max(0, clearest-lastClearest) < clearestGoal
	return p.still >= stallIterations || slow
}

// levels returns the mean quality of all planes, and of the clearest projection's.
func levels(quality *[planes]float32) (mean, clearest float32) {
	for plane := 0; plane < planes; plane += 2 {
		both := quality[plane] + quality[plane+1]
		mean, clearest = mean+both/planes, max(clearest, both/2)
	}
	return mean, clearest
}
