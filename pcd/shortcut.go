package pcd

// directQuality is the quality at which a 4-ary projection is worth trying even if
// one source alone is clearer: it saves a second pass.
const directQuality = 0.8

// shortcut is an attempt to prove a block by min-sum: on the bit planes of a
// 4-ary projection, or on the stronger source and then, with that cancelled, on the
// weaker one.
type shortcut struct {
	projection projection
	first      attempt
	// second is the weaker source, and residual the samples left for it.
	second   single
	residual []complex64
}

func newShortcut(symbols int) shortcut {
	return shortcut{
		first:    attempt{word: scratch[uint8](symbols)},
		second:   single{attempt: attempt{word: scratch[uint8](symbols)}},
		residual: scratch[complex64](symbols),
	}
}

func (s *shortcut) reset() {
	s.first, s.second.attempt = attempt{word: s.first.word}, attempt{word: s.second.word}
}

// startShortcut enqueues the clearest projection of a block, of the two sources and
// the 4-ary projections in direct.
func (e *engine) startShortcut(s *shortcut, b *Block, direct projectionSet) {
	e.surveyRoughly(b)
	if s.projection = ontoA; e.qualityOf(ontoB) > e.qualityOf(ontoA) {
		s.projection = ontoB
	}
	best := min(e.qualityOf(s.projection), directQuality)
	for _, r := range [...]projection{ontoSwapped, ontoXOR} {
		if direct.has(r.set()) && e.qualityOf(r) >= best {
			s.projection, best = r, e.qualityOf(r)
		}
	}
	e.enqueue(&s.first, s.projection, e.codes.A.Rate())
}

// continueShortcut enqueues the weaker source if the stronger has been found.
func (e *engine) continueShortcut(s *shortcut, b *Block) {
	if !s.first.found || !bothSources.has(s.projection.set()) {
		return
	}
	strong, weak := b.HA, b.HB
	if s.projection == ontoB {
		strong, weak = weak, strong
	}
	whole := e.n - e.n%width
	e.kernels.cancel(s.residual, b.Y[:whole], strong, s.first.word)
	cancelGo(s.residual[whole:], b.Y[whole:], strong[whole:], s.first.word[whole:])
	s.second = single{
		y: s.residual, h: weak, noiseVar: effectiveNoise(b.NoiseVar, b.Y), known: e.zeros, points: plainQPSK,
		source: ontoA + ontoB - s.projection, attempt: s.second.attempt,
	}
	e.enqueueSingle(&s.second)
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

// copyWord writes the proven word under a hard mapping that the proof covers.
func (s *shortcut) copyWord(dst []uint8, m *Mapping) {
	a, b := s.first.word, s.second.word
	switch {
	case s.projection == ontoB:
		m.MapWords(dst, b, a)
	case s.projection == ontoA:
		m.MapWords(dst, a, b)
	case *m == hardMappings[s.projection]:
		copy(dst, a)
	default:
		for i, symbol := range a {
			dst[i] = m.Map(0, symbol)
		}
	}
}
