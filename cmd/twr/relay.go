package main

import (
	"context"
	"errors"
	"io"

	"github.com/rs/zerolog"

	"twrelay/internal/lab/liveview"
	"twrelay/internal/lab/summary"
	"twrelay/phy/frame"
	"twrelay/relay"
)

type relayCommand struct {
	rigFlags
	mappingFlag
	recordFlags
	viewFlags
	Workers int    `placeholder:"N" help:"Frames decoded at once (default: one for each core)."`
	Iters   int    `placeholder:"N" help:"Most iterations for a block (default: ${iterations})."`
	Summary string `placeholder:"FILE" help:"Write the run's counts here as JSON; - is standard output."`
	Force   bool   `help:"Overwrite existing output files."`
}

func (*relayCommand) Help() string {
	return `The relay sends a beacon, steers the two sources into step and broadcasts what
it decodes of their collisions. It runs until Ctrl-C, or until the virtual air stops.

Examples:

    twr relay
    twr relay --mcs auto
    twr relay --scheme auto --summary relay.json --ui 8080
    twr relay --rig hw/rigs/fdd.toml --uplink-frequency 905M --downlink-frequency 925M --tx-gain 10`
}

func (c *relayCommand) Run(ctx context.Context, log zerolog.Logger, logs *logFlags) error {
	r, err := c.rig(frame.Relay)
	if err != nil {
		return err
	}
	format, err := linkFormat(r, log)
	if err != nil {
		return err
	}
	cfg := relay.Config{Format: format, Scheme: r.Link.Scheme, MaxIterations: c.Iters, Workers: c.Workers, Deadline: r.Link.Deadline, Log: log}
	if cfg.Mapping, err = c.ownMapping(format); err != nil {
		return err
	}
	if err := cfg.Validate(); err != nil {
		return usageError{err}
	}
	policy := c.outputPolicy(r, c.Force, c.Mapping)
	if err := checkNodeOutputs(policy, &c.recordFlags, c.Summary, ""); err != nil {
		return err
	}
	view, err := c.openView(logs.showsProgress(), log)
	if err != nil {
		return err
	}
	defer view.Close()
	device, err := openRadio(ctx, r, frame.Relay, log)
	if err != nil {
		return err
	}
	// This stops the transmitter even on a panic; closing twice is harmless.
	defer device.Close()
	rateHz := device.RxInfo().RateHz
	settings := summary.RelaySettings(r, cfg, device.RxInfo().Pacing)
	settings.Mapping = c.Mapping
	c.warnOfUnusedFlags(settings, log)
	c.warnIfUnused(cfg.Scheme, log)
	taps, err := c.startTaps(liveNode{r, format, cfg.Mapping, frame.Relay, settings, device, log}, policy)
	if err != nil {
		return err
	}
	monitor := view.Watch(liveview.Node{Role: frame.Relay, Radio: device.RxInfo(), Interference: taps.diagnosis.Interference})
	cfg.Observer, cfg.WantPoints = combineObservers(monitor, taps.observer), view.WantsPoints()
	log.Info().Stringer("scheme", cfg.Scheme).Float64("rate_hz", rateHz).Msg("the relay is running")

	stats, err := r.RunRelay(ctx, cfg, taps.radio)
	if endsNormally(err) {
		err = nil
	}
	err = errors.Join(err, device.Close(), taps.close())
	view.Finish()
	log.Info().Int64("frames", stats.Frames).Int64("blocks", stats.Blocks).Int64("proven", stats.Proven).
		Int64("late", stats.Late).Int64("shed", stats.Shed).Stringer("settings", settings).Msg("the relay has stopped")
	result := taps.summary()
	result.Relay = &stats
	return errors.Join(err, result.Write(c.Summary, policy))
}

// endsNormally reports whether a node stopped because it was told to, or
// because the virtual air did.
func endsNormally(err error) bool { return errors.Is(err, context.Canceled) || errors.Is(err, io.EOF) }
