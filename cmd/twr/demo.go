package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"

	"github.com/rs/zerolog"

	"twrelay/hw/rig"
	"twrelay/internal/files/outfile"
	"twrelay/internal/framing"
	"twrelay/internal/lab/demo"
	"twrelay/internal/units"
	"twrelay/phy/frame"
	"twrelay/sim/air"
)

type demoCommand struct {
	A     string  `name:"a" placeholder:"FILE" help:"What source A sends (default: random bytes)."`
	B     string  `name:"b" placeholder:"FILE" help:"What source B sends (default: random bytes)."`
	Out   string  `placeholder:"DIR" help:"Keep what A and B received here, as at-a.bin and at-b.bin."`
	Force bool    `help:"Overwrite existing output files."`
	Bytes *uint32 `placeholder:"N" help:"Length of each random message (default: 250000, or with --ui enough for about two minutes; four times that with --mcs auto)."`
	recordFlags

	Channel    string      `group:"Air" default:"rayleigh" placeholder:"C" help:"rayleigh, rician:K, rician:KdB, or RE,IM for H_BC with H_AC = 1 (default: ${default})."`
	EsN0       float64     `group:"Air" name:"esn0" default:"20" placeholder:"DB" help:"Es/N0 at unit gain (default: ${default})."`
	Oscillator string      `group:"Air" default:"stable" placeholder:"KIND" help:"Frequency references: stable (default; no phase noise), shared, tcxo or crystal."`
	Rate       units.Hertz `group:"Air" default:"2M" placeholder:"HZ" help:"Sample rate (default: ${default})."`
	Seed       uint64      `group:"Air" default:"1" placeholder:"N" help:"Seed of the radios' flaws, the fades and the noise (default: ${default})."`
	Paced      *bool       `group:"Air" negatable:"" help:"Run on the wall clock, with real deadlines, in place of lockstep (default: only with --ui)."`

	MCS    string `group:"Link" name:"mcs" default:"paper" placeholder:"paper|auto|RUNG" help:"paper (default): QPSK with --code. auto: adapt the rate to the channel. A rung, such as 16qam-2.50, holds one rate."`
	Duplex string `group:"Link" default:"full" enum:"full,timed" placeholder:"KIND" help:"full (default): two frequencies. timed: one frequency, slot by slot."`
	Scheme string `group:"Link" placeholder:"NAME" help:"The relay's decoder: pcd (default), joint, auto (default with --mcs auto), pcd-one-stage or xor-bp."`
	Code   string `group:"Link" default:"default" placeholder:"NAME|FILE" help:"LDPC code: default, long, or a matrix file."`
	Mode   string `group:"Link" default:"coded" placeholder:"MODE" help:"coded (default), or routed for ordinary four-slot relaying."`
	mappingFlag

	viewFlags
}

func (*demoCommand) Help() string {
	return `Starts the virtual air, a relay and two sources as processes of their own, with
8-bit radios whose crystals are up to 20 ppm off. It exits with status 0 only if
both files arrived exactly.

Examples:

    twr demo
    twr demo --a photo.jpg --b notes.txt --out received
    twr demo --channel 0.5,0.5 --esn0 10 --scheme joint
    twr demo --mcs auto --channel 1,0 --esn0 24 --oscillator shared
    twr demo --paced --rate 8M
    twr demo --ui 8080`
}

func (c *demoCommand) Run(ctx context.Context, log zerolog.Logger, logs *logFlags) (err error) {
	format, err := c.check(ctx)
	if err != nil {
		return err
	}
	if c.Bytes != nil && c.A != "" && c.B != "" {
		log.Warn().Msg("--bytes has no effect: both sources send files")
	}
	view, err := c.openView(logs.showsProgress(), log)
	if err != nil {
		return err
	}
	defer view.Close()
	run, err := demo.Prepare(demo.Config{
		Messages: [2]string{c.A, c.B}, RandomBytes: c.randomMessageBytes(), Out: c.Out, Force: c.Force,
		Format: format, Air: fmt.Sprintf("channel %s at %v dB, oscillator %s, %v, seed %d", c.Channel, c.EsN0, c.Oscillator, c.Rate, c.Seed),
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, run.Close()) }()
	viewArguments, err := view.WatchChildren(run.Path("view"))
	if err != nil {
		return err
	}
	commands := demo.Commands{Air: append(c.airArguments(format), logs.childArguments()...), Log: logs.childLog}
	for role := frame.A; role <= frame.Relay; role++ {
		commands.Nodes[role] = slices.Concat(c.nodeArguments(role), viewArguments, logs.childArguments())
	}
	log.Info().Str("channel", c.Channel).Float64("esn0_db", c.EsN0).Str("mcs", c.MCS).Msg("starting the air, the relay and two sources")
	if err := run.Exchange(ctx, commands); err != nil {
		return err
	}
	view.Finish()
	if err := run.PrintSummary(os.Stdout); err != nil {
		return err
	}
	view.Linger(ctx)
	return nil
}

