package acquire

import (
	"math"

	"twrelay/internal/dsp"
	"twrelay/phy/estimate"
	"twrelay/phy/frame"
)

const (
	// Noise gives a match of 1 on average and about 10 at its best in a slot.
	minProductMatch = 10
	// The coherent match has a few hundred frequencies to choose from.
	minCoherentMatch = 22
	maxCandidates    = 6
	// lagGroup is how many lags share one measure of the input's energy.
	lagGroup = 32
)

// template is a role's training at one fractional delay.
type template struct {
	samples       []complex64
	energy        float64
	correlator    *dsp.Correlator
	productEnergy float64
}

type candidate struct {
	lag      int
	match    float64
	template *template
}

// searcher finds a head anywhere in a stretch of samples, at any carrier offset.
// It multiplies the input by a delayed conjugate of itself, which turns a
// carrier offset into a constant phase and a tone into a constant, and
// correlates that with the same product of the training.
type searcher struct {
	layout    *frame.Layout
	heads     *headProbe
	templates [3][]*template
	delay     int

	raw                        []complex64
	conditioning               conditioning
	input, product, correlated []complex64
	groupEnergy                []float64
	candidates                 []candidate
	fft                        *dsp.FFT
	spectrum                   []complex64
	power                      []float32
}

func newSearcher(l *frame.Layout, heads *headProbe, roles []frame.Role, maxSamples int) *searcher {
	s := &searcher{
		// The training's autocorrelation is zero at this delay.
		layout: l, heads: heads, delay: 8,
		input: make([]complex64, maxSamples), product: make([]complex64, maxSamples), correlated: make([]complex64, maxSamples),
		groupEnergy: make([]float64, maxSamples/lagGroup+1), candidates: make([]candidate, 0, maxCandidates+1),
		fft: dsp.NewFFT(16 * l.Carriers), spectrum: make([]complex64, 16*l.Carriers), power: make([]float32, 16*l.Carriers),
	}
	modem := frame.NewModem(l)
	for _, role := range roles {
		// The product is twice as wide as the signal: half a sample off, it
		// would lose 6 dB, so there are two templates.
		for _, fraction := range []float64{0, 0.5} {
			head := modem.Modulate(make([]complex64, l.HeadSamples()), role, &frame.Header{}, nil, frame.Correction{DelaySamples: fraction})
			s.templates[role] = append(s.templates[role], s.newTemplate(head[:frame.TrainingSymbols*l.SymbolSamples()]))
		}
	}
	return s
}

func (s *searcher) newTemplate(training []complex64) *template {
	product := make([]complex64, len(training)-s.delay)
	dsp.MulConj(product, training[s.delay:], training[:len(product)])
	dsp.Rotate(product, product, dsp.Sum(product)/complex(float32(len(product)), 0), 1, 0)
	return &template{
		samples: training, energy: float64(dsp.Energy(training)),
		correlator: dsp.NewCorrelator(product), productEnergy: float64(dsp.Energy(product)),
	}
}

// load sets the samples to search, and reports whether they can be searched.
func (s *searcher) load(raw []complex64, dc complex64) bool {
	gain, ok := unitGain(raw)
	if !ok || len(raw) < s.layout.HeadSamples() {
		return false
	}
	s.raw, s.conditioning = raw, conditioning{dc: dc, Gain: gain}
	s.input, s.product = s.input[:len(raw)], s.product[:len(raw)-s.delay]
	s.conditioning.apply(s.input, raw, 0, 1)
	dsp.MulConj(s.product, s.input[s.delay:], s.input[:len(s.product)])
	s.groupEnergy = s.groupEnergy[:len(s.product)/lagGroup]
	for group := range s.groupEnergy {
		s.groupEnergy[group] = float64(dsp.Energy(s.product[group*lagGroup:][:lagGroup]))
	}
	return true
}

// find looks for a role's head in the loaded samples. The arrival's lateness is
// counted from the first of them. A head of this link wins over a stranger's.
func (s *searcher) find(a *Arrival, stranger *Stranger, role frame.Role) bool {
	s.candidates = s.candidates[:0]
	for _, t := range s.templates[role] {
		s.collect(t)
	}
	for _, c := range s.candidates {
		conditioning := s.conditioning
		var ok bool
		if conditioning.radiansPerSample, ok = s.carrier(c); !ok {
			continue
		}
		conditioning.apply(s.heads.samples, s.raw[c.lag:], 0, 1)
		s.heads.demodulate(s.heads.samples, conditioning, nil)
		if s.heads.read(a, stranger, role, 0) {
			a.LateSamples += float64(c.lag)
			return true
		}
	}
	return false
}

// collect adds one template's best matches to the candidates.
func (s *searcher) collect(t *template) {
	length := len(t.samples) - s.delay
	lags := len(s.raw) - s.layout.HeadSamples() + 1
	t.correlator.Correlate(s.correlated[:lags], s.product[:lags+length-1])
	// In silence, the correlator's rounding errors must not count as a match.
	var floor float64
	for _, energy := range s.groupEnergy {
		floor = max(floor, 1e-7*energy)
	}
	groups := length/lagGroup + 2
	for first := 0; first < lags; first += lagGroup {
		energy := floor
		for _, e := range s.groupEnergy[first/lagGroup:][:groups] {
			energy += e
		}
		unit := energy / float64(groups*lagGroup) * t.productEnergy
		values := s.correlated[first:min(first+lagGroup, lags)]
		if top := float64(dsp.MaxAbs(values)); !(2*top*top > minProductMatch*unit) {
			continue
		}
		best := candidate{match: minProductMatch}
		for i, value := range values {
			if match := float64(real(value)*real(value)+imag(value)*imag(value)) / unit; match > best.match {
				best = candidate{first + i, match, t}
			}
		}
		if best.template != nil {
			s.rank(best)
		}
	}
}

func (s *searcher) rank(c candidate) {
	s.candidates = append(s.candidates, c)
	for i := len(s.candidates) - 1; i > 0 && s.candidates[i-1].match < c.match; i-- {
		s.candidates[i-1], s.candidates[i] = c, s.candidates[i-1]
	}
	s.candidates = s.candidates[:min(len(s.candidates), maxCandidates)]
}

// carrier returns a candidate's offset in radians a sample, if the training is
// really there: removing it must leave one strong tone.
func (s *searcher) carrier(c candidate) (float64, bool) {
	length, size := len(c.template.samples), len(s.spectrum)
	input := s.input[c.lag:][:length]
	dsp.MulConj(s.spectrum[:length], input, c.template.samples)
	clear(s.spectrum[length:])
	s.fft.Forward(s.spectrum, s.spectrum)
	dsp.AbsSquared(s.power, s.spectrum)
	peak := estimate.PeakBin(s.power)
	at := func(bin int) float64 { return float64(s.power[bin&(size-1)]) }
	match := at(peak) * float64(size*length) / (float64(dsp.Energy(input)) * c.template.energy)
	if !(match > minCoherentMatch) {
		return 0, false
	}
	bin := float64(peak)
	if bend := 2*at(peak) - at(peak-1) - at(peak+1); bend > 0 {
		bin += (at(peak+1) - at(peak-1)) / (2 * bend)
	}
	return 2 * math.Pi * bin / float64(size), true
}
