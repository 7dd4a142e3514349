package pcd

// provenQuality is the least quality of a plane that can be proven. Weak
// beliefs that all lean one way can spell a codeword, such as all ones.
const provenQuality = 0.8

// proofs lists the ways to prove a block, in order of preference.
var proofs = [...]projectionSet{0b11 << (2 * ontoXOR), 0b11 << (2 * ontoSwapped), bothSources}

// prove returns the first of the proofs within provable that the surveyed soft
// bits pass, or nothing. To pass, a word must be firmly believed, hold no tie,
// and satisfy every check.
func (e *engine) prove(provable projectionSet) projectionSet {
	for r := range projection(projections) {
		if provable.has(r.set()) && !(e.qualityOf(r) >= provenQuality) {
			provable &^= r.set()
		}
	}
	if provable = wholeProofs(provable); provable == 0 {
		return 0
	}
	e.kernels.harden(e.flags, e.soft)
	if e.binary() {
		for _, checks := range [...][]uint8{firstChecks(e.degrees), e.degrees} {
			if provable = wholeProofs(provable &^ projectionSet(e.kernels.failingPlanes(e.flags, e.cols, checks))); provable == 0 {
				return 0
			}
		}
	}
	provable &^= projectionSet(union(e.flags[:e.n]) >> planes)
	for _, proof := range proofs {
		if provable.has(proof) && (e.binary() || e.checks(proof)) {
			return proof
		}
	}
	return 0
}

// union returns the bits that are set in any of the flags.
func union(flags []uint32) (all uint32) {
	for ; len(flags) >= 8; flags = flags[8:] {
		all |= flags[0] | flags[1] | flags[2] | flags[3] | flags[4] | flags[5] | flags[6] | flags[7]
	}
	for _, f := range flags {
		all |= f
	}
	return all
}

// lacksEvidence reports whether the channel says next to nothing about a 4-ary
// projection. Iterating on clusters of unequal size favours the small ones, and with
// nothing against it that bias can grow into a codeword.
func (e *engine) lacksEvidence(s projectionSet) bool {
	return float64(e.qualityOf(projection(mappingFor(s)))) < e.codes.B.Rate()/2
}

// wholeProofs drops the planes of proofs that s holds only in part.
func wholeProofs(s projectionSet) (whole projectionSet) {
	for _, proof := range proofs {
		if s.has(proof) {
			whole |= proof
		}
	}
	return whole
}

// checks tests the hardened words of some projections over GF(4).
func (e *engine) checks(s projectionSet) bool {
	for r := range projection(projections) {
		if !s.has(r.set()) {
			continue
		}
		e.lookUp(e.word, e.flags, int(2*r), &lowTwoBits)
		code := e.codes.B // a linear projection's word is in B's code
		if r == ontoA {
			code = e.codes.A
		}
		if !code.Check(e.word) {
			return false
		}
	}
	return true
}

// copyOutcome writes the word that propagate came to, under a hard mapping that
// the proof, if there is one, covers.
func (e *engine) copyOutcome(dst []uint8, o outcome, hard *clustering) {
	switch o.by {
	case 0:
		e.copyDecision(dst)
	case bothSources:
		e.lookUp(dst, e.flags, int(2*ontoA), &hard.fromBoth)
	default:
		e.lookUp(dst, e.flags, 2*mappingFor(o.by), &hard.fromProjection)
	}
}

// mappingFor returns the 4-ary hard mapping that a proof lets the relay send.
func mappingFor(by projectionSet) int {
	if by == ontoSwapped.set() {
		return 1
	}
	return 0
}
