package pcd

// batch is the words of a binary graph that one decoder works on side by side.
// A word's result does not depend on its neighbours.
type batch struct {
	laneGraph
	// totals holds each bit's belief; only its sign, or a zero for a tie, counts here.
	totals  []lanes
	waiting []*attempt
}

const briefIterations = 12

// attempt is one word's passage through a batch.
type attempt struct {
	// word receives the decision.
	word []uint8
	// toLimit goes on to the iteration limit even when the word makes no progress.
	toLimit bool
	// brief stops at briefIterations, where a better decoder can follow.
	brief bool

	ended, found, cutShort bool
	iterations             int
	trend                  syndromeTrend
}

func (b *batch) full() bool { return len(b.waiting) == b.words() }

// endAttempts ends the words that satisfy every check without a tie, and those
// that may not go on. It returns how many lanes it takes to cover the others.
func (e *engine) endAttempts(done int) (needed int) {
	b, failing, allowed := &e.batch, e.countFailing(done), e.mayIterate(done)
	var ties uint32
	hardened := false
	for i, a := range b.waiting {
		if a.ended {
			continue
		}
		first, end := b.lanesOf(i)
		counts := failing.sum(first, end)
		checks, stalled := counts == [2]int{}, !a.toLimit && a.trend.stalled(done, counts, len(e.degrees))
		stalled = stalled || a.brief && done == briefIterations
		if (checks || stalled || !allowed) && !hardened {
			ties, hardened = e.kernels.hardenLanes(e.flags, b.totals[:b.symbols]), true
		}
		// Each lane has four bits of ties.
		checks = checks && uint64(ties)%(1<<(4*end))>>(4*first) == 0
		if !checks && !stalled && allowed {
			needed = end
			continue
		}
		e.copyLanes(a, i)
		a.ended, a.iterations, a.found = true, done, checks
		a.cutShort = !checks && !stalled && done < e.limit.MaxIterations
	}
	if needed == 0 {
		b.waiting = b.waiting[:0]
	}
	return needed
}

// countFailing counts each lane's unsatisfied checks. Between the iterations that
// a trend looks at, it stops after a few checks if every open word has failed one.
func (e *engine) countFailing(done int) *lanes {
	b, counts := &e.batch, e.failing
	if !watchesTrend(done) {
		e.kernels.countFailing(counts, b.totals, b.cols, firstChecks(b.degrees), b.turns)
		allFail := true
		for i, a := range b.waiting {
			allFail = allFail && (a.ended || counts.sum(b.lanesOf(i)) != [2]int{})
		}
		if allFail {
			return counts
		}
	}
	e.kernels.countFailing(counts, b.totals, b.cols, b.degrees, b.turns)
	return counts
}

// sum adds up each plane over a range of lanes.
func (l *lanes) sum(first, end int) (planes [2]int) {
	for i := first; i < end; i++ {
		planes[0], planes[1] = planes[0]+int(l[2*i]), planes[1]+int(l[2*i+1])
	}
	return planes
}

// copyLanes writes out the i-th word from the hardened lanes.
func (e *engine) copyLanes(a *attempt, i int) {
	b := &e.batch
	if !b.folded() {
		e.lookUp(a.word, e.flags, 4*i, &laneSigns)
		return
	}
	for n := 0; n < len(a.word); n += b.run {
		lane, first := n/b.run%batchBlocks, n/b.run/batchBlocks*b.run
		lookUpGo(a.word[n:][:b.run], e.flags[first:], uint64(4*lane), &laneSigns)
	}
}

// syndromeTrend holds the unsatisfied checks of a word's two planes at the last look.
type syndromeTrend [2]int

func watchesTrend(done int) bool { return done > 0 && done%2 == 0 }

// stalled reports whether a plane is far from a codeword, and no longer coming nearer.
// The limits are fitted to the default code in Rayleigh fading.
func (t *syndromeTrend) stalled(done int, failing [2]int, checks int) (stalled bool) {
	const farShare, earlyShare, leastProgress = 0.15, 0.35, 0.03
	if !watchesTrend(done) {
		return false
	}
	far := float64(checks) * (farShare + earlyShare/float64(done))
	for plane, count := range failing {
		stalled = stalled || done > 2 && float64(count) > max(far, (1-leastProgress)*float64(t[plane]))
	}
	*t = failing
	return stalled
}
