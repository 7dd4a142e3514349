package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/rs/zerolog"

	"twrelay/hw/hil"
	"twrelay/phy/frame"
)

type hilCommand struct {
	Out   string   `placeholder:"DIR" help:"Folder for the reports and the samples of a failed step (default: hil-DATE-TIME)."`
	Force bool     `help:"Replace the reports in that folder."`
	Serve []string `placeholder:"NODE" enum:"relay,a,b" help:"Lend this host's radios for these nodes (relay, a, b) to a check that runs on another."`

	Virtual  bool    `group:"Emulation" help:"Check emulated radios, built as the rig file describes. No real radio is opened."`
	Seed     uint64  `group:"Emulation" default:"1" help:"Sets their crystals and noise."`
	Slowdown float64 `group:"Emulation" placeholder:"FACTOR" help:"Run them on the wall clock, this many times slower than real time. Without it they wait for the host."`
	Fault    string  `group:"Emulation" placeholder:"NAME" enum:",dead-link,clipping,wrong-frequency,wrong-rate,slow-host,shared-bus,spur" default:"" help:"Build in a fault: dead-link, clipping, wrong-frequency, wrong-rate, slow-host, shared-bus or spur."`

	linkFlags
}

func (*hilCommand) Help() string {
	return `Takes eight steps in order: devices, sample rate, noise and clipping, each link
alone, crystals, lock, a two-way exchange, and a sweep of transmit gain against
simulation. It stops at the first that fails, with the cause and a remedy.

This transmits, on the rig's frequencies and at no more than its gains, unless
you give --virtual.

Examples:

    twr hil --rig hw/rigs/fdd.toml --virtual
    twr hil --rig hw/rigs/three-radio.toml --virtual --fault clipping
    twr hil --rig lab.toml --out monday
    twr hil --rig lab.toml --serve a`
}

func (c *hilCommand) Run(ctx context.Context, log zerolog.Logger) (err error) {
	if err := c.checkUsage(); err != nil {
		return usageError{err}
	}
	r, err := c.load(nil, frame.A, frame.B, frame.Relay)
	if err != nil {
		return err
	}
	cfg := hil.Config{Rig: r, OnStep: printStep, Log: log}
	if len(c.Serve) > 0 {
		var nodes []frame.Role
		for _, node := range c.Serve {
			nodes = append(nodes, map[string]frame.Role{"a": frame.A, "b": frame.B, "relay": frame.Relay}[node])
		}
		if err := hil.CheckServing(r, nodes...); err != nil {
			return usageError{err}
		}
		return hil.Serve(ctx, cfg, nodes...)
	}
	if c.Virtual {
		cfg.Virtual, err = hil.Emulate(r, hil.Emulation{Seed: c.Seed, Slowdown: c.Slowdown, Fault: hil.Fault(c.Fault)})
		if errors.Is(err, hil.ErrUnfitRig) {
			return usageError{err}
		} else if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, cfg.Virtual.Close()) }()
	}
	if err := hil.Check(r); err != nil {
		return usageError{err}
	}
	return c.check(ctx, cfg)
}

func (c *hilCommand) checkUsage() error {
	switch {
	case c.Rig == "":
		return errors.New("name the rig to check with --rig FILE; hw/rigs has two to start from")
	case !c.Virtual && (c.Fault != "" || c.Slowdown != 0):
		return errors.New("--fault and --slowdown need --virtual")
	case c.Slowdown != 0 && !(c.Slowdown >= 1 && c.Slowdown <= 1000):
		return errors.New("--slowdown goes from 1 to 1000")
	case len(c.Serve) > 0 && (c.Virtual || c.Out != ""):
		return errors.New("--virtual and --out belong on the host that runs the check, not with --serve")
	}
	return nil
}

func (c *hilCommand) check(ctx context.Context, cfg hil.Config) error {
	if c.Out == "" {
		c.Out = time.Now().Format("hil-20060102-150405")
	}
	if err := hil.PrepareFolder(c.Out, c.Force); err != nil {
		return err
	}
	report, err := hil.Run(ctx, cfg)
	if err != nil {
		return err
	}
	report.Program, report.RigFile = "twr "+buildVersion(), filepath.Base(c.Rig)
	if err := report.Save(c.Out, c.Force); err != nil {
		return err
	}
	if report.Emulated {
		fmt.Fprintln(os.Stdout, "The radios were emulated.")
	}
	fmt.Fprintf(os.Stdout, "Reports: %s and %s\n", filepath.Join(c.Out, hil.HTMLFile), filepath.Join(c.Out, hil.JSONFile))
	for _, step := range report.Steps {
		if step.Verdict == hil.Failed {
			return fmt.Errorf("the rig failed the step %q: %s", step.Name, step.Cause)
		}
	}
	if !report.Passed {
		return ctx.Err()
	}
	return nil
}

func printStep(step hil.Step) {
	switch {
	case step.Verdict == hil.Failed:
		fmt.Fprintf(os.Stdout, "FAIL     %-19s %s: %s\n%29sRemedy: %s\n", step.Name, step.Cause, step.Figure, "", step.Remedy)
	case step.Figure == "":
		fmt.Fprintf(os.Stdout, "%-8s %s\n", step.Verdict, step.Name)
	default:
		fmt.Fprintf(os.Stdout, "%-8s %-19s %s\n", step.Verdict, step.Name, step.Figure)
	}
}
