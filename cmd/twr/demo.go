package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/rs/zerolog"

	"twrelay/internal/children"
	"twrelay/internal/files/outfile"
	"twrelay/internal/units"
	"twrelay/phy/frame"
	"twrelay/sim/air"
	"twrelay/source/traffic"
)

type demoCommand struct {
	A     string  `name:"a" placeholder:"FILE" help:"What source A sends (default: random bytes)."`
	B     string  `name:"b" placeholder:"FILE" help:"What source B sends (default: random bytes)."`
	Out   string  `placeholder:"DIR" help:"Keep what A and B received here, as at-a.bin and at-b.bin."`
	Force bool    `help:"Overwrite existing output files."`
	Bytes *uint32 `placeholder:"N" help:"Length of each random message (default: 250000, or with --ui enough for about two minutes)."`
	recordFlags

	Channel string      `group:"Air" default:"rayleigh" placeholder:"C" help:"rayleigh, rician:K, rician:KdB, or RE,IM for H_BC with H_AC = 1 (default: ${default})."`
	EsN0    float64     `group:"Air" name:"esn0" default:"20" placeholder:"DB" help:"Es/N0 at unit gain (default: ${default})."`
	Rate    units.Hertz `group:"Air" default:"2M" placeholder:"HZ" help:"Sample rate (default: ${default})."`
	Seed    uint64      `group:"Air" default:"1" placeholder:"N" help:"Seed of the radios' flaws, the fades and the noise (default: ${default})."`
	Paced   *bool       `group:"Air" negatable:"" help:"Run on the wall clock, with real deadlines, in place of lockstep (default: only with --ui)."`

	Scheme string `group:"Link" default:"pcd" placeholder:"NAME" help:"The relay's decoder: pcd (default), joint, auto, pcd-one-stage or xor-bp."`
	Code   string `group:"Link" default:"default" placeholder:"NAME|FILE" help:"LDPC code: default, long, or an alist or .qc file."`
	Mode   string `group:"Link" default:"coded" placeholder:"MODE" help:"coded (default), or routed for ordinary four-slot relaying."`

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
    twr demo --paced --rate 8M
    twr demo --ui 8080`
}

// demoRun is one run's folder, files and settings.
type demoRun struct {
	*demoCommand
	format *frame.Format
	folder string
	// sent and received are indexed by the source that reads or writes them.
	sent, received [2]string
	viewArguments  []string
}

func (c *demoCommand) Run(ctx context.Context, log zerolog.Logger, logs *logFlags) (err error) {
	run := &demoRun{demoCommand: c}
	if run.format, err = c.check(); err != nil {
		return err
	}
	view, err := c.openView(logs.showsProgress(), log)
	if err != nil {
		return err
	}
	defer view.close()
	if run.folder, err = os.MkdirTemp("", "twr-demo-"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(run.folder)) }()
	if err := run.prepareFiles(); err != nil {
		return err
	}
	if run.viewArguments, err = view.watchChildren(run.path("view")); err != nil {
		return err
	}
	log.Info().Str("channel", c.Channel).Float64("esn0_db", c.EsN0).Str("scheme", c.Scheme).Msg("starting the air, the relay and two sources")
	if err := run.exchange(ctx, logs); err != nil {
		return err
	}
	if err := run.verify(); err != nil {
		return err
	}
	view.finish()
	if err := run.printSummary(os.Stdout); err != nil {
		return err
	}
	view.linger(ctx)
	return nil
}

func (c *demoCommand) paced() bool { return *cmp.Or(c.Paced, new(c.UI.IsSet())) }

// check refuses what a child would refuse, before any is started.
func (c *demoCommand) check() (*frame.Format, error) {
	for role := frame.A; role <= frame.Relay; role++ {
		if err := c.demoRecording(role).checkRecording(outfile.Policy{Force: c.Force, Inputs: []string{c.A, c.B}}); err != nil {
			return nil, err
		}
	}
	r, err := (&linkFlags{Scheme: c.Scheme, Code: c.Code, Mode: c.Mode}).load(nil)
	if err != nil {
		return nil, err
	}
	format, err := r.Format()
	if err != nil {
		return nil, err
	}
	if format.BlockBytes() < traffic.MinBlockBytes {
		return nil, fmt.Errorf("the code carries %d bytes a block, and a transfer needs %d: choose a longer one", format.BlockBytes(), traffic.MinBlockBytes)
	}
	config, err := (&airCommand{
		Channel: c.Channel, EsN0: c.EsN0, Rate: c.Rate, Frequency: 915e6, BlockSlots: 1, SlotSamples: uint32(format.SlotSamples()),
	}).config()
	if err == nil {
		_, err = air.New(config)
	}
	if err != nil {
		return nil, usageError{err}
	}
	return format, nil
}

func (r *demoRun) path(name string) string { return filepath.Join(r.folder, name) }

func (r *demoRun) summaryPath(role frame.Role) string { return r.path(role.String() + ".json") }

func (r *demoRun) airArguments() []string {
	args := []string{
		"air", "--listen", r.path("air"), "--wait-for-all", "--channel=" + r.Channel, fmt.Sprint("--esn0=", r.EsN0),
		"--rate", fmt.Sprint(float64(r.Rate)), "--seed", fmt.Sprint(r.Seed), "--slot-samples", strconv.Itoa(r.format.SlotSamples()),
	}
	if r.paced() {
		args = append(args, "--paced")
	}
	return args
}

func (r *demoRun) nodeArguments(role frame.Role) []string {
	// Balancing power would change the channel that was asked for.
	shared := []string{"--air", r.path("air"), "--code=" + r.Code, "--mode", r.Mode, "--no-balance-power", "--summary", r.summaryPath(role)}
	if r.Record != "" {
		shared = append(shared, "--record="+r.demoRecording(role).Record, "--force")
	}
	shared = append(shared, r.viewArguments...)
	if role == frame.Relay {
		return slices.Concat([]string{"relay", "--scheme", r.Scheme}, shared)
	}
	own := []string{"source", "--id", []string{"a", "b"}[role], "--in=" + r.sent[role], "--out=" + r.received[role], "--peer-timeout", "10s", "--force"}
	return slices.Concat(own, shared)
}

// exchange runs the four processes until both sources have finished.
func (r *demoRun) exchange(ctx context.Context, logs *logFlags) error {
	group := children.NewGroup(4)
	defer group.Stop()
	start := func(name string, args []string) (*children.Child, error) {
		show := logs.childLog(name)
		return group.Start(name, append(args, logs.childArguments()...), func(line []byte) {
			// After Ctrl-C a child can only say that it was interrupted.
			if ctx.Err() == nil {
				show(line)
			}
		})
	}
	if _, err := start("the air", r.airArguments()); err != nil {
		return err
	}
	var nodes [3]*children.Child
	for _, role := range []frame.Role{frame.Relay, frame.A, frame.B} {
		var err error
		if nodes[role], err = start([]string{"source A", "source B", "the relay"}[role], r.nodeArguments(role)); err != nil {
			return err
		}
	}
	for range 2 {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case child := <-group.Exits():
			if err := child.Wait(); err != nil {
				return fmt.Errorf("the exchange is incomplete: %s failed (%w)", child.Name, err)
			}
			if child != nodes[frame.A] && child != nodes[frame.B] {
				return fmt.Errorf("the exchange is incomplete: %s stopped early", child.Name)
			}
		}
	}
	return nil
}

// childArguments keep a child to warnings, unless everything was asked for.
func (f *logFlags) childArguments() []string {
	level := f.Level
	if level == "info" {
		level = "warn"
	}
	return []string{"--log-format", "json", "--log-level", level}
}

// childLog shows a child's log lines as this process's own, under its name.
func (f *logFlags) childLog(name string) func([]byte) {
	out := f.writer()
	return func(line []byte) {
		// Nothing can be done about a log that cannot be written.
		if len(line) == 0 || line[0] != '{' {
			_, _ = fmt.Fprintf(standardError, "%s: %s\n", name, line)
			return
		}
		_, _ = fmt.Fprintf(out, "{\"node\":%q,%s\n", name, line[1:])
	}
}
