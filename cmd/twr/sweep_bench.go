package main

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
	"github.com/rs/zerolog"

	"twrelay/internal/lab/sweep"
	"twrelay/sim"
	"twrelay/sim/air"
)

// openBench checks every link before any runs, and completes the configuration.
func (c *sweepCommand) openBench(ctx context.Context, config *sweep.Config, line *kong.Context, log zerolog.Logger) (sweep.Bench, error) {
	if len(config.Links) == 0 {
		return nil, usageError{errors.New("--mode, --scheme and --mcs each need a value")}
	}
	setups := map[sweep.Link]sweep.Setup{}
	var notes []string
	for _, link := range config.Links {
		flags := linkFlags{Rig: c.Rig, Rate: c.Rate, Code: c.Code, Set: c.Set, Mode: link.Mode}
		if link.Mode == sweep.Coded {
			flags.Scheme = link.Scheme
		}
		r, err := flags.load([]override{{"--mcs", "link.mcs", strings.TrimPrefix(link.MCS, "paper")}})
		if err != nil {
			return nil, err
		}
		setup := sweep.Setup{Rig: r}
		if setup.Format, notes, err = r.FormatWithNotes(); err != nil {
			return nil, err
		}
		setups[link] = setup
	}
	warnOfCodeNotes(notes, log)
	first := setups[config.Links[0]]
	config.Conditions = sweepConditions(first, line)
	if err := c.prepare(ctx, first.Rig.Link, first.Format); err != nil {
		return nil, usageError{err}
	}
	if c.Trace != "" {
		config.Conditions["channel"], config.Conditions["trace"] = "trace", fmt.Sprintf("%.8x", sha256.Sum256(fmt.Append(nil, c.trace)))
	}
	return c.openAir(config, setups)
}

func (c *sweepCommand) openAir(config *sweep.Config, setups map[sweep.Link]sweep.Setup) (sweep.Bench, error) {
	bench := sweep.Air{Setups: setups, Build: c.build}
	for _, link := range config.Links {
		nodes, err := bench.Link(sweep.Order{Point: sweep.Point{Link: link, EsN0DB: slices.Min(append(config.EsN0DB, 0))}, Seed: c.Seed})
		if err == nil {
			_, err = air.New(nodes.Air)
		}
		if err = cmp.Or(err, nodes.Relay.Validate()); err != nil {
			return nil, usageError{err}
		}
	}
	// The bound is for a gain that is flat, and holds still over a block.
	if channel, err := sim.ParseChannel(c.Channel); err == nil && channel.Fades() && c.Doppler == 0 && len(c.Echo) == 0 && c.Trace == "" {
		config.OutageBound = func(p sweep.Point) (float64, bool) {
			codes := setups[p.Link].Format.Codes()
			return sim.Settings{Q: 4, CodeRate: min(codes.A.Rate(), codes.B.Rate())}.OutageBound(channel, p.EsN0DB), p.MCS == "paper"
		}
	}
	return bench, nil
}

// ofTheAir tells the flags of [airModel] by their groups.
func ofTheAir(f *kong.Flag) bool {
	return f.Group != nil && (f.Group.Key == "Links" || f.Group.Key == "Faults" || strings.HasPrefix(f.Group.Key, "Radios"))
}

// sweepConditions names what shapes the results, apart from the points.
func sweepConditions(s sweep.Setup, line *kong.Context) map[string]string {
	link := s.Rig.Link
	conditions := map[string]string{
		"code": fmt.Sprintf("%08x", s.Format.Codes().Fingerprint()), "waveform": fmt.Sprintf("%+v", s.Format.Waveform),
		"rate_hz": fmt.Sprint(link.RateHz), "frequencies_hz": fmt.Sprint(link.UplinkHz, link.DownlinkHz), "balance_power": fmt.Sprint(link.BalancePower),
	}
	for _, f := range line.Flags() {
		if ofTheAir(f) && !f.Target.IsZero() {
			conditions[strings.ReplaceAll(f.Name, "-", "_")] = fmt.Sprint(reflect.Indirect(f.Target))
		}
	}
	return conditions
}
