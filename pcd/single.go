package pcd

import (
	"slices"

	"twrelay/phy/ldpc"
)

// The share of wrong symbols assumed in an unproven broadcast. Most such blocks
// have few, and min-sum mends them. For the rest, assuming more than the code
// can mend costs little, and brings a lost block to a standstill quickly.
const (
	fewRelayErrors  = 0.02
	manyRelayErrors = 0.16
)

// single is a block in which only one source's word is unknown: a broadcast at
// a source, or an uplink with the other source silent or cancelled.
type single struct {
	y, h     []complex64
	noiseVar float32
	// known is the other source's word, and points what each pair is sent as.
	known  []uint8
	points *singleModel
	// unproven is set when the relay may have got symbols wrong.
	unproven bool
	// source is ontoA or ontoB.
	source projection

	attempt
}

// planesApart reports whether the word's two bit planes are independent. Belief
// propagation would then only repeat min-sum.
func (s *single) planesApart() bool { return s.points.separable && !s.unproven }

// newSingleModel tabulates the points of a hard mapping for finding one
// source's word.
func newSingleModel(m Mapping, source projection) *singleModel {
	model, points := &singleModel{}, m.Constellation()
	model.fifthWeight, model.separable = float32(points.Size()-4), m == hardMappings[ontoXOR] || m == hardMappings[ontoSwapped]
	for known := range uint8(4) {
		var clusters [5]uint8
		for s := range uint8(4) {
			if clusters[s] = m.Map(known, s); source == ontoA {
				clusters[s] = m.Map(s, known)
			}
		}
		for cluster := range uint8(points.Size()) {
			if !slices.Contains(clusters[:4], cluster) {
				clusters[4] = cluster
			}
		}
		for s, cluster := range clusters {
			model.re[s][known], model.im[s][known] = real(points.Point(cluster)), imag(points.Point(cluster))
		}
	}
	return model
}

// plainQPSK is the model of a source heard alone, its partner's word zero.
var plainQPSK = newSingleModel(hardMappings[0], ontoB)

func (e *engine) codeOf(source projection) *ldpc.Code {
	if source == ontoA {
		return e.codes.A
	}
	return e.codes.B
}

// loadSingle computes a word's likelihoods, and its soft bits as projection 0.
func (e *engine) loadSingle(s *single, relayErrors float32) {
	e.model = *s.points
	e.model.gain = sampleGain(s.noiseVar, s.y)
	if s.unproven {
		e.model.strayWeight = relayErrors / (3 + e.model.fifthWeight) / (1 - relayErrors)
	}
	whole := e.n - e.n%width
	e.kernels.singleLikelihoods(e.singles, e.soft, s.y[:whole], s.h, s.known, &e.model)
	if t := &e.tail; whole < e.n {
		copy(t.y[:], s.y[whole:])
		copy(t.ha[:], s.h[whole:])
		copy(t.known[:], s.known[whole:])
		tile := whole / width
		e.kernels.singleLikelihoods(e.singles[4*tile:], e.soft[planes*tile:], t.y[:], t.ha[:], t.known[:], &e.model)
	}
	e.measure(2, e.n)
}

// liftSingle spreads a word's likelihoods over the pairs, with its partner
// certain to be zero.
func (e *engine) liftSingle(s *single) {
	e.loadSingle(s, manyRelayErrors)
	step, impossible := 1, filled(leastBelief)
	if s.source == ontoA {
		step = 4
	}
	for i := range e.planar {
		e.planar[i] = impossible
	}
	for i := range e.singles {
		e.planar[i/4*pairs+i%4*step] = e.singles[i]
	}
}

// solveSingles decodes up to batchBlocks words: by min-sum where that is enough,
// and otherwise by belief propagation.
func (e *engine) solveSingles(words []single, stopStalled bool) {
	for i := 0; i < len(words) && e.binary(); i++ {
		words[i].toLimit = words[i].planesApart()
		e.loadSingle(&words[i], fewRelayErrors)
		e.enqueueSurveyed(&words[i].attempt, 0, e.codeOf(words[i].source).Rate())
	}
	e.runMinSum()
	for i := range words {
		s := &words[i]
		if s.found || s.ended && stopStalled && s.planesApart() {
			continue
		}
		e.liftSingle(s)
		t := task{hard: paperClusterings.hard[0], layered: true, provable: bothSources, stopStalled: stopStalled}
		t.belowCapacity = linkBelowCapacity(s.h, s.noiseVar, e.codeOf(s.source))
		o := e.propagate(&t)
		e.copyOutcome(s.word, o, t.hard)
		s.found, s.iterations, s.cutShort = o.proven, o.iterations, o.cutShort
	}
}

// decodeAlone decodes the blocks in which a source is silent.
func (d *Decoder) decodeAlone(results []Result, blocks []Block) {
	e := d.engine
	var owners [batchBlocks]*Result
	words := d.alone[:0]
	for i := range blocks {
		b, r := &blocks[i], &results[i]
		if b.bothHeard() {
			continue
		}
		s := single{y: b.Y, h: b.HA, noiseVar: b.NoiseVar, known: e.zeros, points: plainQPSK, source: ontoA}
		if s.word = r.Symbols; b.HA == nil {
			s.h, s.source = b.HB, ontoB
		}
		switch {
		case s.h == nil:
			clear(r.Symbols)
		case !d.options.Scheme.Coded():
			e.liftSingle(&s)
			e.decide(&d.tables.hard[0].grouping)
			e.copyDecision(r.Symbols)
		default:
			owners[len(words)] = r
			words = append(words, s)
		}
	}
	e.solveSingles(words, d.options.StopStalled)
	for i := range words {
		owners[i].Iterations, owners[i].Proven, owners[i].CutShort = words[i].iterations, words[i].found, words[i].cutShort
	}
}
