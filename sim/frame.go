package sim

import (
	"math"
	"math/rand/v2"
	"slices"

	"twrelay/pcd/cluster"
	"twrelay/phy/ldpc"
)

// goldenStep is 2⁶⁴ divided by the golden ratio. Its multiples fill the range of
// a uint64 as evenly as any sequence can.
const goldenStep = 0x9E3779B97F4A7C15

// Sources A and B index the arrays of two.
const sourceA, sourceB = 0, 1

// frame is one exchange in progress.
type frame struct {
	stream rand.PCG
	random *rand.Rand
	gains  [2]complex128
	sent   [2][]uint8
	// heard is what the relay received, and later what a source did.
	heard []complex64

	// The relay's decision: word, under the mapping that gives pair i the
	// cluster labels[i] and sends cluster k as points[k].
	word       []uint8
	labels     []uint8
	points     []complex128
	iterations int
	proven     bool
	// recovered is a source's decision on the other's word.
	recovered []uint8
}

// decoders fills in the decisions of a batch of frames.
type decoders interface {
	relay(frames []frame)
	source(frames []frame, at int)
}

// noise holds the variances of the complex noise.
type noise struct {
	atRelay, atSources float64
}

// trial runs frames of one point, a batch at a time.
type trial struct {
	config        Config
	point         Point
	codes         [2]*ldpc.Code
	decoders      decoders
	modulation    []complex128
	noise         noise
	frames        []frame
	info, decoded []uint8
	superposed    []complex128
}

func newTrial(c Config, p Point) (*trial, error) {
	n := c.Codes.A.N()
	t := &trial{
		config: c, point: p, codes: [2]*ldpc.Code{c.Codes.A, c.Codes.B}, modulation: cluster.Modulation(c.q()),
		noise: noise{atRelay: 1 / fromDB(p.EsN0DB), atSources: 1 / fromDB(p.EsN0DB+c.BroadcastGainDB)}, frames: make([]frame, c.batchFrames()),
		info: make([]uint8, n), decoded: make([]uint8, n), superposed: make([]complex128, c.q()*c.q()),
	}
	for i := range t.frames {
		f := &t.frames[i]
		f.random, f.heard = rand.New(&f.stream), make([]complex64, n)
		f.sent, f.word, f.recovered = [2][]uint8{make([]uint8, n), make([]uint8, n)}, make([]uint8, n), make([]uint8, n)
	}
	var err error
	if c.usesLiveDecoders() {
		t.decoders, err = newLiveDecoders(c, p, t.noise)
	} else {
		t.decoders, err = newGeneralDecoders(c, p, t.noise)
	}
	return t, err
}

// batchFrames keeps a batch long enough for the vector kernels, and short enough
// for a prompt stop.
func (c Config) batchFrames() int {
	switch {
	case !c.usesLiveDecoders():
		return 1
	case c.Codes.A.N() > 1024:
		return 8
	default:
		return 32
	}
}

// run fills outcomes with the counts of this shard's frames from first on.
func (t *trial) run(outcomes []Counts, first int64) {
	frames, shard := t.frames[:len(outcomes)], t.config.Shard
	for i := range frames {
		t.sendUplink(&frames[i], uint64((first+int64(i))*int64(shard.Count))+uint64(shard.Index-1))
	}
	t.decoders.relay(frames)
	for i := range frames {
		outcomes[i] = t.judgeRelay(&frames[i])
	}
	if t.config.RelayOnly {
		return
	}
	for at := range t.codes {
		for i := range frames {
			t.sendDownlink(&frames[i], at)
		}
		t.decoders.source(frames, at)
		for i := range frames {
			if !t.delivered(&frames[i], at) {
				outcomes[i].EndToEndErrors = 1
				outcomes[i].SourceErrors[at] = 1
			}
		}
	}
}

func (t *trial) sendUplink(f *frame, number uint64) {
	start := scramble(t.config.Seed)
	f.stream.Seed(scramble(start^number), scramble(number))
	if t.config.Stratified && t.point.Channel == Rayleigh() {
		f.gains[sourceA], f.gains[sourceB] = drawRayleighAt(f.random, float64((start+number*goldenStep)>>11)/(1<<53))
	} else {
		f.gains[sourceA], f.gains[sourceB] = t.point.Channel.draw(f.random)
	}
	q := len(t.modulation)
	for source, code := range t.codes {
		info := t.info[:code.K()]
		for nibbles := range slices.Chunk(info, 16) {
			bits := f.stream.Uint64()
			for i := range nibbles {
				nibbles[i], bits = uint8(bits)&uint8(q-1), bits>>4
			}
		}
		code.Encode(f.sent[source], info)
	}
	superpose(t.superposed, t.modulation, f.gains)
	deviation := math.Sqrt(t.noise.atRelay / 2)
	for i := range f.heard {
		f.heard[i] = complex64(t.superposed[int(f.sent[sourceA][i])*q+int(f.sent[sourceB][i])] + gaussian(f.random, deviation))
	}
}

func superpose(dst, modulation []complex128, gains [2]complex128) {
	for pair := range dst {
		dst[pair] = gains[sourceA]*modulation[pair/len(modulation)] + gains[sourceB]*modulation[pair%len(modulation)]
	}
}

func (t *trial) sendDownlink(f *frame, to int) {
	deviation := math.Sqrt(t.noise.atSources / 2)
	for i, k := range f.word {
		f.heard[i] = complex64(f.gains[to]*f.points[k] + gaussian(f.random, deviation))
	}
}

func (t *trial) judgeRelay(f *frame) Counts {
	q, wrong := len(t.modulation), int64(0)
	for i, k := range f.word {
		if k != f.labels[int(f.sent[sourceA][i])*q+int(f.sent[sourceB][i])] {
			wrong++
		}
	}
	return Counts{
		Frames: 1, RelayFrameErrors: oneIf(wrong > 0), RelaySymbolErrors: wrong, RelaySymbolErrorsSquared: wrong * wrong,
		Iterations: int64(f.iterations), Proven: oneIf(f.proven), FalseAccepts: oneIf(f.proven && wrong > 0),
		Expanded: oneIf(len(f.points) > q),
	}
}

// delivered reports whether a source got the other's information symbols, which
// for an uncoded scheme are all of them.
func (t *trial) delivered(f *frame, at int) bool {
	code, want := t.codes[1-at], f.sent[1-at]
	if exact := slices.Equal(f.recovered, want); exact || !t.point.Scheme.Coded() {
		return exact
	}
	code.Info(t.info[:code.K()], want)
	code.Info(t.decoded[:code.K()], f.recovered)
	return slices.Equal(t.info[:code.K()], t.decoded[:code.K()])
}

// scramble is the SplitMix64 step, which takes neighbouring numbers far apart.
func scramble(x uint64) uint64 {
	x += goldenStep
	x = (x ^ x>>30) * 0xBF58476D1CE4E5B9
	x = (x ^ x>>27) * 0x94D049BB133111EB
	return x ^ x>>31
}

func oneIf(condition bool) int64 {
	if condition {
		return 1
	}
	return 0
}
