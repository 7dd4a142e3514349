package pcd

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"twrelay/phy/constellation"
	"twrelay/phy/ldpc"
)

var thirty = Limit{MaxIterations: 30}

// channel gives the two gains of each symbol.
type channel func(n int) (ha, hb complex128)

func flat(ha, hb complex128) channel {
	return func(int) (complex128, complex128) { return ha, hb }
}

// link makes random blocks and checks what the decoders do with them.
type link struct {
	codes ldpc.Pair
	rng   *rand.Rand
}

func newLink(codes ldpc.Pair, seed uint64) *link {
	return &link{codes, rand.New(rand.NewPCG(seed, 1))}
}

// exchange is a block with the words behind it.
type exchange struct {
	Block
	a, b []uint8
}

func (l *link) codeword(code *ldpc.Code) []uint8 {
	word, info := make([]uint8, code.N()), make([]uint8, code.K())
	for i := range info {
		info[i] = uint8(l.rng.Uint32() % 4)
	}
	code.Encode(word, info)
	return word
}

func (l *link) gaussian(variance float64) complex128 {
	deviation := math.Sqrt(variance / 2)
	return complex(l.rng.NormFloat64()*deviation, l.rng.NormFloat64()*deviation)
}

// orRayleigh returns c, or a new fade if c is nil.
func (l *link) orRayleigh(c channel) channel {
	if c == nil {
		return flat(l.gaussian(1), l.gaussian(1))
	}
	return c
}

func noiseAt(esn0DB float64) float64 { return math.Pow(10, -esn0DB/10) }

func (l *link) uplink(c channel, esn0DB float64) exchange {
	n, noise := l.codes.A.N(), noiseAt(esn0DB)
	x := exchange{a: l.codeword(l.codes.A), b: l.codeword(l.codes.B)}
	x.Block = Block{Y: make([]complex64, n), HA: make([]complex64, n), HB: make([]complex64, n), NoiseVar: float32(noise)}
	for i := range n {
		ha, hb := c(i)
		x.HA[i], x.HB[i] = complex64(ha), complex64(hb)
		x.Y[i] = x.HA[i]*constellation.QPSK.Point(x.a[i]) + x.HB[i]*constellation.QPSK.Point(x.b[i]) + complex64(l.gaussian(noise))
	}
	return x
}

func (l *link) downlink(r Result, m Mapping, gain complex128, esn0DB float64) Broadcast {
	noise := noiseAt(esn0DB)
	b := Broadcast{
		Y: make([]complex64, len(r.Symbols)), H: slices.Repeat([]complex64{complex64(gain)}, len(r.Symbols)),
		NoiseVar: float32(noise), Mapping: r.Mapping, Proven: r.Proven,
	}
	m.Constellation().Modulate(b.Y, r.Symbols)
	for i := range b.Y {
		b.Y[i] = b.Y[i]*b.H[i] + complex64(l.gaussian(noise))
	}
	return b
}

func (x exchange) mapped(m Mapping) []uint8 {
	word := make([]uint8, len(x.a))
	m.MapWords(word, x.a, x.b)
	return word
}

func (x exchange) decodedBy(r Result) bool { return slices.Equal(r.Symbols, x.mapped(Hard(r.Mapping))) }

func blocksOf(exchanges []exchange) []Block {
	blocks := make([]Block, len(exchanges))
	for i, x := range exchanges {
		blocks[i] = x.Block
	}
	return blocks
}

func decodeOne(d *Decoder, b Block, limit Limit) Result {
	results := make([]Result, 1)
	d.Decode(results, []Block{b}, limit)
	return results[0]
}

func recoverOne(r *Recoverer, b Broadcast, limit Limit) Recovered {
	results := make([]Recovered, 1)
	r.Recover(results, []Broadcast{b}, limit)
	return results[0]
}

// tally counts a decoder's results.
type tally struct {
	blocks, wrong, proven, falselyProven, iterations int
}

func (t tally) errorRate() float64      { return float64(t.wrong) / float64(t.blocks) }
func (t tally) meanIterations() float64 { return float64(t.iterations) / float64(t.blocks) }

// compare gives the same blocks to each decoder. A nil channel is Rayleigh fading.
func (l *link) compare(c channel, esn0DB float64, blocks int, decoders ...*Decoder) []tally {
	tallies, results := make([]tally, len(decoders)), make([]Result, batchBlocks)
	for done := 0; done < blocks; done += batchBlocks {
		exchanges := make([]exchange, batchBlocks)
		for i := range exchanges {
			exchanges[i] = l.uplink(l.orRayleigh(c), esn0DB)
		}
		for j, d := range decoders {
			d.Decode(results, blocksOf(exchanges), thirty)
			for i, r := range results {
				t, right := &tallies[j], exchanges[i].decodedBy(r)
				t.blocks++
				t.iterations += r.Iterations
				t.wrong += count(!right)
				t.proven += count(r.Proven)
				t.falselyProven += count(r.Proven && !right)
			}
		}
	}
	return tallies
}

func count(b bool) int {
	if b {
		return 1
	}
	return 0
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func defaultDecoder(options Options) *Decoder { return must(NewDecoder(ldpc.Default(), options)) }

func rowOf(cols ...int) (row []ldpc.Entry) {
	for _, col := range cols {
		row = append(row, ldpc.Entry{Col: col, Coef: 1})
	}
	return row
}

// recoloured returns the code with new coefficients on the same support.
func recoloured(code *ldpc.Code, coef func(row, i int) uint8) *ldpc.Code {
	m := code.Matrix().Clone()
	for r, row := range m.Rows {
		for i := range row {
			row[i].Coef = coef(r, i)
		}
	}
	return must(ldpc.New(m))
}

func randomlyColoured(code *ldpc.Code, seed uint64) *ldpc.Code {
	rng := rand.New(rand.NewPCG(seed, 2))
	return recoloured(code, func(int, int) uint8 { return uint8(1 + rng.IntN(3)) })
}

// turning is an OFDM block's channel: the ratio turns across 52 carriers with a
// timing offset, and from one OFDM symbol to the next. The weaker gain is 1.
func turning(ratioDB, phase, offsetSamples, radPerSymbol float64, firstCarrier int) channel {
	level := math.Pow(10, ratioDB/20)
	return func(n int) (complex128, complex128) {
		n += firstCarrier
		carrier := (float64(n%52) - 25.5) * 56 / 51
		angle := phase + 2*math.Pi*carrier*offsetSamples/64 + radPerSymbol*float64(n/52)
		return complex(max(1, 1/level), 0), cmplx.Rect(max(1, level), angle)
	}
}

func forEachSIMD(t *testing.T, test func(t *testing.T, s SIMD)) {
	t.Helper()
	for _, s := range AvailableSIMD() {
		t.Run(s.String(), func(t *testing.T) { test(t, s) })
	}
}

// corrupt moves a share of a word's symbols to other clusters.
func (l *link) corrupt(word []uint8, m Mapping, share float64) {
	clusters := m.Clusters()
	for i := range word {
		if l.rng.Float64() < share {
			word[i] = uint8((int(word[i]) + 1 + l.rng.IntN(clusters-1)) % clusters)
		}
	}
}
