package sim

import (
	"math"

	"twrelay/pcd"
	"twrelay/pcd/cluster"
	"twrelay/pcd/general"
	"twrelay/phy/ldpc"
)

// singleLinkName stands where other results name the relay's scheme.
const singleLinkName = "single-link"

// singleLink runs frames in which the relay hears source B alone. It follows the
// conventions of published curves: sum-product decoding that stops at a codeword,
// and errors counted in the information symbols.
type singleLink struct {
	chance
	config     Config
	channel    Channel
	noiseVar   float64
	code       *ldpc.Code
	modulation []complex128
	decoder    *general.Decoder
	options    general.Options

	info, decodedInfo, word, decodedWord []uint8
	expected                             []complex128
	likelihoods                          []float64
}

func newSingleLink(c Config, p Point) *singleLink {
	code := c.Codes.B
	return &singleLink{
		config: c, channel: p.Channel, noiseVar: 1 / fromDB(p.EsN0DB), code: code, modulation: cluster.Modulation(c.q()),
		decoder: general.NewDecoder(code),
		// For one source's symbols, the paper's stop rule is the syndrome.
		options: general.Options{MaxIterations: p.MaxIterations, Layered: c.Schedule == pcd.Layered, PaperStopRule: true},
		info:    make([]uint8, code.K()), decodedInfo: make([]uint8, code.K()), word: make([]uint8, code.N()), decodedWord: make([]uint8, code.N()),
		expected: make([]complex128, c.q()), likelihoods: make([]float64, code.N()*c.q()),
	}
}

func (l *singleLink) run(outcomes []Counts, first int64) {
	for i := range outcomes {
		l.start(&l.config, first+int64(i))
		l.send()
		iterations := l.decoder.Decode(l.decodedWord, l.likelihoods, l.options).Iterations
		l.code.Info(l.decodedInfo, l.decodedWord)
		var wrong int64
		for n, symbol := range l.info {
			wrong += oneIf(l.decodedInfo[n] != symbol)
		}
		outcomes[i] = relayOutcome(wrong, iterations, l.code.Check(l.decodedWord))
	}
}

// send draws a frame, and leaves what the receiver makes of it in likelihoods.
func (l *singleLink) send() {
	gain := l.drawGainOfB(&l.config, l.channel)
	for symbol, point := range l.modulation {
		l.expected[symbol] = gain * point
	}
	l.drawWord(l.word, l.info, l.code)
	q, deviation := len(l.modulation), math.Sqrt(l.noiseVar/2)
	for n, symbol := range l.word {
		weigh(l.likelihoods[n*q:], complex64(l.expected[symbol]+gaussian(l.random, deviation)), l.expected, l.noiseVar)
	}
	erase(l.likelihoods, q, l.code.Punctured())
}
