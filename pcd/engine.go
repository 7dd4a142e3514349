package pcd

import (
	"fmt"
	"math"

	"twrelay/internal/dsp"
	"twrelay/phy/gf"
	"twrelay/phy/ldpc"
)

// maxShortWord divides short words from long ones, in symbols.
const maxShortWord = 1024

// engine is the working memory and the steps that the relay's and the source's
// decoders share.
type engine struct {
	_ margin
	*graph
	kernels *kernels
	// n is the length of a word, and padded that in whole tiles. Symbols past
	// n are erased.
	n, padded int

	limit   Limit
	expired bool

	// planar holds the pair likelihoods of the block in hand, or its latest
	// beliefs; singles the likelihoods of a single word; soft their soft bits.
	planar, singles, soft []vector
	// quality is each plane's mean squared soft bit: 0 when nothing is known of
	// it, 1 when it is certain, and never less than its information in bits.
	quality [planes]float32
	sums    *[planes]vector
	// flags and clusters are the outputs of the harden and decide kernels.
	flags, clusters []uint32
	// ties holds the flags from before the first iteration, and tied has room to
	// list the symbols.
	ties, tied  []uint32
	word, zeros []uint8
	// residual holds samples with one source cancelled, and silence that source's gains.
	residual, silence []complex64
	model             singleModel
	// tail holds a word's last, partial tile of inputs.
	tail struct {
		y, ha, hb [width]complex64
		known     [width]uint8
	}
	// sample holds the symbols that surveySample picks.
	sample struct {
		y, ha, hb [sampleSymbols]complex64
		planar    []vector
	}

	propagation propagation
	// The rest serves binary graphs. bundles is nil unless a decoder takes the compact steps.
	batch   batch
	failing *lanes
	minSum  minSum
	bundles *bundles
	_       margin
}

func newEngine(codes ldpc.Pair, options Options) (*engine, error) {
	if err := codes.Validate(); err != nil {
		return nil, fmt.Errorf("pcd: %w", err)
	}
	if field := codes.A.Field(); field != gf.GF4 {
		return nil, fmt.Errorf("pcd: the code is over GF(%d); these decoders need GF(4)", field.Order())
	}
	if err := options.validate(); err != nil {
		return nil, err
	}
	k, err := kernelsFor(options.SIMD)
	if err != nil {
		return nil, err
	}
	n := codes.A.N()
	tiles := (n + width - 1) / width
	e := &engine{
		graph: newGraph(codes), kernels: k, n: n, padded: tiles * width,
		planar: scratch[vector](tiles * pairs), singles: scratch[vector](tiles * 4), soft: scratch[vector](max(tiles, sampleSymbols/width) * planes),
		sums: (*[planes]vector)(scratch[vector](planes)), flags: scratch[uint32](tiles * width), clusters: scratch[uint32](tiles * width),
		ties: scratch[uint32](tiles * width), tied: scratch[uint32](n),
		word: scratch[uint8](n), zeros: scratch[uint8](n), residual: scratch[complex64](n), silence: scratch[complex64](n),
	}
	e.sample.planar = scratch[vector](sampleSymbols)
	e.propagation = newPropagation(e.padded, len(e.cols))
	if e.binary() {
		g := newLaneGraph(e.graph, e.padded)
		e.batch = batch{laneGraph: g, totals: scratch[lanes](g.symbols + 2*width), waiting: make([]*attempt, 0, batchBlocks)}
		e.minSum = minSum{rows: scratch[uint32](g.words()*e.padded + width), messages: scratch[lanes](len(g.cols))}
		e.failing = &scratch[lanes](1)[0]
	}
	return e, nil
}

func (e *engine) begin(limit Limit) { e.limit, e.expired = limit, false }

// mayIterate reports whether the limit allows another iteration after done.
func (e *engine) mayIterate(done int) bool {
	if done >= e.limit.MaxIterations {
		return false
	}
	if !e.expired && e.limit.Expired != nil {
		e.expired = e.limit.Expired()
	}
	return !e.expired
}

// mustHold panics unless length is that of a word.
func (e *engine) mustHold(name string, length int) {
	if length != e.n {
		panic(fmt.Sprintf("pcd: %s has %d symbols, but the code has %d", name, length, e.n))
	}
}

// sized returns a caller's buffer at the length of a word, grown if need be.
func (e *engine) sized(buffer []uint8) []uint8 {
	if cap(buffer) < e.n {
		return scratch[uint8](e.n)
	}
	return buffer[:e.n]
}

