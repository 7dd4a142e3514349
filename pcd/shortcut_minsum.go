package pcd

// minSumIterations bounds min-sum; a block that needs more goes on to belief
// propagation.
const minSumIterations = 12

// minSum decodes up to batchBlocks words of a binary graph side by side, in
// fixed point. Lanes do not touch each other.
type minSum struct {
	// rows holds the waiting words' ratios, one row each.
	rows             []uint32
	totals, messages []lanes
	waiting          []*attempt
}

// attempt is one word's passage through min-sum.
type attempt struct {
	// word receives the codeword, if one is found.
	word       []uint8
	found      bool
	iterations int
}

func newMinSum(symbols, edges int) minSum {
	return minSum{
		rows: scratch[uint32](batchBlocks * symbols), totals: scratch[lanes](symbols), messages: scratch[lanes](edges),
		waiting: make([]*attempt, 0, batchBlocks),
	}
}

// enqueue readies a projection of the surveyed soft bits for runMinSum, unless its
// quality shows that it holds too little information for a code of this rate.
// That test also keeps weak, one-sided ratios from being taken for a codeword.
func (e *engine) enqueue(a *attempt, r projection, rate float64) {
	if !e.binary() || float64(e.qualityOf(r)) < rate+0.2*(1-rate) {
		return
	}
	m := &e.minSum
	e.kernels.quantise(m.rows[len(m.waiting)*e.padded:][:e.padded], e.soft[2*r:])
	m.waiting = append(m.waiting, a)
}

// runMinSum decodes the waiting words. Each is taken at the first iteration at
// which it satisfies every check without a tie.
func (e *engine) runMinSum() {
	m := &e.minSum
	if len(m.waiting) == 0 {
		return
	}
	e.kernels.interleave(m.totals, m.rows)
	for done := 0; ; done++ {
		needed := e.takeSettled(done)
		if needed == 0 || done == minSumIterations || !e.mayIterate(done) {
			break
		}
		if done == 0 {
			clear(m.messages)
		}
		e.kernels.minSum(m.totals, m.messages, e.cols, e.degrees, needed)
	}
	m.waiting = m.waiting[:0]
}

// takeSettled copies out the words that have just been found, and returns how
// many lanes it takes to cover the others.
func (e *engine) takeSettled(iterations int) (needed int) {
	m := &e.minSum
	failing := e.kernels.failingLanes(m.totals, e.cols, e.firstChecks())
	if m.anyNew(failing) {
		failing = e.kernels.failingLanes(m.totals, e.cols, e.degrees)
	}
	if m.anyNew(failing) {
		failing |= e.kernels.hardenLanes(e.flags, m.totals[:e.n])
	}
	for i, a := range m.waiting {
		switch {
		case a.found:
		case passes(failing, i):
			a.found, a.iterations = true, iterations
			e.lookUp(a.word, e.flags, 4*i, &laneSigns)
		default:
			needed = 2 * (i + 1)
		}
	}
	return needed
}

// passes reports whether both lanes of the i-th word are absent from failing.
func passes(failing uint32, i int) bool { return failing>>(4*i)&0b1111 == 0 }

func (m *minSum) anyNew(failing uint32) bool {
	for i, a := range m.waiting {
		if !a.found && passes(failing, i) {
			return true
		}
	}
	return false
}
