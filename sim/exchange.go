package sim

import (
	"math"
	"slices"

	"twrelay/pcd/cluster"
	"twrelay/phy/ldpc"
)

// Sources A and B index the arrays of two.
const sourceA, sourceB = 0, 1

// frame is one exchange in progress.
type frame struct {
	chance
	gains [2]complex128
	sent  [2][]uint8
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

func newNoise(c Config, p Point) noise {
	return noise{atRelay: 1 / fromDB(p.EsN0DB), atSources: 1 / fromDB(p.EsN0DB+c.BroadcastGainDB)}
}

// exchange runs the frames of a two-way point.
type exchange struct {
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

func newExchange(c Config, p Point) (*exchange, error) {
	n := c.Codes.A.N()
	t := &exchange{
		config: c, point: p, codes: [2]*ldpc.Code{c.Codes.A, c.Codes.B}, modulation: cluster.Modulation(c.q()),
		noise: newNoise(c, p), frames: make([]frame, c.batchFrames()),
		info: make([]uint8, n), decoded: make([]uint8, n), superposed: make([]complex128, c.q()*c.q()),
	}
	for i := range t.frames {
		f := &t.frames[i]
		f.heard = make([]complex64, n)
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
	case c.SingleLink || c.Aligned || !c.usesLiveDecoders():
		return 1
	case c.Codes.A.N() > 1024:
		return 8
	default:
		return 32
	}
}

func (t *exchange) run(outcomes []Counts, first int64) {
	frames := t.frames[:len(outcomes)]
	for i := range frames {
		t.sendUplink(&frames[i], first+int64(i))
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

func (t *exchange) sendUplink(f *frame, index int64) {
	f.start(&t.config, index)
	f.gains = f.drawGains(&t.config, t.point.Channel)
	q := len(t.modulation)
	for source, code := range t.codes {
		f.drawWord(f.sent[source], t.info[:code.K()], code)
	}
	superpose(t.superposed, t.modulation, f.gains)
	deviation := math.Sqrt(t.noise.atRelay / 2)
	for i := range f.heard {
		f.heard[i] = complex64(t.superposed[int(f.sent[sourceA][i])*q+int(f.sent[sourceB][i])] + gaussian(f.random, deviation))
	}
	silence(f.heard, t.config.punctured())
}

// silence clears the samples, or the gains, of the symbols that are not sent.
func silence(values []complex64, punctured []int) {
	for _, n := range punctured {
		values[n] = 0
	}
}

func superpose(dst, modulation []complex128, gains [2]complex128) {
	for pair := range dst {
		dst[pair] = gains[sourceA]*modulation[pair/len(modulation)] + gains[sourceB]*modulation[pair%len(modulation)]
	}
}

func (t *exchange) sendDownlink(f *frame, to int) {
	deviation := math.Sqrt(t.noise.atSources / 2)
	for i, k := range f.word {
		f.heard[i] = complex64(f.gains[to]*f.points[k] + gaussian(f.random, deviation))
	}
	silence(f.heard, t.config.punctured())
}

// judgeRelay counts the errors in what the relay broadcasts.
func (t *exchange) judgeRelay(f *frame) Counts {
	q, wrong := len(t.modulation), int64(0)
	isWrong := func(n int) int64 {
		return oneIf(f.word[n] != f.labels[int(f.sent[sourceA][n])*q+int(f.sent[sourceB][n])])
	}
	for n := range f.word {
		wrong += isWrong(n)
	}
	for _, n := range t.config.punctured() {
		wrong -= isWrong(n)
	}
	outcome := relayOutcome(wrong, f.iterations, f.proven)
	outcome.Expanded = oneIf(len(f.points) > q)
	return outcome
}

// delivered reports whether a source got the other's information symbols, which
// for an uncoded scheme are all that were sent.
func (t *exchange) delivered(f *frame, at int) bool {
	code, want := t.codes[1-at], f.sent[1-at]
	if !t.point.Scheme.Coded() {
		for _, n := range code.Punctured() {
			f.recovered[n] = want[n]
		}
		return slices.Equal(f.recovered, want)
	}
	code.Info(t.info[:code.K()], want)
	code.Info(t.decoded[:code.K()], f.recovered)
	return slices.Equal(t.info[:code.K()], t.decoded[:code.K()])
}
