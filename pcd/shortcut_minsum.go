package pcd

// minSum is the memory of the binary decoder: layered min-sum in fixed point, with
// a correction that brings it within a few hundredths of a dB of sum-product.
type minSum struct {
	// rows holds the waiting words' ratios, one row each.
	rows     []uint32
	messages []lanes
}

// enqueue adds a word to the batch, and returns the row for its ratios.
func (e *engine) enqueue(a *attempt) []uint32 {
	if e.batch.full() {
		e.runMinSum()
	}
	row := e.minSum.rows[len(e.batch.waiting)*e.padded:][:e.padded]
	e.batch.waiting = append(e.batch.waiting, a)
	return row
}

// enqueueSurveyed enqueues a projection of the surveyed soft bits, unless its
// quality shows that it holds too little information for a code of this rate.
// That test also keeps weak, one-sided ratios from being taken for a codeword.
func (e *engine) enqueueSurveyed(a *attempt, p projection, rate float64) {
	if float64(e.qualityOf(p)) >= leastQuality(rate) {
		e.kernels.quantise(e.enqueue(a), e.soft[2*p:])
	}
}

// leastQuality returns the quality of a Gaussian channel whose capacity is just above rate.
func leastQuality(rate float64) float64 { return rate + 0.35*rate*(1-rate) }

// runMinSum decodes the waiting words.
func (e *engine) runMinSum() {
	b := &e.batch
	if len(b.waiting) == 0 {
		return
	}
	for first := 0; first < b.symbols; first += b.run {
		e.kernels.interleave(b.totals[first:], e.minSum.rows[first*batchBlocks:], b.run)
	}
	for done := 0; ; done++ {
		needed := e.endAttempts(done)
		if needed == 0 {
			return
		}
		if done == 0 {
			clear(e.minSum.messages)
		}
		e.kernels.minSum(b.totals, e.minSum.messages, b.cols, b.degrees, b.turns, needed)
	}
}
