package hil

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"twrelay/hw/rig"
	"twrelay/internal/lab/loopback"
	"twrelay/internal/lab/sweep"
	"twrelay/phy/frame"
	"twrelay/radio/hackrf"
)

const (
	// calibrationTime is long enough for automatic gain to settle, and for a level to be read.
	calibrationTime = 500 * time.Millisecond
	// radioDrain is well above the delay through a HackRF's queues, from source to source.
	radioDrain = 400 * time.Millisecond
	// reachDB is how far a level may be from the one that was asked for.
	reachDB = 1
)

// bench measures at a level by turning all three transmitters down from the rig's gains.
type bench struct {
	*check
	setups map[sweep.Link]sweep.Setup
	// full is how the nodes fared at those gains.
	full [3]meterFigures
}

// SweepBench serves twr sweep. It finds the radios, runs the link once at the rig's
// gains, and refuses levels that lower gains cannot give. Its trials run one at a time.
func SweepBench(ctx context.Context, cfg Config, setups map[sweep.Link]sweep.Setup, first sweep.Link, levelsDB []float64) (sweep.Bench, error) {
	c, err := newCheck(cfg)
	if err != nil {
		return nil, err
	}
	step := Step{}
	if c.take(ctx, &step, (*check).devices); step.Verdict != Passed {
		return nil, step.failure(ctx)
	}
	b := &bench{check: c, setups: setups}
	if err := b.calibrate(ctx, first); err != nil {
		return nil, err
	}
	lowDB, highDB := b.rangeDB()
	if slices.Min(levelsDB) < lowDB-reachDB || slices.Max(levelsDB) > highDB+reachDB {
		return nil, fmt.Errorf("this rig gives an Es/N0 of %.0f to %.0f dB: keep --esn0 within that, or change its tx_gain or its attenuators", lowDB, highDB)
	}
	return b, nil
}

func (b *bench) calibrate(ctx context.Context, link sweep.Link) (err error) {
	window := b.window(sweep.Order{Point: sweep.Point{Link: link}, Seconds: calibrationTime.Seconds(), Batches: 1})
	window.Settle, window.Drain = 0, 0
	b.full, err = b.meter(ctx, link, window, [3]job{})
	if err == nil && (!b.full[frame.A].Reading.Locked || !b.full[frame.B].Reading.Locked) {
		return errors.New("the link does not lock at the rig's gains: find the cause with twr hil")
	}
	return err
}

// rangeDB returns the levels that all three transmitters can give.
func (b *bench) rangeDB() (lowDB, highDB float64) {
	lowDB, highDB = math.Inf(-1), math.Inf(1)
	for role, fullDB := range b.levelsDB() {
		lowDB, highDB = max(lowDB, fullDB-b.roomDB(frame.Role(role), b.full[role].TxGainDB)), min(highDB, fullDB)
	}
	return lowDB, highDB
}

// roomDB returns how far a transmit gain can be turned down. A HackRF goes on below zero, by lowering its samples.
func (c *check) roomDB(role frame.Role, gainDB float64) float64 {
	if c.rig.Nodes[role].Backend == rig.HackRF {
		return gainDB + hackrf.MaxBackoffDB
	}
	return max(gainDB, 0)
}

func (s *Step) failure(ctx context.Context) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return fmt.Errorf("%s: %s. %s", s.Cause, s.Figure, s.Remedy)
}

// levelsDB returns the level that each transmitter gives at the rig's gain. Without
// power balancing the sources share their mean, so that their ratio stays.
func (b *bench) levelsDB() (levels [3]float64) {
	relay := &b.full[frame.Relay]
	for _, role := range sources {
		if levels[role] = relay.uplinkDB(); b.rig.Link.BalancePower {
			levels[role] = relay.esN0DB(role)
		}
	}
	levels[frame.Relay] = min(b.full[frame.A].esN0DB(frame.Relay), b.full[frame.B].esN0DB(frame.Relay))
	return levels
}

func (f *meterFigures) uplinkDB() float64 { return (f.esN0DB(frame.A) + f.esN0DB(frame.B)) / 2 }

func (b *bench) window(o sweep.Order) loopback.Window {
	w := sweep.NewWindow(b.setups[o.Link].Format, b.rig.Link.RateHz, o.Seconds, o.Batches)
	if w.Drain += radioDrain; b.rig.Link.HalfDuplex {
		w.LockLimit, w.Drain = 2*w.LockLimit, w.Drain+3*b.rig.Turns.Uplink
	}
	return w
}

// meter starts the three nodes cold, and stops them when both sources have their reading.
func (b *bench) meter(ctx context.Context, link sweep.Link, window loopback.Window, jobs [3]job) (figures [3]meterFigures, err error) {
	settings, w := b.setups[link].Rig.Link, b.newCrew(ctx)
	for _, role := range roles {
		j := jobs[role]
		j.Kind, j.Span, j.Meter = runMeter, min(window.Longest()+startUpTime, maxSpan), &metering{Routed: settings.Routed, Scheme: settings.Scheme, MCS: settings.MCS, Window: window}
		w.start(j, role)
	}
	w.await(sources...)
	outcomes, err := w.finish()
	if err != nil {
		return figures, err
	}
	step := Step{}
	for _, role := range roles {
		figures[role] = outcomes[role].Meter
		b.judgeStream(&step, role, figures[role].streamFigures)
		if r := figures[role].Reading; role != frame.Relay && min(len(r.Sent), len(r.Blocks), len(r.Bytes)) != window.Batches {
			return figures, fmt.Errorf("%s gave no reading", name(role))
		}
	}
	// Samples that a host lost would pass for errors of the link.
	if step.Verdict == Failed {
		return figures, step.failure(ctx)
	}
	return figures, nil
}

// Measure holds the receive gains, so that a decibel of transmit gain is a decibel of Es/N0.
func (b *bench) Measure(ctx context.Context, o sweep.Order) (sweep.Trial, error) {
	var jobs [3]job
	for role, fullDB := range b.levelsDB() {
		jobs[role] = job{CutDB: max(0, int(math.Round(fullDB-o.EsN0DB))), HoldGainDB: &b.full[role].RxGainDB}
	}
	window := b.window(o)
	figures, err := b.meter(ctx, o.Link, window, jobs)
	if err != nil {
		return sweep.Trial{}, err
	}
	readings := [2]loopback.Reading{figures[frame.A].Reading, figures[frame.B].Reading}
	trial := sweep.NewTrial(readings, window, b.setups[o.Link].Format, b.rig.Link.RateHz)
	if relay := &figures[frame.Relay]; min(relay.Heard[frame.A], relay.Heard[frame.B]) > 0 {
		trial.MeasuredEsN0DB = new(relay.uplinkDB())
	}
	return trial, nil
}
