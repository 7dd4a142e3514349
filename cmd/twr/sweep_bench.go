package main

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
	"github.com/rs/zerolog"

	"twrelay/hw/hil"
	"twrelay/hw/rig"
	"twrelay/internal/lab/sweep"
	"twrelay/sim"
	"twrelay/sim/air"
)

func (c *sweepCommand) linkFlags() *linkFlags {
	return &linkFlags{Rig: c.Rig, Rate: c.Rate, Code: c.Code, Set: c.Set, Duplex: c.Duplex}
}

// links takes from the rig what the flags leave open.
func (c *sweepCommand) links() ([]sweep.Link, error) {
	r, err := c.linkFlags().load(nil)
	if err != nil {
		return nil, err
	}
	if slices.Contains(slices.Concat(c.Mode, c.Scheme, c.MCS), "") {
		return nil, usageError{errors.New("--mode, --scheme and --mcs take lists of names, none of them empty")}
	}
	or := func(given []string, own string) []string {
		if len(given) == 0 {
			return []string{own}
		}
		return given
	}
	mode := sweep.Coded
	if r.Link.Routed {
		mode = sweep.Routed
	}
	var links []sweep.Link
	for _, mcs := range or(c.MCS, cmp.Or(r.Link.MCS, "paper")) {
		// The default scheme follows the mcs.
		if err := r.Set("--mcs", "link.mcs", mcs); err != nil {
			return nil, usageError{err}
		}
		for _, link := range sweep.Links(or(c.Mode, mode), or(c.Scheme, r.Link.Scheme.String()), []string{mcs}) {
			if !slices.Contains(links, link) {
				links = append(links, link)
			}
		}
	}
	return links, nil
}

