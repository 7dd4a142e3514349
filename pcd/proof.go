package pcd

// provenQuality is the least quality of a plane that can be proven. Weak
// beliefs that all lean one way can spell a codeword, such as all ones.
const provenQuality = 0.8

// proofs lists the ways to prove a block, in order of preference.
var proofs = [...]routeSet{0b11 << (2 * routeXOR), 0b11 << (2 * routeSwapped), bothSources}

// prove returns the first of the proofs within provable that the surveyed soft
// bits pass, or nothing. To pass, a word must be firmly believed, hold no tie,
// and satisfy every check.
func (e *engine) prove(provable routeSet) routeSet {
	for r := range route(routes) {
		if provable.has(r.set()) && e.qualityOf(r) < provenQuality {
			provable &^= r.set()
		}
	}
	if provable = wholeProofs(provable); provable == 0 {
		return 0
	}
	e.kernels.harden(e.flags, e.soft)
	if e.binary() {
		provable &^= routeSet(e.failedPlanes(e.flags, uint32(provable)))
		if provable = wholeProofs(provable); provable == 0 {
			return 0
		}
	}
	var all uint32
	for _, f := range e.flags[:e.n] {
		all |= f
	}
	provable &^= routeSet(all >> planes)
	for _, proof := range proofs {
		if provable.has(proof) && (e.binary() || e.checks(proof)) {
			return proof
		}
	}
	return 0
}

// wholeProofs drops the planes of proofs that s holds only in part.
func wholeProofs(s routeSet) (whole routeSet) {
	for _, proof := range proofs {
		if s.has(proof) {
			whole |= proof
		}
	}
	return whole
}

// checks tests the hardened words of some routes over GF(4).
func (e *engine) checks(s routeSet) bool {
	for r := range route(routes) {
		if !s.has(r.set()) {
			continue
		}
		for i := range e.word {
			e.word[i] = uint8(e.flags[i] >> (2 * r) & 3)
		}
		code := e.codes.B // a linear route's word is in B's code
		if r == routeA {
			code = e.codes.A
		}
		if !code.Check(e.word) {
			return false
		}
	}
	return true
}

// provenPairs writes the word that a proof covers as pair indices 4a+b. A 4-ary
// route's symbol s is written as the pair (0, s), which lies in its cluster.
func (e *engine) provenPairs(dst []uint8, by routeSet) {
	flags := e.flags[:len(dst)]
	if by == bothSources {
		for i, f := range flags {
			dst[i] = uint8(f>>(2*routeA)&3<<2 | f>>(2*routeB)&3)
		}
		return
	}
	shift := 2 * uint(mappingFor(by)) % 32
	for i, f := range flags {
		dst[i] = uint8(f >> shift & 3)
	}
}

// mappingFor returns the 4-ary hard mapping that a proof lets the relay send.
func mappingFor(by routeSet) int {
	if by == routeSwapped.set() {
		return 1
	}
	return 0
}

// mapPairs writes the cluster of each pair index to dst, which may be src.
func mapPairs(dst, src []uint8, m *Mapping) {
	for i, pair := range src[:len(dst)] {
		dst[i] = m[pair%pairs]
	}
}

// agreesWith reports whether the decided clusters hold the given pairs.
func (e *engine) agreesWith(witness []uint8, hard *clustering) bool {
	for i, cluster := range e.clusters[:len(witness)] {
		if uint32(hard.mapping[witness[i]%pairs]) != cluster {
			return false
		}
	}
	return true
}
