package pcd

import (
	"bytes"
	"math"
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
	var progress progress
	if t.belowCapacity && t.stopStalled {
		e.decide(t.hard)
		return o
	}
	for {
		if t.provable != 0 || t.stopStalled {
			e.survey()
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
			e.decide(t.hard)
			e.copyDecision(e.word)
			o.proven = bytes.Equal(e.word, t.witness)
			if o.proven || t.paperStopRule && e.fitsTable(e.clusters, t.hard.members) {
				return o
			}
		}
		if t.stopStalled && progress.stalled(&e.quality) {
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
		o.iterations++
	}
	e.decide(t.hard)
	return o
}

// progress watches the planes' quality for a fixed point.
type progress struct {
	last  [planes]float32
	still int
}

func (p *progress) stalled(quality *[planes]float32) bool {
	const leastChange, patience = 1e-3, 2
	p.still++
	for plane, q := range quality {
		if math.Abs(float64(q-p.last[plane])) > leastChange {
			p.still = 0
		}
	}
	p.last = *quality
	return p.still >= patience
}
