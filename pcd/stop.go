package pcd

import "bytes"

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
		// Most words that have a witness reach it before a trend could show.
		watched := t.stopStalled && (t.witness == nil || o.iterations >= 2)
		if t.provable != 0 || watched {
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
		if watched && progress.stalled(e, t, o.iterations) {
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

// progress watches the planes' quality rise.
type progress struct {
	best [planes]float32
	// idle counts the iterations since a plane last beat its best.
	idle int
}

// stalled reports whether iterating has ceased to pay. The limits are fitted to the
// default code. A longer word's quality rises more slowly and more steadily.
func (p *progress) stalled(e *engine, t *task, done int) bool {
	const patience, youth = 3, 6
	leastGain := min(max(8/float32(e.n), 1e-3), 0.016)
	if t.witness == nil {
		leastGain *= max(1, float32(done)/youth)
	}
	var gain, clearest float32
	for plane, q := range e.quality {
		gain, clearest = max(gain, q-p.best[plane]), max(clearest, e.qualityOf(projection(plane/2)))
	}
	if p.idle++; gain > leastGain {
		for plane, q := range e.quality {
			p.best[plane], p.idle = max(p.best[plane], q), 0
		}
	}
	// Far from every proof, a word must move fast. With a witness it is known to be near.
	far := t.witness == nil && float64(clearest) < min((1+e.codes.A.Rate())/2, 0.75)
	return p.idle >= patience || far && gain < 2*leastGain
}
