package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/alecthomas/kong"
	"github.com/rs/zerolog"

	"twrelay/internal/files/outfile"
	"twrelay/internal/lab/runstate"
	"twrelay/internal/lab/sweep"
	"twrelay/sim"
	"twrelay/sim/figure"
)

type sweepCommand struct {
	EsN0   simLevels `name:"esn0" placeholder:"DB,..." group:"Points" help:"Es/N0 in dB: a list of values and FROM:STEP:TO ranges."`
	Mode   []string  `placeholder:"M" group:"Points" help:"coded (the default), routed, or both."`
	Scheme []string  `placeholder:"S" group:"Points" help:"The relay's decoders: any of pcd (the default), joint, auto (the default with --mcs auto), pcd-one-stage, xor-bp."`
	MCS    []string  `name:"mcs" placeholder:"M" group:"Points" help:"Any of paper (the default), auto and the rungs' names."`

	Seconds float64   `default:"2" placeholder:"S" group:"Sampling" help:"Air time measured at each point, after lock (default: ${default})."`
	Seed    uint64    `default:"1" placeholder:"N" group:"Sampling" help:"Seed of the radios, fades and noise (default: ${default})."`
	Workers int       `placeholder:"N" group:"Sampling" help:"Links that run at once (default: one for each core). The results do not depend on it."`
	Shard   sim.Shard `placeholder:"I/N" default:"1/1" group:"Sampling" help:"Run only part I of N, counted from 1."`

	Rig     string   `group:"Rig" placeholder:"FILE" type:"path" help:"Take the link's settings from this rig file. If it names radios, measure on them by stepping the transmit gain."`
	Virtual bool     `group:"Rig" help:"Measure on emulated radios, built as the rig file describes. No real radio is opened."`
	Rate    string   `group:"Rig" placeholder:"HZ" help:"Sample rate of the link (default: 2M)."`
	Code    string   `group:"Rig" placeholder:"NAME|FILE" help:"LDPC code: default, long, or a matrix file."`
	Set     []string `group:"Rig" placeholder:"KEY=VALUE" sep:"none" help:"Set any key of a rig file, as in link.carriers=256."`

	airModel

	Format string   `default:"table" enum:"table,csv,json" group:"Results" help:"table, csv or json."`
	Plot   string   `placeholder:"FILE" group:"Results" help:"Also draw the curves: .svg, .png or .pdf."`
	State  string   `placeholder:"FILE" group:"Results" help:"Save the results here every few seconds, as JSON, and resume from it if it exists."`
	Merge  bool     `group:"Results" help:"Measure nothing: join the JSON results of shards, given as arguments."`
	Force  bool     `group:"Results" help:"Replace an existing plot."`
	Files  []string `arg:"" optional:"" name:"file" help:"Results to merge."`
}

func (*sweepCommand) Help() string {
	return `Runs the real relay and sources on the virtual air, from a cold start at each
point. bits_per_sample is verified user data in one direction, over the air's
samples. A block whose header was lost counts as an error. The low and high
columns bound 95% confidence intervals.

With a rig file that names radios this transmits, on the rig's frequencies and
at no more than its gains, unless you give --virtual.

Examples:

	twr sweep --esn0 5:5:20 --mode coded,routed --scheme pcd,joint --plot links.png
	twr sweep --esn0 6,12,18,24 --channel 1,0 --oscillator shared --mode coded,routed --mcs auto
	twr sweep --esn0 4:2:24 --doppler 5 --seconds 600 --shard 3/8 --state part3.json
	twr sweep --merge part*.json --format csv
	twr sweep --esn0 4,6,8,12 --rig hw/rigs/fdd.toml --virtual`
}

func (c *sweepCommand) Run(ctx context.Context, line *kong.Context, log zerolog.Logger, logs *logFlags) error {
	if c.Merge != (len(c.Files) > 0) {
		return usageError{errors.New("--merge needs results files as arguments, and nothing else takes any; separate the values of a list by commas")}
	}
	if err := checkPlot(c.Plot, c.State, c.plotPolicy()); err != nil {
		return err
	}
	if c.Merge {
		sum, err := mergeResults(c.Files, sweep.ReadResults, func(r *sweep.Results) []int { return r.Shards }, line, log)
		if err != nil {
			return err
		}
		return errors.Join(c.report(sum, log), sum.Missing())
	}
	links, err := c.links()
	if err != nil {
		return err
	}
	config := sweep.Config{
		Links: links, EsN0DB: c.EsN0, Seconds: c.Seconds, Seed: c.Seed, Shard: c.Shard, Workers: c.Workers,
	}
	setups, err := c.setups(config.Links, log)
	if err != nil {
		return err
	}
	open, err := c.planBench(ctx, &config, setups, line, log)
	if err != nil {
		return err
	}
	run, err := sweep.New(config)
	if err != nil {
		return usageError{err}
	}
	state := runstate.File[*sweep.Results]{Path: c.State, Command: "sweep", Read: sweep.ReadResults, TakeOver: run.Resume, Checkpoint: run.Results}
	defer state.Close()
	if err := state.Resume(log); errors.Is(err, runstate.ErrNotAFile) {
		return usageError{err}
	} else if err != nil {
		return err
	}
	bar := newSimBar(logs)
	bar.show(0, func() string { return "starting" })
	if !run.Results().Complete() {
		err = open(func(bench sweep.Bench) error {
			return run.Run(ctx, bench.Measure, func(done float64, latest sweep.Point) error {
				bar.show(done, latest.String)
				return state.SaveIfDue()
			})
		})
	}
	bar.clear()
	if errors.Is(err, context.Canceled) {
		err = state.Interrupted()
	} else {
		err = errors.Join(err, state.Save())
	}
	return errors.Join(err, c.report(run.Results(), log))
}

func (c *sweepCommand) plotPolicy() outfile.Policy {
	return outfile.Policy{Force: c.Force, Inputs: slices.Concat(codeFiles(c.Code), []string{c.Rig, c.Trace, c.State}, c.Files)}
}

func (c *sweepCommand) report(results *sweep.Results, log zerolog.Logger) error {
	write := map[string]func(io.Writer) error{"table": results.WriteTable, "csv": results.WriteCSV, "json": results.WriteJSON}[c.Format]
	errs := []error{write(os.Stdout)}
	for _, row := range results.Rows {
		f := row.Figures()
		if f.Unlocked > 0 {
			log.Warn().Stringer("point", row.Point).Int("trials", f.Unlocked).Msg("the sources were not in step when the measurement began")
		}
		if f.WrongBlocks > 0 {
			errs = append(errs, fmt.Errorf("%v: %d blocks were delivered with wrong bytes", row.Point, f.WrongBlocks))
		}
	}
	// An interrupted run draws nothing, so that the command that resumes it may.
	if c.Plot != "" && (c.Merge || results.Complete()) {
		errs = append(errs, writePlot(c.Plot, c.plotPolicy(), results.Figure()))
	}
	return errors.Join(errs...)
}

// checkPlot refuses before a run what would otherwise fail after it.
func checkPlot(plot, state string, policy outfile.Policy) error {
	if plot == "" {
		return nil
	}
	if _, err := figure.FormatOf(plot); err != nil {
		return usageError{err}
	}
	if state != "" && outfile.Same(plot, state) {
		return usageError{errors.New("--plot and --state name the same file")}
	}
	return outfile.Probe(plot, policy)
}

func writePlot(path string, policy outfile.Policy, f figure.Figure) error {
	format, err := figure.FormatOf(path)
	if err != nil {
		return err
	}
	return outfile.Write(path, policy, func(w io.Writer) error { return f.Write(w, format) })
}
