package sim

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/cmplx"

	"twrelay/internal/dsp"
	"twrelay/internal/ladder"
	"twrelay/pcd"
	"twrelay/phy/ldpc"
)

// alignedName stands where other results name the relay's scheme.
const alignedName = "aligned-sum"

// withRung turns MCS into the settings that it implies. A free collision on a
// QPSK rung is an ordinary exchange with that rung's code.
func (c Config) withRung() (Config, error) {
	if c.MCS == "" {
		if c.Aligned {
			return c, errors.New("an aligned sum needs a rung, such as 16qam-2.50")
		}
		return c, nil
	}
	rung, err := ladder.Parse(c.MCS)
	switch {
	case err != nil:
		return c, err
	case c.Codes != ldpc.Pair{}:
		return c, errors.New("a rung brings its own code and modulation")
	case c.Aligned && c.SingleLink:
		return c, errors.New("a single link has no sum to align")
	case rung.AxisBits() == 1 && !c.Aligned && !c.SingleLink:
		c.Codes = rung.Codes()
		return c, nil
	case c.Mapping != nil || c.PaperStopRule || c.Schedule == pcd.Flooding:
		return c, errors.New("a rung's single link or aligned sum has one layered decoder: it takes no mapping, stop rule or flooding")
	}
	c.Aligned, c.Schedule = !c.SingleLink, pcd.Layered
	return c, nil
}

// usesLadderDecoder reports whether the frames go through [ladder.Coder].
func (c Config) usesLadderDecoder() bool { return c.MCS != "" && (c.Aligned || c.SingleLink) }

// rung returns the rung that withRung has accepted.
func (c Config) rung() ladder.Rung {
	rung, _ := ladder.Parse(c.MCS)
	return rung
}

// axisPoints returns one axis of a square constellation of q points, at unit energy.
func axisPoints(q int) []complex128 {
	points := make([]complex128, int(math.Sqrt(float64(q))))
	for x := range points {
		points[x] = complex(float64(len(points)-1-2*x)*math.Sqrt(3/float64(q-1)), 0)
	}
	return points
}

// rungTrial runs a rung's frames: a single link from B, or an exchange in which
// the relay decodes the sum of the two words.
type rungTrial struct {
	chance
	config Config
	point  Point
	rung   ladder.Rung
	coder  *ladder.Coder
	noise  noise

	info                  [2][]byte
	sent                  [2][]uint8
	gains                 [2][]complex64
	want, word, recovered []uint8
	recoveredInfo         []byte
	heard, cells          []complex64
}

func newRungTrial(c Config, p Point) (*rungTrial, error) {
	if p.Scheme != pcd.PCD {
		return nil, fmt.Errorf("a rung's single link or aligned sum has one decoder, so it takes no scheme such as %v", p.Scheme)
	}
	const n = ladder.WordCells
	rung := c.rung()
	t := &rungTrial{
		config: c, point: p, rung: rung, coder: ladder.NewCoder(), noise: newNoise(c, p),
		want: make([]uint8, n), word: make([]uint8, n), recovered: make([]uint8, n), recoveredInfo: make([]byte, rung.Bytes()),
		heard: make([]complex64, n), cells: make([]complex64, n),
	}
	for source := range t.sent {
		t.info[source], t.sent[source], t.gains[source] = make([]byte, rung.Bytes()), make([]uint8, n), make([]complex64, n)
	}
	return t, nil
}

func (t *rungTrial) run(outcomes []Counts, first int64) {
	for i := range outcomes {
		t.start(&t.config, first+int64(i))
		if t.config.SingleLink {
			outcomes[i] = t.singleLink()
		} else {
			outcomes[i] = t.exchange()
		}
	}
}

func (t *rungTrial) singleLink() Counts {
	t.drawWordOf(sourceB)
	result := t.overLink(t.word, t.sent[sourceB], t.drawGainOfB(&t.config, t.point.Channel), t.noise.atRelay)
	return t.judge(t.sent[sourceB], result)
}

func (t *rungTrial) exchange() Counts {
	links := t.drawGains(&t.config, t.point.Channel)
	steered := links
	if t.point.Channel.Fades() {
		// Perfect steering: the stronger source turns and falls to meet the weaker.
		weaker := complex(min(cmplx.Abs(links[sourceA]), cmplx.Abs(links[sourceB])), 0)
		steered = [2]complex128{weaker, weaker}
	}
	t.hearNoise(t.noise.atRelay)
	for source, gain := range steered {
		t.drawWordOf(source)
		t.hear(t.sent[source], gain, t.gains[source])
	}
	result := t.coder.DecodeSum(t.word, t.rung, t.heard, t.gains[sourceA], t.gains[sourceB], float32(t.noise.atRelay), t.limit())
	ladder.Add(t.want, t.sent[sourceA], t.sent[sourceB], t.rung)
	outcome := t.judge(t.want, result)
	if t.config.RelayOnly {
		return outcome
	}
	for at, gain := range links {
		t.overLink(t.recovered, t.word, gain, t.noise.atSources)
		ladder.Subtract(t.recovered, t.recovered, t.sent[at], t.rung)
		t.coder.Info(t.recoveredInfo, t.rung, t.recovered)
		outcome.SourceErrors[at] = oneIf(!bytes.Equal(t.recoveredInfo, t.info[1-at]))
	}
	outcome.EndToEndErrors = cmp.Or(outcome.SourceErrors[:]...)
	return outcome
}

func (t *rungTrial) limit() ladder.Limit { return ladder.Limit{MaxIterations: t.point.MaxIterations} }

func (t *rungTrial) drawWordOf(source int) {
	for i := range t.info[source] {
		t.info[source][i] = byte(t.stream.Uint64())
	}
	t.coder.Encode(t.sent[source], t.rung, t.info[source])
}

// overLink sends word over one link, and writes the receiver's decision to decided.
func (t *rungTrial) overLink(decided, word []uint8, gain complex128, noiseVar float64) ladder.Result {
	t.hearNoise(noiseVar)
	t.hear(word, gain, t.gains[0])
	return t.coder.Decode(decided, t.rung, t.heard, t.gains[0], float32(noiseVar), t.limit())
}

func (t *rungTrial) hearNoise(variance float64) {
	deviation := math.Sqrt(variance / 2)
	for i := range t.heard {
		t.heard[i] = complex64(gaussian(t.random, deviation))
	}
}

// hear adds a word to what is heard, and sets the gain of each cell.
func (t *rungTrial) hear(word []uint8, gain complex128, gains []complex64) {
	t.coder.Modulate(t.cells, t.rung, word)
	dsp.AddScaled(t.heard, t.cells, complex64(gain))
	for i := range gains {
		gains[i] = complex64(gain)
	}
}

func (t *rungTrial) judge(want []uint8, result ladder.Result) Counts {
	var wrong int64
	for i, label := range t.word {
		wrong += oneIf(label != want[i])
	}
	return relayOutcome(wrong, result.Iterations, result.Checks)
}
