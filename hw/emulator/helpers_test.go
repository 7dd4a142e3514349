package emulator_test

import (
	"context"
	"math"
	"math/cmplx"
	"testing"
	"time"

	"twrelay/hw/emulator"
	"twrelay/internal/dsp"
	"twrelay/radio"
	"twrelay/radio/hackrf"
)

const (
	linkRateHz = 2e6
	uplinkHz   = 915e6
	downlinkHz = 925e6
	// Emulated time waits for the host, so only a hang uses this up.
	patience = 5 * time.Minute
)

// startBench skips the test where the emulator cannot run.
func startBench(t testing.TB, config emulator.Config) *emulator.Bench {
	t.Helper()
	if err := emulator.Available(); err != nil {
		t.Skip(err)
	}
	if config.UplinkHz == 0 {
		config.UplinkHz, config.DownlinkHz = uplinkHz, downlinkHz
	}
	bench, err := emulator.Start(config)
	check(t, err)
	t.Cleanup(func() { check(t, bench.Close()) })
	check(t, bench.Attach())
	return bench
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func testContext(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

// uplinkPair is a transmitter "a1" at source A and a receiver "c1" at the relay.
func uplinkPair() emulator.Config {
	return emulator.Config{Radios: []emulator.Radio{{Serial: "a1", Node: emulator.A}, {Serial: "c1", Node: emulator.Relay}}}
}

// pairSettings opens both ends of uplinkPair as one Radio, which so hears itself.
func pairSettings() hackrf.Settings {
	return hackrf.Settings{
		RxSerial: "c1", TxSerial: "a1", LinkRateHz: linkRateHz, RxHz: uplinkHz, TxHz: uplinkHz,
		TxGainDB: new(30), RxGainDB: new(40),
	}
}

func open(t testing.TB, settings hackrf.Settings) *hackrf.Radio {
	t.Helper()
	settings.Emulated = true
	r, err := hackrf.Open(settings)
	check(t, err)
	t.Cleanup(func() { check(t, r.Close()) })
	return r
}

// node drives a radio as a node does. It sends pattern over and over, unless that is nil.
type node struct {
	t       testing.TB
	ctx     context.Context
	radio   *hackrf.Radio
	pattern []complex64
	written int64
	heard   []complex64
	events  radio.Events
	buffer  [8192]complex64
}

func newNode(t testing.TB, r *hackrf.Radio, pattern []complex64) *node {
	return &node{t: t, ctx: testContext(t), radio: r, pattern: pattern}
}

func (n *node) step() {
	n.t.Helper()
	for n.pattern != nil && n.written < n.radio.Earliest()+n.radio.TxInfo().LeadSamples {
		n.written = max(n.written, n.radio.Earliest())
		piece := n.pattern[n.written%int64(len(n.pattern)):]
		check(n.t, n.radio.Write(piece, n.written))
		n.written += int64(len(piece))
	}
	chunk, err := n.radio.Read(n.ctx, n.buffer[:])
	check(n.t, err)
	n.heard, n.events = append(n.heard, n.buffer[:chunk.Len]...), n.events|chunk.Events
}

func (n *node) until(done func() bool) {
	n.t.Helper()
	for !done() {
		n.step()
	}
}

func (n *node) await(events radio.Events) {
	n.t.Helper()
	n.until(func() bool { return n.events&events == events })
}

// listen receives for a span of emulated time.
func (n *node) listen(span time.Duration) {
	n.t.Helper()
	end := len(n.heard) + int(span.Seconds()*n.radio.RxInfo().RateHz)
	n.until(func() bool { return len(n.heard) >= end })
}

// arrival finds the pattern in the latest samples. It returns the receive count,
// modulo the pattern's length, at which it starts, and how well it matches, up to 1.
func (n *node) arrival() (count int, match float64) {
	size := len(n.pattern)
	start := (len(n.heard)/size - 2) * size
	correlation := make([]complex64, size)
	dsp.NewCorrelator(n.pattern).Correlate(correlation, n.heard[start:])
	for i, c := range correlation {
		if magnitude := cmplx.Abs(complex128(c)); magnitude > match {
			count, match = i, magnitude
		}
	}
	return count, match / math.Sqrt(float64(dsp.Energy(n.pattern)*dsp.Energy(n.heard[start:start+size])))
}

// noisePattern is at a node's level and fills about half of the link's band. Its
// length is prime, so that no slip of whole transfers hides in it.
func noisePattern() []complex64 {
	const length, taps = 4093, 31
	white := make([]complex64, length+taps)
	dsp.NewNoise(1).Fill(white, 0.125)
	return dsp.NewDecimator(1, dsp.LowPass(taps, 0.25, 50)).Process(nil, white)[taps:]
}

// toneHz measures the frequency of a signal that is mostly one tone.
func toneHz(samples []complex64, rateHz float64) float64 {
	const lag = 8
	turn := dsp.DotConj(samples[lag:], samples)
	return cmplx.Phase(complex128(turn)) / (2 * math.Pi * lag) * rateHz
}
