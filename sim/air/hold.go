package air

import (
	"math"
	"math/cmplx"
	"slices"

	"twrelay/internal/dsp"
	"twrelay/phy/frame"
)

// HoldRatio makes H_BC/H_AC at the relay what the links' gains say, whatever the
// crystals and the sources' loops do. The air reads the carrier of each frame that a
// source writes, and turns the frame so that it arrives at phase zero and stays there.
// No real channel does that, and the sources can then steer neither carrier nor phase.
func (c *Config) HoldRatio(layout *frame.Layout) { c.held = layout }

// holder holds one source's carrier.
type holder struct {
	layout *frame.Layout
	// trainings are the source's training symbols, at delays of a quarter sample apart.
	trainings [][]complex64
	scratch   []complex64
	// turn goes on from the count next, for a frame that comes in several messages.
	turn dsp.Oscillator
	next int64
}

func newHolder(l *frame.Layout, source Node) *holder {
	if l == nil || source == Relay {
		return nil
	}
	length := frame.TrainingSymbols * l.SymbolSamples()
	h, modem := &holder{layout: l, scratch: make([]complex64, length), next: -1}, frame.NewModem(l)
	for delay := -1.0; delay <= 1; delay += 0.25 {
		head := modem.Modulate(make([]complex64, l.HeadSamples()), frame.Role(source-A), &frame.Header{}, nil, frame.Correction{DelaySamples: delay})
		h.trainings = append(h.trainings, head[:length])
	}
	return h
}

// carrier finds the carrier of a clean frame, within half a carrier spacing of a guess.
func (h *holder) carrier(samples []complex64, guessRadiansPerSample float64) (found dsp.Oscillator, ok bool) {
	const leastLikeness = 0.9
	if len(samples) < len(h.scratch) {
		return found, false
	}
	// A symbol's end repeats its prefix.
	l, repeats := h.layout, complex64(0)
	for symbol := samples; len(symbol) >= l.SymbolSamples(); symbol = symbol[l.SymbolSamples():] {
		repeats += dsp.DotConj(symbol[l.Carriers:l.SymbolSamples()], symbol)
	}
	lag := float64(l.Carriers)
	found.RadiansPerSample = guessRadiansPerSample + math.Remainder(cmplx.Phase(complex128(repeats))-lag*guessRadiansPerSample, 2*math.Pi)/lag
	dsp.Rotate(h.scratch, samples, 0, 1, -found.RadiansPerSample)
	best := leastLikeness
	for _, training := range h.trainings {
		match := complex128(dsp.DotConj(h.scratch, training))
		if likeness := cmplx.Abs(match) / math.Sqrt(float64(dsp.Energy(h.scratch)*dsp.Energy(training))); likeness > best {
			best, found.PhaseRadians, ok = likeness, cmplx.Phase(match), true
		}
	}
	return found, ok
}

// hold turns what a source writes from the transmit count at.
func (a *Air) hold(p *port, samples []complex64, at int64) {
	h, relay, silence := p.holder, a.ports[Relay], slices.IndexFunc(samples, isSound)
	if h == nil || relay == nil || silence < 0 {
		return
	}
	r := a.hop(p, relay)
	// added is the phase that the two radios add to a transmit count.
	added := func(count int64) float64 {
		count += p.tx.inserted
		seconds := r.sent.inverse().then(relay.rx.clock.inverse()).at(count) / a.config.RateHz
		return 2*math.Pi*r.carrierOffsetHz*seconds + p.tx.carrier.PhaseRadians(float64(p.tx.origin+count)/a.config.RateHz) -
			relay.rx.carrier.PhaseRadians((float64(relay.rx.origin)+r.sent.inverse().at(count))/a.config.RateHz)
	}
	start, end := at+int64(silence), at+int64(len(samples))
	slope := (added(end) - added(start)) / float64(end-start)
	if own, ok := h.carrier(samples[silence:], -slope); ok {
		h.turn = dsp.Oscillator{PhaseRadians: -own.PhaseRadians - added(start), RadiansPerSample: -own.RadiansPerSample - slope}
		samples = samples[silence:]
	} else if at != h.next {
		return
	}
	h.turn.Mix(samples, samples, 1)
	h.next = end
}
