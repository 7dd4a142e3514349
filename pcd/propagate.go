package pcd

import (
	"bytes"
	"math"
)

// propagation is the memory of belief propagation on symbol pairs.
//
// A message about clusters is kept lifted to the 16 pairs, each cluster's mass
// shared equally among its members. A check is then a convolution over the
// pairs, a product of Walsh–Hadamard spectra, and the mean of its result over a
// cluster is what the paper's check-relation table gives.
type propagation struct {
	// channel, beliefs and next have a vector for each symbol; flooding builds
	// the coming beliefs in next.
	channel, beliefs, next []vector
	// messages has one for each edge, from its check.
	messages []vector
	// spectra and products have one for each edge of a layer.
	spectra, products []vector
}

func newPropagation(symbols, edges int) propagation {
	return propagation{
		channel: scratch[vector](symbols), beliefs: scratch[vector](symbols), next: scratch[vector](symbols),
		messages: scratch[vector](edges),
		spectra:  scratch[vector](maxLayerEdges), products: scratch[vector](maxLayerEdges),
	}
}

func filled(value float32) (v vector) {
	for i := range v {
		v[i] = value
	}
	return v
}

// task says how to iterate on one block, and when to stop.
type task struct {
	// soft gives the clusters to iterate on; nil means single pairs.
	soft, hard *clustering
	layered    bool
	// provable holds the routes whose checks may prove the block.
	provable routeSet
	// witness, if not nil, is the hard mapping of two words already proven by
	// other means. A decision that equals it is proven too.
	witness []uint8

	paperStopRule, stopStalled bool
	// hopeless is set when a link is too weak for its code.
	hopeless bool
}

// biased reports whether iterating favours some clusters.
func (t *task) biased() bool { return t.soft != nil && t.soft.uneven }

// outcome is how a task ended.
type outcome struct {
	iterations       int
	proven, cutShort bool
	// by holds the routes that proved the block, whose word is then in the
	// engine's flags. Where it is empty, the decision is in its clusters.
	by routeSet
}

// propagate decodes the block whose likelihoods are in e.planar.
func (e *engine) propagate(t *task) (o outcome) {
	var progress progress
	if t.hopeless && t.stopStalled {
		e.decide(t.hard)
		return o
	}
	for {
		if t.provable != 0 || t.stopStalled {
			e.survey()
		}
		if o.iterations == 0 && t.soft != nil && t.provable != 0 && (t.hopeless || e.lacksEvidence(t.provable)) {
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

// iterate runs one iteration and leaves the beliefs in e.planar. The first
// starts from the likelihoods there.
func (e *engine) iterate(t *task, first bool) {
	p, k := &e.propagation, e.kernels
	var mean *averaging
	if t.soft != nil {
		mean = &t.soft.mean
	}
	old, updated := p.beliefs, p.beliefs
	if first {
		if !t.layered {
			old = p.channel
		}
		k.transpose(old, e.planar)
		if mean != nil {
			k.average(old, mean)
		}
	}
	if !t.layered {
		updated = p.next
		copy(updated, p.channel)
	}
	for _, l := range e.layers {
		cols, messages := e.cols[l.firstEdge:l.endEdge], p.messages[l.firstEdge:l.endEdge]
		previous := messages
		if first {
			previous = nil
		}
		k.toChecks(p.spectra, old, previous, cols, t.layered)
		if !e.binary() {
			k.permute(p.spectra, e.coefs[l.firstEdge:l.endEdge], &intoCheck)
		}
		k.multiplyOthers(p.products, p.spectra, e.degrees[l.firstCheck:l.endCheck])
		if !e.binary() {
			k.permute(p.products, e.coefs[l.firstEdge:l.endEdge], &outOfCheck)
		}
		k.toSymbols(messages, updated, p.products, cols, mean)
	}
	if !t.layered {
		p.beliefs, p.next = p.next, p.beliefs
	}
	k.transpose(e.planar, p.beliefs)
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
