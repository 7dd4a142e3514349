package pcd

const (
	// clearQuality is the quality at which the nearest pairs say enough of a
	// projection. A 4-ary one is then taken even if a source is clearer: it saves a second pass.
	clearQuality = 0.8
	// sampleSymbols is how many symbols it takes to tell that.
	sampleSymbols = 2 * width
)

// shortcut is an attempt to prove a block by min-sum: on the bit planes of a
// 4-ary projection, or on the stronger source and then, with that cancelled, on the
// weaker one.
type shortcut struct {
	projection    projection
	first, second attempt
	// planar keeps a short word's rough likelihoods, once kept is set.
	planar []vector
	kept   bool
}

func (e *engine) newShortcut() shortcut {
	s := shortcut{first: attempt{word: scratch[uint8](e.n)}, second: attempt{word: scratch[uint8](e.n)}}
	if e.n <= maxShortWord {
		s.planar = scratch[vector](len(e.planar))
	}
	return s
}

func (s *shortcut) reset() {
	s.first, s.second, s.kept = attempt{word: s.first.word}, attempt{word: s.second.word}, false
}

// startShortcut enqueues the clearest projection of a block, of the two sources and
// the 4-ary projections in direct.
func (e *engine) startShortcut(s *shortcut, b *Block, direct projectionSet) {
	s.first.brief = e.n <= maxShortWord
	e.surveySample(b)
	if s.projection = e.clearest(direct); e.qualityOf(s.projection) >= clearQuality {
		e.enqueueNearest(&s.first, *b, s.projection)
		return
	}
	e.loadPairsRoughly(b)
	e.survey(e.planar)
	if s.kept = s.planar != nil; s.kept {
		s.planar, e.planar = e.planar, s.planar
	}
	s.projection = e.clearest(direct)
	e.enqueueSurveyed(&s.first, s.projection, e.codes.A.Rate())
}

// surveySample estimates the planes' quality from a few symbols.
func (e *engine) surveySample(b *Block) {
	s := &e.sample
	for i := range sampleSymbols {
		at := spread(i, e.n)
		s.y[i], s.ha[i], s.hb[i] = b.Y[at], b.HA[at], b.HB[at]
	}
	e.kernels.roughLikelihoods(s.planar, s.y[:], s.ha[:], s.hb[:], sampleGain(b.NoiseVar, b.Y))
	e.kernels.softBits(e.soft, s.planar)
	e.measure(planes, sampleSymbols)
}

func (e *engine) clearest(direct projectionSet) projection {
	clearest := ontoA
	if e.qualityOf(ontoB) > e.qualityOf(ontoA) {
		clearest = ontoB
	}
	best := min(e.qualityOf(clearest), clearQuality)
	for _, p := range [...]projection{ontoSwapped, ontoXOR} {
		if direct.has(p.set()) && e.qualityOf(p) >= best {
			clearest, best = p, e.qualityOf(p)
		}
	}
	return clearest
}

// enqueueNearest enqueues a projection with ratios from the nearest pairs.
func (e *engine) enqueueNearest(a *attempt, b Block, p projection) {
	if p == ontoB {
		b.HA, b.HB, p = b.HB, b.HA, ontoA
	}
	row := e.enqueue(a)
	e.overTiles(&b, func(first int, y, ha, hb []complex64, gain float32) {
		e.kernels.nearestRatios(row[first:], y, ha, hb, gain, p)
	})
}

// continueShortcut enqueues the weaker source if the stronger has been found. With
// nothing else in the samples, the nearest points give its ratios exactly.
func (e *engine) continueShortcut(s *shortcut, b *Block) {
	if !s.first.found || !bothSources.has(s.projection.set()) {
		return
	}
	strong, weak := b.HA, b.HB
	if s.projection == ontoB {
		strong, weak = weak, strong
	}
	whole := e.n - e.n%width
	e.kernels.cancel(e.residual, b.Y[:whole], strong, s.first.word)
	cancelGo(e.residual[whole:], b.Y[whole:], strong[whole:], s.first.word[whole:])
	e.enqueueNearest(&s.second, Block{Y: e.residual, HA: weak, HB: e.silence, NoiseVar: effectiveNoise(b.NoiseVar, b.Y)}, ontoA)
}

// proof returns the projections that the two passes have proven.
func (s *shortcut) proof() projectionSet {
	switch {
	case s.second.found:
		return bothSources
	case s.first.found && !bothSources.has(s.projection.set()):
		return s.projection.set()
	}
	return 0
}

func (s *shortcut) iterations() int { return max(s.first.iterations, s.second.iterations) }

// lost reports whether the weaker source has failed with the stronger one known.
// No decoder does better than that, under any mapping.
func (s *shortcut) lost() bool { return s.second.iterations > 0 && !s.second.found }

// copyShortcut writes the shortcut's word under a hard mapping that its projections cover.
func (e *engine) copyShortcut(dst []uint8, s *shortcut, m *Mapping) {
	switch s.projection {
	case ontoA:
		e.mapWords(dst, s.first.word, s.second.word, m)
	case ontoB:
		e.mapWords(dst, s.second.word, s.first.word, m)
	default:
		e.mapWords(dst, e.zeros, s.first.word, m)
	}
}

// useShortcut finishes a block if its shortcut allows.
// Only Auto takes a word that min-sum has corrected. To the paper's schemes that
// word is a witness: it tells them when to stop, and the decision is their own.
func (d *Decoder) useShortcut(r *Result, b *Block, s *blockState) (done bool) {
	e, by := d.engine, s.proof()
	switch {
	case d.onPairs() && by != 0:
		r.Mapping = d.provenMapping(by)
	case d.onPairs() && s.lost():
		d.choose(r, b)
	case by == 0:
		return false
	case s.iterations() > 0:
		e.copyShortcut(s.witness, &s.shortcut, &d.tables.hard[r.Mapping].mapping)
		return false
	}
	r.Iterations, r.Proven, r.CutShort = s.iterations(), by != 0, s.second.cutShort
	e.copyShortcut(r.Symbols, &s.shortcut, &d.tables.hard[r.Mapping].mapping)
	return true
}
