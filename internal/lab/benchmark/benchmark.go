// Package benchmark measures what a machine sustains: the decoders, each stage of
// the relay, whole nodes, and the relay's delay against the wall clock.
//
// Speeds are measured in rounds that visit every trial in turn, and each figure
// is the median over the rounds, so that a busy moment touches all alike. Work
// on one core is timed by the processor time that it takes.
package benchmark

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"time"

	"twrelay/internal/quantile"
	"twrelay/pcd"
	"twrelay/phy/frame"
)

const (
	rounds        = 5
	hardChannel   = "ratio 1, 6 dB"
	fadingChannel = "Rayleigh, 20 dB"
)

// Config says what to measure.
type Config struct {
	Format *frame.Format
	// Scheme is the decoder of the stage times and the paced runs.
	Scheme pcd.Scheme
	// PacedRatesHz are the rates at which the relay's delay is measured.
	PacedRatesHz []float64
	// Effort scales every measurement's length. At 1 a run takes about 20 s.
	Effort float64
	// Progress, if set, is told what is being measured.
	Progress func(string)
}

// Trial is one speed to measure.
type Trial struct {
	// Run works for about the given time and returns units of work per second.
	Run func(ctx context.Context, budget time.Duration) (float64, error)
	// Result is given the median.
	Result *float64
	// Cores limits the Go scheduler while the trial runs, unless it is zero.
	Cores int

	budget time.Duration
}

// Bench holds the signals that every trial works on.
type Bench struct {
	cfg Config
	// Hard is the blocks at ratio 1 and 6 dB, where every one needs iterations.
	Hard    *Blocks
	fading  *Blocks
	capture *capture
	host    host
}

// New prepares the signals, which takes about a second.
func New(ctx context.Context, cfg Config) (*Bench, error) {
	if cfg.Progress == nil {
		cfg.Progress = func(string) {}
	}
	cfg.Progress("recording a link")
	slots := min(max(int(captureSlots*cfg.Effort*4), 8), captureSlots)
	recorded, err := record(ctx, cfg.Format, fadingEsN0DB, slots)
	if err != nil {
		return nil, fmt.Errorf("recording a link to measure: %w", err)
	}
	return &Bench{
		cfg: cfg, capture: recorded, host: host{sleepUntil, sleepHoldingProcessor, processorTime},
		Hard:   drawBlocks(cfg.Format, hardChannel, max(1, slots/16), 6, false),
		fading: drawBlocks(cfg.Format, fadingChannel, slots/2, fadingEsN0DB, true),
	}, nil
}

// Run measures everything, with the extra trials among its own. It changes
// GOMAXPROCS as it goes, so nothing else should run in the process.
func (b *Bench) Run(ctx context.Context, extra ...Trial) (*Report, error) {
	report := newReport(b.cfg)
	var trials []Trial
	for _, plan := range []func(*Report) ([]Trial, error){b.decoderTrials, b.stageTrials, b.nodeTrials} {
		more, err := plan(report)
		if err != nil {
			return nil, err
		}
		trials = append(trials, more...)
	}
	for _, trial := range extra {
		trial.budget = nodeBudget
		trials = append(trials, trial)
	}
	if err := b.runTrials(ctx, trials); err != nil {
		return nil, err
	}
	if err := b.runPaced(ctx, report); err != nil {
		return nil, err
	}
	return report, nil
}

func (b *Bench) scaled(budget time.Duration) time.Duration {
	return time.Duration(float64(budget) * b.cfg.Effort)
}

func (b *Bench) runTrials(ctx context.Context, trials []Trial) error {
	all := runtime.GOMAXPROCS(0)
	defer runtime.GOMAXPROCS(all)
	speeds := make([][]float64, len(trials))
	for round := range rounds {
		b.cfg.Progress(fmt.Sprintf("measuring speeds, round %d of %d", round+1, rounds))
		for i, trial := range trials {
			if err := ctx.Err(); err != nil {
				return err
			}
			runtime.GOMAXPROCS(cmp.Or(trial.Cores, all))
			speed, err := trial.runOnItsCores(ctx, b.scaled(trial.budget))
			if err != nil {
				return err
			}
			speeds[i] = append(speeds[i], speed)
		}
	}
	for i, trial := range trials {
		*trial.Result = quantile.Of(speeds[i], 0.5)
	}
	return nil
}
