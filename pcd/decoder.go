package pcd

import "twrelay/phy/ldpc"

// Block is one code block as the relay heard it: Y = HA·xA + HB·xB + noise,
// with a pair of gains for each symbol.
type Block struct {
	// HA or HB is nil if that source is silent. The other is then decoded
	// alone and returned under mapping 0, its partner taken as symbol 0.
	Y, HA, HB []complex64
	// NoiseVar is the variance of the complex noise. It may be zero.
	NoiseVar float32
}

// Result is the relay's decision on one block.
type Result struct {
	// Symbols is the word to broadcast, a cluster of the hard mapping for each
	// symbol. It is the caller's buffer, grown if it has room for fewer than N.
	Symbols []uint8
	// Mapping is the number of the hard mapping, for [Hard], or [CustomMapping].
	Mapping int
	// SoftMapping is the number of the soft mapping, or −1 if none was used.
	SoftMapping int
	// Iterations counts those of the decoder that gave the decision.
	Iterations int
	// Proven is set when Symbols is the mapping of two codewords and no tie
	// decided it. The uncoded schemes prove nothing.
	Proven bool
	// CutShort is set when [Limit.Expired] ended the work on an unproven block.
	CutShort bool
}

// Decoder is the relay's decoder.
type Decoder struct {
	_         margin
	engine    *engine
	options   Options
	tables    clusterings
	shortcuts [batchBlocks]shortcut
	alone     [batchBlocks]single
	_         margin
}

// NewDecoder returns a decoder for two codes over GF(4).
func NewDecoder(codes ldpc.Pair, options Options) (*Decoder, error) {
	e, err := newEngine(codes, options)
	if err != nil {
		return nil, err
	}
	d := &Decoder{engine: e, options: options, tables: paperClusterings}
	if options.Scheme == Auto {
		d.options.StopStalled = true
	}
	if options.Schedule == DefaultSchedule && d.onPairs() {
		d.options.Schedule = Layered
	}
	if d.alwaysXOR() {
		d.options.Custom = nil
	}
	if custom := d.options.Custom; custom != nil {
		d.tables.hard[CustomMapping], d.tables.soft[CustomMapping] = newClustering(custom.Hard), newClustering(custom.Soft)
	}
	for i := range d.shortcuts {
		d.shortcuts[i] = newShortcut(e.n)
	}
	return d, nil
}

// onPairs reports whether the scheme keeps the 16 pairs apart.
func (d *Decoder) onPairs() bool { return d.options.Scheme == Joint || d.options.Scheme == Auto }

func (d *Decoder) alwaysXOR() bool {
	return d.options.Scheme == UncodedXOR || d.options.Scheme == XORBP
}

// Decode decodes each block into the result at the same index. It is fastest
// with eight blocks or more at a time. It panics if there are fewer results
// than blocks, or if a block's slices are not N long.
func (d *Decoder) Decode(results []Result, blocks []Block, limit Limit) {
	mustHaveResults(len(results), len(blocks))
	d.engine.begin(limit)
	for first := 0; first < len(blocks); first += batchBlocks {
		end := min(first+batchBlocks, len(blocks))
		d.decodeBatch(results[first:end], blocks[first:end])
	}
}

func (d *Decoder) decodeBatch(results []Result, blocks []Block) {
	e := d.engine
	for i := range blocks {
		b, r, s := &blocks[i], &results[i], &d.shortcuts[i]
		d.checkLengths(b)
		*r = Result{Symbols: e.sized(r.Symbols), SoftMapping: -1}
		s.reset()
		switch {
		case !b.bothHeard():
		case d.options.Scheme == Auto:
			if e.binary() {
				e.startShortcut(s, b, d.directProjections())
			}
		case d.options.Scheme != Joint:
			if d.choose(r, b); e.binary() && d.needsWitness(r) {
				e.startShortcut(s, b, 0)
			}
		}
	}
	e.runMinSum()
	for i := range blocks {
		e.continueShortcut(&d.shortcuts[i], &blocks[i])
	}
	e.runMinSum()
	d.decodeAlone(results, blocks)
	for i := range blocks {
		b, r, s := &blocks[i], &results[i], &d.shortcuts[i]
		switch {
		case !b.bothHeard():
		case d.onPairs():
			d.decodePairs(r, b, s)
		default:
			d.decodeClusters(r, b, s)
		}
	}
}