const (
	defaultDemoBytes = 250_000
	// A demo that is being watched sends enough for about two minutes.
	watchedBytesPerHz = 6
	maxWatchedBytes   = 120e6
	// An adaptive link is faster, and its climb from the lowest rung should not be most of the run.
	adaptiveScale = 4
)

func (c *demoCommand) randomMessageBytes() int64 {
	scale := int64(1)
	if c.MCS == "auto" {
		scale = adaptiveScale
	}
	switch {
	case c.Bytes != nil:
		return int64(*c.Bytes)
	case c.UI.IsSet():
		return min(scale*watchedBytesPerHz*int64(c.Rate), maxWatchedBytes)
	}
	return scale * defaultDemoBytes
}

func (c *demoCommand) paced() bool { return *cmp.Or(c.Paced, new(c.UI.IsSet())) }

// check refuses what a child would refuse, before any is started.
func (c *demoCommand) check(ctx context.Context) (*frame.Format, error) {
	if c.Report == outfile.Stream {
		return nil, usageError{errors.New("the demo writes three reports, so --report needs a file name")}
	}
	for role := frame.A; role <= frame.Relay; role++ {
		if err := c.demoRecording(role).checkRecording(outfile.Policy{Force: c.Force, Inputs: []string{c.A, c.B, c.Mapping}}); err != nil {
			return nil, err
		}
	}
	r, err := (&linkFlags{Scheme: c.Scheme, Code: c.Code, Mode: c.Mode, MCS: c.MCS, Duplex: c.Duplex}).load(nil)
	if err != nil {
		return nil, err
	}
	// The children give the warnings.
	format, err := linkFormat(r, zerolog.Nop())
	if err != nil {
		return nil, err
	}
	if err := framing.CheckBlockBytes(format.BlockBytes()); err != nil {
		return nil, err
	}
	if _, err := c.ownMapping(format); err != nil {
		return nil, err
	}
	config, err := (&airCommand{
		EsN0: c.EsN0, Rate: c.Rate, SlotSamples: uint32(format.SlotSamples()),
		airModel: airModel{Channel: c.Channel, Duplex: c.Duplex, BlockSlots: 1, airRadioFlags: airRadioFlags{Oscillator: c.Oscillator}},
	}).config(ctx)
	if err == nil {
		_, err = air.New(config)
	}
	if err != nil {
		return nil, usageError{err}
	}
	return format, nil
}

func (c *demoCommand) airArguments(format *frame.Format) []string {
	args := []string{
		"air", "--duplex", c.Duplex, "--channel=" + c.Channel, "--oscillator=" + c.Oscillator, fmt.Sprint("--esn0=", c.EsN0),
		"--rate", fmt.Sprint(float64(c.Rate)), "--seed", fmt.Sprint(c.Seed), "--slot-samples", strconv.Itoa(format.SlotSamples()),
	}
	if c.paced() {
		args = append(args, "--paced")
	}
	return args
}

func (c *demoCommand) nodeArguments(role frame.Role) []string {
	args := []string{"relay", "--scheme=" + c.Scheme}
	if role != frame.Relay {
		// Balancing power would change the channel that was asked for.
		args = []string{"source", "--id", rig.Section(role), "--mode", c.Mode, "--no-balance-power", "--peer-timeout", "10s"}
	}
	recording := c.demoRecording(role)
	return append(args, "--code="+c.Code, "--mcs="+c.MCS, "--duplex", c.Duplex, "--mapping="+c.Mapping,
		"--record="+recording.Record, "--report="+recording.Report)
}