// effectiveNoise returns a noise variance that is positive, and no weaker than
// the samples' own rounding.
func effectiveNoise(noiseVar float32, y []complex64) float32 {
	const leastNoise, leastRelativeNoise, samples = 1e-36, 1e-8, 4
	if !(noiseVar > leastNoise) {
		noiseVar = leastNoise
	}
	// The weakest of a few samples, so that no spike sets the floor.
	level := float32(math.MaxFloat32)
	for i := range samples {
		if p := power(y[spread(i, len(y))]); p > 0 && p < level {
			level = p
		}
	}
	if level < math.MaxFloat32 {
		return max(noiseVar, leastRelativeNoise*level)
	}
	return noiseVar
}

// sampleGain returns the factor that makes a squared distance a log-likelihood
// in bits.
func sampleGain(noiseVar float32, y []complex64) float32 {
	return float32(math.Sqrt(math.Log2E / float64(effectiveNoise(noiseVar, y))))
}

// loadPairs computes a block's pair likelihoods (section V-B, step 1).
func (e *engine) loadPairs(b *Block) {
	e.overTiles(b, func(first int, y, ha, hb []complex64, gain float32) {
		e.kernels.pairLikelihoods(e.planar[first/width*pairs:], y, ha, hb, gain)
	})
}

func (e *engine) loadPairsRoughly(b *Block) {
	e.overTiles(b, func(first int, y, ha, hb []complex64, gain float32) {
		e.kernels.roughLikelihoods(e.planar[first/width*pairs:], y, ha, hb, gain)
	})
}

// overTiles runs a kernel on a block's whole tiles, and then on the rest as one more.
func (e *engine) overTiles(b *Block, kernel func(first int, y, ha, hb []complex64, gain float32)) {
	gain, whole := sampleGain(b.NoiseVar, b.Y), e.n-e.n%width
	kernel(0, b.Y[:whole], b.HA, b.HB, gain)
	if t := &e.tail; whole < e.n {
		copy(t.y[:], b.Y[whole:])
		copy(t.ha[:], b.HA[whole:])
		copy(t.hb[:], b.HB[whole:])
		kernel(whole, t.y[:], t.ha[:], t.hb[:], gain)
	}
}

// survey derives soft bits and their quality from planar pair likelihoods.
func (e *engine) survey(planar []vector) {
	e.kernels.softBits(e.soft, planar)
	e.measure(planes, e.n)
}

// measure sets the quality of the first count planes, over so many symbols.
func (e *engine) measure(count, symbols int) {
	e.kernels.sumSquares(e.sums, e.soft[:(symbols+width-1)/width*planes])
	for plane := range count {
		var sum float32
		for s := e.sums[plane][:]; len(s) >= 4; s = s[4:] {
			sum += (s[0] + s[1]) + (s[2] + s[3])
		}
		e.quality[plane] = sum / float32(symbols)
	}
}

// qualityOf returns the quality of a projection's poorer plane.
func (e *engine) qualityOf(r projection) float32 { return min(e.quality[2*r], e.quality[2*r+1]) }

// decide sets e.clusters from the planar likelihoods (section V-B, step 5).
func (e *engine) decide(g *grouping) { e.kernels.decide(e.clusters, e.planar, &g.order, g.sizes) }

// copyDecision narrows e.clusters into dst.
func (e *engine) copyDecision(dst []uint8) { e.lookUp(dst, e.clusters, 0, &unchanged) }

func (e *engine) lookUp(dst []uint8, words []uint32, shift int, table *Mapping) {
	whole := len(dst) - len(dst)%lookUpStep
	e.kernels.lookUp(dst[:whole], words, uint64(shift), table)
	lookUpGo(dst[whole:], words[whole:], uint64(shift), table)
}

func (e *engine) mapWords(dst, a, b []uint8, m *Mapping) {
	whole := len(dst) - len(dst)%lookUpStep
	e.kernels.mapWords(dst[:whole], a, b, m)
	mapWordsGo(dst[whole:], a[whole:], b[whole:], m)
}

// linkBelowCapacity reports whether a link, by its mean power, has less capacity
// than its code needs. No mapping helps then: the exclusive law makes the
// relay's word carry all of each source's.
func linkBelowCapacity(h []complex64, noiseVar float32, code *ldpc.Code) bool {
	// A short code now and then succeeds a little below capacity.
	const allowance = 0.9
	return float64(dsp.Energy(h)) < allowance*(math.Exp2(2*code.Rate())-1)*float64(noiseVar)*float64(len(h))
}
