// Package oscillator models the phase of a radio's carrier, for the virtual air
// and the emulated radios. Its figures are assumed, not measured.
//
// A radio has a reference, which wanders, and a synthesiser for each direction,
// which multiplies the reference up to the carrier and adds noise of its own.
// The phase is a function of the seeds and the time alone, so it does not depend
// on how a stream is cut into pieces. The caller applies the reference's steady
// error, which also moves the sample clock.
package oscillator

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"twrelay/internal/dsp"
	"twrelay/internal/keyed"
)

// Kind is a class of frequency reference.
type Kind uint8

const (
	// Stable has a steady error and nothing else.
	Stable Kind = iota
	// Shared is one 10 MHz reference for all radios.
	Shared
	// TCXO is a temperature-compensated crystal in each radio.
	TCXO
	// Crystal is a plain crystal in each radio.
	Crystal
)

var names = []string{"stable", "shared", "tcxo", "crystal"}

func (k Kind) String() string { return names[k] }

// Parse undoes String.
func Parse(name string) (Kind, error) {
	kind := slices.Index(names, name)
	if kind < 0 {
		return Stable, fmt.Errorf("unknown oscillator %q: use %s", name, strings.Join(names, ", "))
	}
	return Kind(kind), nil
}

// MaxPPM bounds the steady frequency error.
func (k Kind) MaxPPM() float64 { return [...]float64{Stable: 20, Shared: 0, TCXO: 2, Crystal: 20}[k] }

// AllanDeviation holds from 10 ms to 1 s.
func (k Kind) AllanDeviation() float64 { return [...]float64{TCXO: 5e-10, Crystal: 5e-9}[k] }

const (
	// On a shared reference, each synthesiser's phase drifts at this RMS speed,
	// and keeps its direction for about driftSeconds.
	driftRadiansPerSecond = math.Pi / 180
	driftSeconds          = 16
	// straightSeconds is the longest time over which the slow phase is taken as a line.
	straightSeconds = 0.5e-3
)

// Config describes one synthesiser.
type Config struct {
	Kind Kind
	// ReferenceSeed is the same for synthesisers that run from one crystal, and
	// Seed is different for each.
	ReferenceSeed, Seed uint64
	CarrierHz, RateHz   float64
}

// Synthesiser turns samples by a carrier's phase error. It serves one goroutine
// at a time. A nil Synthesiser has no error.
type Synthesiser struct {
	config       Config
	startRadians float64
	wander       flicker
	drift        spline
	noise        []complex64
	// pieceBits is the logarithm of the samples in one straight piece.
	pieceBits int
}

// New returns a synthesiser that starts at a random phase, or nil for Stable.
func New(c Config) *Synthesiser {
	if c.Kind == Stable {
		return nil
	}
	return &Synthesiser{
		config:       c,
		startRadians: 2 * math.Pi * keyed.Uniform(keyed.Mix(c.Seed, useStart)),
		wander:       newFlicker(keyed.Mix(c.ReferenceSeed, useWander)),
		drift:        newSpline(keyed.Mix(c.Seed, useDrift)),
		noise:        noiseTable(c.RateHz),
		pieceBits:    min(max(math.Ilogb(straightSeconds*c.RateHz), 0), noisePieceBits),
	}
}

// Each use of a seed has a key of its own.
const (
	useStart = iota
	useWander
	useDrift
	useNoise
)

// PhaseRadians returns the carrier's phase error at a time, without the
// synthesiser's noise. It is not wrapped.
func (s *Synthesiser) PhaseRadians(seconds float64) float64 {
	switch {
	case s == nil:
		return 0
	case s.config.Kind == Shared:
		return s.startRadians + driftRadiansPerSecond*driftSeconds/splineSlopeRMS*s.drift.at(seconds/driftSeconds)
	}
	return s.startRadians + 2*math.Pi*s.config.CarrierHz*s.config.Kind.AllanDeviation()*s.wander.at(seconds)
}

// Transmit adds the phase error to samples, the first of which leaves at the time at/RateHz.
func (s *Synthesiser) Transmit(samples []complex64, at int64) { s.turn(samples, at, 1) }

// Receive takes the phase error from samples, the first of which arrives at the time at/RateHz.
func (s *Synthesiser) Receive(samples []complex64, at int64) { s.turn(samples, at, -1) }

func (s *Synthesiser) turn(samples []complex64, at int64, sign float64) {
	if s == nil {
		return
	}
	length := int64(1) << s.pieceBits
	phase := func(count int64) float64 { return sign * s.PhaseRadians(float64(count)/s.config.RateHz) }
	for start := phase(at &^ (length - 1)); len(samples) > 0; {
		into := at & (length - 1)
		piece, end := samples[:min(length-into, int64(len(samples)))], phase(at-into+length)
		slope := (end - start) / float64(length)
		dsp.Rotate(piece, piece, 0, dsp.Phasor(start+slope*float64(into)), slope)
		dsp.Mul(piece, piece, s.noiseFrom(at))
		samples, at, start = samples[len(piece):], at+int64(len(piece)), end
	}
}
