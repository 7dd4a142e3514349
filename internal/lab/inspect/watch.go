package inspect

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"

	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/radio"
	"twrelay/radio/iqfile"
	"twrelay/relay"
	"twrelay/sync/acquire"
)

// Watch gathers evidence during one pass over a recording. Give Tap to the
// reader and Observe to the node.
type Watch struct {
	excerpt  excerpt
	envelope envelope
	// enough stops the search for an excerpt once a block has decoded from one.
	enough atomic.Bool
	whole  bool

	mu    sync.Mutex
	tally tally
}

// Tap suits [iqfile.ReadConfig].
func (w *Watch) Tap(samples []complex64, gain float64) {
	w.envelope.add(samples, gain)
	if !w.enough.Load() || len(w.excerpt.best.samples) == 0 {
		w.excerpt.add(samples, gain)
	}
}

// Observe is a [report.Observer].
func (w *Watch) Observe(f *report.Frame) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.tally.observe(f)
	const plentyBlocks = 4096
	if !w.whole && w.tally.uplink.proven+w.tally.downlink.delivered > plentyBlocks {
		w.enough.Store(true)
	}
}

// Wanted says which frames a pass was after.
type Wanted uint8

// A relay wants an uplink, a source a downlink, and an inspection either.
const (
	Either Wanted = iota
	Uplink
	Downlink
)

func (w Wanted) roles() []frame.Role {
	return [...][]frame.Role{Either: {frame.A, frame.B, frame.Relay}, Uplink: {frame.A, frame.B}, Downlink: {frame.Relay}}[w]
}

// Pass describes a finished pass.
type Pass struct {
	Reader *iqfile.Reader
	// Config is what the reader was opened with.
	Config iqfile.ReadConfig
	Format *frame.Format
	Wanted Wanted
	// Listened is what the node that made the recording was after. On one
	// frequency it also holds frames that were not meant for that node.
	Listened Wanted
	// Scheme is the relay's, or nil where none ran.
	Scheme *pcd.Scheme
	// CutOff, Stranger and BlocksUnexplained come from the node's statistics.
	CutOff            bool
	Stranger          string
	BlocksUnexplained int64
}

// uncoded reports whether the scheme is one that proves nothing.
func (p Pass) uncoded() bool { return p.Scheme != nil && !p.Scheme.Coded() }

// Inspect reads a recording to its end, as a relay and as a source would.
// rx gives the samples of the pass's reader, which must have been opened with w.Tap.
func (w *Watch) Inspect(ctx context.Context, pass Pass, rx radio.Receiver, config relay.Config) (*Findings, error) {
	w.whole = true
	downlink := newListener(pass.Format, acquire.FollowDownlink, pass.Reader.RxInfo().RateHz, w.Observe)
	config.Format, config.Observer, config.WantPoints = pass.Format, w.Observe, true
	stats, err := relay.Run(ctx, config, tee{rx, downlink}, nowhere{})
	if err != nil {
		return nil, err
	}
	pass.Scheme, pass.CutOff, pass.Stranger = &config.Scheme, stats.CutOff || downlink.CutOff, cmp.Or(stats.Stranger, downlink.ExplainStranger())
	f := w.findings(pass)
	f.analyse()
	f.Verdict = f.judge()
	return f, nil
}

// Findings is what a pass showed.
type Findings struct {
	Levels  Levels
	Band    Band
	Verdict Verdict

	pass     Pass
	info     iqfile.Info
	health   iqfile.Health
	rateHz   float64
	tally    *tally
	envelope *envelope
	// unmeasured is the excerpt until analyse has turned it into what follows.
	unmeasured *stretch
	// signal is the excerpt, as the file holds it, and spectrum its power by bin.
	signal   []complex64
	spectrum []float64
}

// Judge weighs the evidence, once the node has stopped.
func (w *Watch) Judge(pass Pass) Verdict { return w.findings(pass).judge() }

func (w *Watch) findings(pass Pass) *Findings {
	w.excerpt.settle()
	return &Findings{
		pass: pass, info: pass.Reader.Info(), health: pass.Reader.Health(), rateHz: pass.Reader.RxInfo().RateHz,
		tally: &w.tally, envelope: &w.envelope, unmeasured: &w.excerpt.best,
	}
}

// analyse measures the excerpt, which a pass that went well has no need of.
func (f *Findings) analyse() {
	if f.unmeasured == nil {
		return
	}
	f.Levels, f.signal = f.unmeasured.measure()
	if f.unmeasured = nil; !f.Levels.Silent {
		f.spectrum = powerSpectrum(f.signal, spectrumBins)
		f.Band = findBand(f.spectrum, f.info.FileRateHz)
	}
}
