package pcd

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

// iterate runs one iteration. The first starts from the likelihoods in e.planar
// (section V-B, step 1).
func (e *engine) iterate(t *task, first bool) {
	if e.bundles != nil && t.soft != nil && t.soft.compact() != nil {
		e.iterateCompact(t, first)
		return
	}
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
		// Lift and transform what each symbol tells its check (step 3).
		k.toChecks(p.spectra, old, previous, cols, t.layered)
		if !e.binary() {
			k.permute(p.spectra, e.coefs[l.firstEdge:l.endEdge], &intoCheck)
		}
		// Multiply, in place of the sum over the table's rows (step 2).
		k.multiplyOthers(p.products, p.spectra, e.degrees[l.firstCheck:l.endCheck])
		if !e.binary() {
			k.permute(p.products, e.coefs[l.firstEdge:l.endEdge], &outOfCheck)
		}
		// Transform back, average, and update the soft decision (step 4).
		k.toSymbols(messages, updated, p.products, cols, mean)
	}
	if !t.layered {
		p.beliefs, p.next = p.next, p.beliefs
	}
}
