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
	_       margin
	engine  *engine
	options Options
	// noiseMargin raises the noise in the test of a link against capacity.
	noiseMargin float32
	tables      clusterings
	states      [batchBlocks]blockState
	alone       [batchBlocks]single
	_           margin
}

// blockState is what a decoder knows of one block of a batch.
type blockState struct {
	shortcut
	belowCapacity, done bool
	// witness has room for the hard mapping of the shortcut's words.
	witness []uint8
}

// NewDecoder returns a decoder for two codes over GF(4).
func NewDecoder(codes ldpc.Pair, options Options) (*Decoder, error) {
	e, err := newEngine(codes, options)
	if err != nil {
		return nil, err
	}
	d := &Decoder{engine: e, options: options, tables: paperClusterings, noiseMargin: 1}
	if options.Scheme == Auto {
		d.options.StopStalled = true
	}
	// A word of some hundred symbols is too short to work within 0.7 dB of capacity,
	// and too long to decode there by chance.
	if d.options.StopStalled && e.n >= maxShortWord/4 && e.n <= maxShortWord {
		d.noiseMargin = 1.3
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
	for i := range d.states {
		d.states[i] = blockState{shortcut: e.newShortcut(), witness: scratch[uint8](e.n)}
	}
	if options.Scheme == PCD && options.Schedule == Layered && e.kernels.iterateNine != nil {
		e.bundles = newBundles(e.graph)
		// The search allocates, which decoding must not.
		for _, soft := range d.tables.soft {
			if soft != nil {
				soft.compact()
			}
		}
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

// decodeBatch takes the cheap steps for all blocks before the dear ones for any,
// so that a deadline finds as many proven as it can.
func (d *Decoder) decodeBatch(results []Result, blocks []Block) {
	e, states := d.engine, d.states[:len(blocks)]
	for i := range states {
		d.start(&results[i], &blocks[i], &states[i])
	}
	e.runMinSum()
	for i := range states {
		e.continueShortcut(&states[i].shortcut, &blocks[i])
	}
	e.runMinSum()
	d.decodeAlone(results, blocks)
	for i := range states {
		if s := &states[i]; !s.done {
			s.done = d.useShortcut(&results[i], &blocks[i], s)
		}
	}
	for _, withWitness := range [...]bool{true, false} {
		for i := range states {
			b, r, s := &blocks[i], &results[i], &states[i]
			switch {
			case s.done || withWitness != (s.proof() != 0):
			case d.onPairs():
				d.decodePairs(r, b, s)
			default:
				d.decodeClusters(r, b, s)
			}
		}
	}
}

// start resets a block's result and state, and begins its shortcut.
func (d *Decoder) start(r *Result, b *Block, s *blockState) {
	e := d.engine
	d.checkLengths(b)
	*r = Result{Symbols: e.sized(r.Symbols), SoftMapping: -1}
	s.reset()
	if s.done = !b.bothHeard(); s.done {
		return
	}
	direct := d.directProjections()
	if !d.onPairs() {
		d.choose(r, b)
		direct = d.tables.hard[r.Mapping].projection & e.linear
	}
	if !d.options.Scheme.Coded() {
		return
	}
	noiseVar := b.NoiseVar * d.noiseMargin
	s.belowCapacity = linkBelowCapacity(b.HA, noiseVar, e.codes.A) || linkBelowCapacity(b.HB, noiseVar, e.codes.B)
	if e.binary() && d.options.Scheme != Joint && !s.belowCapacity {
		e.startShortcut(&s.shortcut, b, direct)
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

func (d *Decoder) newTask(r *Result, s *blockState) task {
	return task{
		hard: d.tables.hard[r.Mapping], layered: d.options.Schedule == Layered,
		paperStopRule: d.options.PaperStopRule, stopStalled: d.options.StopStalled,
		belowCapacity: s.belowCapacity,
	}
}

// loadPairs computes a block's likelihoods: roughly, where speed counts and the
// outcome is hardly in doubt.
func (d *Decoder) loadPairs(b *Block, s *blockState) {
	switch e := d.engine; {
	case !d.options.StopStalled || !s.belowCapacity && !s.lost() && s.proof() == 0:
		e.loadPairs(b)
	case s.kept:
		s.planar, e.planar = e.planar, s.planar
	default:
		e.loadPairsRoughly(b)
	}
}

// decodePairs finishes a block for Joint or Auto.
func (d *Decoder) decodePairs(r *Result, b *Block, s *blockState) {
	d.choose(r, b)
	t := d.newTask(r, s)
	t.provable = d.directProjections() | bothSources
	d.loadPairs(b, s)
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

// decodeClusters finishes a block for the paper's schemes.
func (d *Decoder) decodeClusters(r *Result, b *Block, s *blockState) {
	e := d.engine
	d.loadPairs(b, s)
	if !d.options.Scheme.Coded() || d.options.StopStalled && s.lost() {
		e.decide(&d.tables.hard[r.Mapping].grouping)
		e.copyDecision(r.Symbols)
		r.CutShort = s.second.cutShort
		return
	}
	t := d.newTask(r, s)
	if t.soft = t.hard; r.SoftMapping >= 0 {
		t.soft = d.tables.soft[r.SoftMapping]
	}
	t.provable = t.hard.projection & e.linear
	if s.proof() != 0 {
		t.witness, t.provable = s.witness, 0
	} else if !e.binary() && d.needsWitness(r) {
		search := task{hard: t.hard, layered: true, provable: bothSources, stopStalled: true, belowCapacity: t.belowCapacity}
		if o := e.propagate(&search); o.proven {
			t.witness = s.witness
			e.copyOutcome(t.witness, o, t.hard)
		}
		e.loadPairs(b)
	}
	d.report(r, e.propagate(&t))
}