// setups checks every link before any runs.
func (c *sweepCommand) setups(links []sweep.Link, log zerolog.Logger) (map[sweep.Link]sweep.Setup, error) {
	setups := map[sweep.Link]sweep.Setup{}
	var notes []string
	for _, link := range links {
		flags := c.linkFlags()
		flags.Mode, flags.MCS = link.Mode, link.MCS
		if link.Mode == sweep.Coded {
			flags.Scheme = link.Scheme
		}
		r, err := flags.load(nil)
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
	return setups, nil
}

// withBench opens a bench, lends it to a function, and closes it.
type withBench func(use func(sweep.Bench) error) error

// planBench completes the configuration. It starts no radio.
func (c *sweepCommand) planBench(ctx context.Context, config *sweep.Config, setups map[sweep.Link]sweep.Setup, line *kong.Context, log zerolog.Logger) (withBench, error) {
	first := setups[config.Links[0]]
	config.Conditions = sweepConditions(first, line)
	if c.Virtual || slices.ContainsFunc(first.Rig.Nodes[:], func(n rig.Node) bool { return n.Backend != rig.Air }) {
		return c.planRadios(ctx, config, setups, line, log)
	}
	if err := c.prepare(ctx, first.Rig.Link, first.Format); err != nil {
		return nil, usageError{err}
	}
	if c.Trace != "" {
		config.Conditions["channel"], config.Conditions["trace"] = "trace", fmt.Sprintf("%.8x", sha256.Sum256(fmt.Append(nil, c.trace)))
	}
	return c.planAir(config, setups)
}

func (c *sweepCommand) planRadios(ctx context.Context, config *sweep.Config, setups map[sweep.Link]sweep.Setup, line *kong.Context, log zerolog.Logger) (withBench, error) {
	if c.Rig == "" {
		return nil, usageError{errors.New("name the radios' rig file with --rig; hw/rigs has some to start from")}
	}
	if flag := firstGiven(line, func(f *kong.Flag) bool { return ofTheAir(f) || f.Name == "workers" }); flag != "" {
		return nil, usageError{fmt.Errorf("%s is for the virtual air, and this sweep is on the radios of %s", flag, c.Rig)}
	}
	r, err := c.linkFlags().load(nil)
	if err != nil {
		return nil, err
	}
	if !c.Virtual {
		if err := hil.Check(r); err != nil {
			return nil, usageError{err}
		}
	}
	text, err := os.ReadFile(c.Rig)
	if err != nil {
		return nil, err
	}
	config.Workers, config.Conditions = 1, map[string]string{
		"rig": filepath.Base(c.Rig), "rig_hash": fmt.Sprintf("%.8x", sha256.Sum256(text)), "set": strings.Join(c.Set, " "),
		"timed": config.Conditions["timed"], "emulated": fmt.Sprint(c.Virtual), "code": config.Conditions["code"], "rate_hz": config.Conditions["rate_hz"],
	}
	return func(use func(sweep.Bench) error) (err error) {
		cfg := hil.Config{Rig: r, Log: log}
		if c.Virtual {
			// The emulation looks at the format to choose its crystals, and all links get the same.
			if i := slices.IndexFunc(config.Links, func(l sweep.Link) bool { return l.MCS != "paper" }); i >= 0 {
				r.Link.MCS = config.Links[i].MCS
			}
			if cfg.Virtual, err = hil.Emulate(r, hil.Emulation{Seed: c.Seed}); errors.Is(err, hil.ErrUnfitRig) {
				return usageError{err}
			} else if err != nil {
				return err
			}
			defer func() { err = errors.Join(err, cfg.Virtual.Close()) }()
			log.Info().Msg("the radios are emulated")
		}
		bench, err := hil.SweepBench(ctx, cfg, setups, config.Links[0], config.EsN0DB)
		if err != nil {
			return err
		}
		return use(bench)
	}, nil
}

func (c *sweepCommand) planAir(config *sweep.Config, setups map[sweep.Link]sweep.Setup) (withBench, error) {
	bench := sweep.Air{Setups: setups, Build: c.build}
	raised := false
	for _, link := range config.Links {
		nodes, err := bench.Link(sweep.Order{Point: sweep.Point{Link: link, EsN0DB: slices.Min(append(config.EsN0DB, 0))}, Seed: c.Seed})
		if err == nil {
			_, err = air.New(nodes.Air)
		}
		if err = cmp.Or(err, nodes.Relay.Validate()); err != nil {
			return nil, usageError{err}
		}
		raised = raised || raisesEsN0(&nodes.Air)
	}
	// The bound is for a gain that is flat, and holds still over a block.
	if channel, err := sim.ParseChannel(c.Channel); err == nil && channel.Fades() && c.Doppler == 0 && len(c.Echo) == 0 && c.Trace == "" && !raised {
		config.OutageBound = func(p sweep.Point) (float64, bool) {
			codes := setups[p.Link].Format.Codes()
			return sim.Settings{Q: 4, CodeRate: min(codes.A.Rate(), codes.B.Rate())}.OutageBound(channel, p.EsN0DB), p.MCS == "paper"
		}
	}
	return func(use func(sweep.Bench) error) error { return use(bench) }, nil
}

// raisesEsN0 tells an air that can be better than its Es/N0 says, and so beat that level's outage bound.
func raisesEsN0(c *air.Config) bool {
	return slices.ContainsFunc(c.Radios[:], func(r air.Radio) bool { return r.NoiseFigureDB < 0 }) ||
		slices.ContainsFunc(c.Faults, func(f air.Fault) bool { return f.Kind == air.LevelStep && f.DB > 0 })
}

// ofTheAir tells the flags of [airModel] by their groups. --duplex is the link's too.
func ofTheAir(f *kong.Flag) bool {
	return f.Name != "duplex" && f.Group != nil && (f.Group.Key == "Links" || f.Group.Key == "Faults" || strings.HasPrefix(f.Group.Key, "Radios"))
}

// sweepConditions names what shapes the results, apart from the points.
func sweepConditions(s sweep.Setup, line *kong.Context) map[string]string {
	link := s.Rig.Link
	conditions := map[string]string{
		"code": fmt.Sprintf("%08x", s.Format.Codes().Fingerprint()), "waveform": fmt.Sprintf("%+v", s.Format.Waveform),
		"rate_hz": fmt.Sprint(link.RateHz), "frequencies_hz": fmt.Sprint(link.UplinkHz, link.DownlinkHz), "timed": fmt.Sprint(link.Timed), "balance_power": fmt.Sprint(link.BalancePower),
	}
	for _, f := range line.Flags() {
		if ofTheAir(f) && !f.Target.IsZero() {
			conditions[strings.ReplaceAll(f.Name, "-", "_")] = fmt.Sprint(reflect.Indirect(f.Target))
		}
	}
	return conditions
}