func (b *Block) bothHeard() bool { return b.HA != nil && b.HB != nil }

func (d *Decoder) checkLengths(b *Block) {
	d.engine.mustHold("Y", len(b.Y))
	if b.HA != nil {
		d.engine.mustHold("HA", len(b.HA))
	}
	if b.HB != nil {
		d.engine.mustHold("HB", len(b.HB))
	}
}

// choose sets a result's mappings from the channel.
func (d *Decoder) choose(r *Result, b *Block) {
	hard, soft := 0, -1
	if d.options.Custom != nil {
		hard, soft = CustomMapping, CustomMapping
	} else if !d.alwaysXOR() {
		hard, soft = Select(b.HA, b.HB)
	}
	if r.Mapping = hard; d.options.Scheme == PCD {
		r.SoftMapping = soft
	}
}

// directProjections returns the 4-ary projections that Joint and Auto may prove a block by.
func (d *Decoder) directProjections() projectionSet {
	if d.options.Custom != nil {
		return d.engine.linear & d.tables.hard[CustomMapping].projection
	}
	return d.engine.linear
}

// needsWitness reports whether a result's word has no checks of its own, so
// that only the two codewords behind it can prove it.
func (d *Decoder) needsWitness(r *Result) bool {
	return d.options.Scheme.Coded() && d.tables.hard[r.Mapping].projection&d.engine.linear == 0
}

func (d *Decoder) newTask(r *Result, b *Block) task {
	codes := d.engine.codes
	return task{
		hard: d.tables.hard[r.Mapping], layered: d.options.Schedule == Layered,
		paperStopRule: d.options.PaperStopRule, stopStalled: d.options.StopStalled,
		belowCapacity: linkBelowCapacity(b.HA, b.NoiseVar, codes.A) || linkBelowCapacity(b.HB, b.NoiseVar, codes.B),
	}
}

// decodePairs finishes a block for Joint or Auto.
func (d *Decoder) decodePairs(r *Result, b *Block, s *shortcut) {
	if by := s.proof(); by != 0 {
		r.Mapping, r.Iterations, r.Proven = d.provenMapping(by), max(s.first.iterations, s.second.iterations), true
		s.copyWord(r.Symbols, &d.tables.hard[r.Mapping].mapping)
		return
	}
	d.choose(r, b)
	t := d.newTask(r, b)
	t.provable = d.directProjections() | bothSources
	d.engine.loadPairs(b)
	o := d.engine.propagate(&t)
	if o.proven {
		r.Mapping = d.provenMapping(o.by)
	}
	d.report(r, o)
}

// provenMapping returns the mapping that Joint and Auto send a proven block under.
func (d *Decoder) provenMapping(by projectionSet) int {
	if d.options.Custom != nil {
		return CustomMapping
	}
	return mappingFor(by)
}

func (d *Decoder) report(r *Result, o outcome) {
	r.Iterations, r.Proven, r.CutShort = o.iterations, o.proven, o.cutShort
	d.engine.copyOutcome(r.Symbols, o, d.tables.hard[r.Mapping])
}

// decodeClusters finishes a block for the paper's schemes. A witness only tells
// them when to stop; the decision is always their own.
func (d *Decoder) decodeClusters(r *Result, b *Block, s *shortcut) {
	e := d.engine
	e.loadPairs(b)
	if !d.options.Scheme.Coded() {
		e.decide(d.tables.hard[r.Mapping])
		e.copyDecision(r.Symbols)
		return
	}
	t := d.newTask(r, b)
	if t.soft = t.hard; r.SoftMapping >= 0 {
		t.soft = d.tables.soft[r.SoftMapping]
	}
	t.provable = t.hard.projection & e.linear
	if s.proof() != 0 {
		t.witness = r.Symbols
		s.copyWord(t.witness, &t.hard.mapping)
	} else if !e.binary() && d.needsWitness(r) {
		search := task{hard: t.hard, layered: true, provable: bothSources, stopStalled: true, belowCapacity: t.belowCapacity}
		if o := e.propagate(&search); o.proven {
			t.witness = r.Symbols
			e.copyOutcome(t.witness, o, t.hard)
		}
		e.loadPairs(b)
	}
	d.report(r, e.propagate(&t))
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
			e.decide(d.tables.hard[0])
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
