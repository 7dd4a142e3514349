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
	"twrelay/pcd"
	"twrelay/sim"
	"twrelay/sim/figure"
)

// simMaxPoints bounds the combinations of one run.
const simMaxPoints = 20_000

type simCommand struct {
	Scheme  []pcd.Scheme  `default:"pcd" placeholder:"S" group:"Points" help:"Any of uncoded-xor, uncoded-cnc, xor-bp, pcd-one-stage, pcd (the default), joint, auto."`
	Channel []sim.Channel `default:"rayleigh" sep:"none" placeholder:"C" group:"Points" help:"rayleigh (the default), awgn, rician:K, rician:KdB, or H_BC as RE,IM with H_AC = 1. Repeat the flag for several."`
	EsN0    simLevels     `name:"esn0" placeholder:"DB,..." group:"Points" help:"Es/N0 in dB: a list of values and FROM:STEP:TO ranges."`
	Iters   []int         `default:"${iterations}" placeholder:"N" group:"Points" help:"Most iterations of a decoder (default ${iterations})."`

	Code          string  `default:"default" placeholder:"NAME|FILE" group:"System" help:"default, long, a matrix file, or FILE_A,FILE_B for different coefficients. Add :z=SIZE to a base graph, and :powers for values that are powers of α."`
	MCS           string  `name:"mcs" default:"paper" placeholder:"RUNG" group:"System" help:"A rung from 'twr code rungs', in place of --code. A QPSK rung collides freely under --scheme; the others are aligned."`
	Aligned       bool    `group:"System" help:"The relay decodes the sum of a rung's two words. In fading, the sources are steered to equal gains."`
	SingleLink    bool    `group:"System" help:"Measure the code alone, as published curves do: one transmitter, sum-product decoding, errors in the information. Binary curves need --q 2."`
	Q             int     `placeholder:"Q" group:"System" help:"Field and modulation: 2 (BPSK), 4 (QPSK), 8 (8PSK) or 16 (16QAM). Default: that of the code file or the mapping, or 4."`
	Mapping       string  `placeholder:"MAPPING" group:"System" help:"Use this mapping on every channel, in place of the adaptive ones: a mapping file, xor, hard:N or soft:N."`
	Schedule      string  `default:"default" enum:"default,flooding,layered" group:"System" help:"flooding or layered. The default is layered for joint and auto, flooding otherwise."`
	PaperStopRule bool    `group:"System" help:"Also stop when the word fits the check-relation tables. Unsound for 5-ary mappings."`
	BroadcastGain float64 `placeholder:"DB" group:"System" help:"Add this to Es/N0 from the relay to the sources."`
	RelayOnly     bool    `group:"System" help:"Skip the broadcast and the sources' decoders."`

	Frames   int64     `default:"10000" group:"Sampling" help:"Frames for each point."`
	Errors   int64     `placeholder:"N" group:"Sampling" help:"End a point sooner, at this many frame errors at the relay."`
	Seed     uint64    `default:"1" group:"Sampling" help:"Seed of the data, the gains and the noise."`
	Stratify bool      `group:"Sampling" help:"Spread Rayleigh fades evenly: the same mean, far less scatter."`
	Workers  int       `placeholder:"N" group:"Sampling" help:"Parallel workers (default: all cores). The results do not depend on it."`
	Shard    sim.Shard `placeholder:"I/N" default:"1/1" group:"Sampling" help:"Run only part I of N, counted from 1."`

	Format     string   `default:"table" enum:"table,csv,json" group:"Results" help:"table, csv or json."`
	Plot       string   `placeholder:"FILE" group:"Results" help:"Also draw the curves: .svg, .png or .pdf."`
	PlotMetric string   `default:"fer" enum:"fer,ser" group:"Results" help:"Plot frame (fer) or symbol (ser) error rates."`
	State      string   `placeholder:"FILE" group:"Results" help:"Save the results here every few seconds, as JSON, and resume from it if it exists."`
	Merge      bool     `group:"Results" help:"Simulate nothing: add up the JSON results of shards, given as arguments."`
	Force      bool     `group:"Results" help:"Replace an existing plot."`
	Files      []string `arg:"" optional:"" name:"file" help:"Results to merge."`
}

func (*simCommand) Help() string {
	return `Examples:

	twr sim --scheme xor-bp,pcd,joint --channel rayleigh --esn0 10:5:30 --plot fer.svg
	twr sim --scheme pcd --channel 0.5,0.5 --esn0 6,7,8 --frames 2000 --format csv
	twr sim --scheme joint --code long --esn0 20 --frames 1000000 --errors 5000 --state long.json
	twr sim --q 8 --scheme xor-bp,pcd --channel rician:6dB --esn0 12 --frames 200
	twr sim --single-link --code wimax.alist --q 2 --channel awgn --esn0 -2:0.5:-1 --iters 100
	twr sim --mcs 64qam-4.50 --channel awgn --esn0 15:0.25:16.5 --frames 1000
	twr sim --esn0 30 --frames 10000000 --shard 3/8 --state part3.json
	twr sim --merge part*.json --format csv`
}

func (c *simCommand) Run(ctx context.Context, line *kong.Context, log zerolog.Logger, logs *logFlags) error {
	if c.Merge != (len(c.Files) > 0) {
		return usageError{errors.New("--merge needs results files as arguments, and nothing else takes any; separate the values of a list by commas")}
	}
	if err := checkPlot(c.Plot, c.State, c.plotPolicy()); err != nil {
		return err
	}
	if c.Merge {
		return c.merge(line, log)
	}
	simulation, err := c.plan(log)
	if err != nil {
		return err
	}
	settings := simulation.Results().Settings
	if err := refuseIdleFlags(line, settings); err != nil {
		return usageError{err}
	}
	state := simState(c.State, simulation)
	defer state.Close()
	if err := state.Resume(log); errors.Is(err, runstate.ErrNotAFile) {
		return usageError{err}
	} else if err != nil {
		return err
	}
	bar := newSimBar(logs)
	err = simulation.Run(ctx, func(p sim.Progress) error {
		bar.show(p.Done, func() string {
			scheme := settings.SchemeName(p.Row.Scheme)
			return fmt.Sprintf("%s on %v at %g dB: %d errors in %d", scheme, p.Row.Channel, p.Row.EsN0DB, p.Row.RelayFrameErrors, p.Row.Frames)
		})
		return state.SaveIfDue()
	})
	bar.clear()
	if errors.Is(err, context.Canceled) {
		err = state.Interrupted()
	} else if err == nil {
		err = state.Save()
	}
	return errors.Join(err, c.report(simulation.Results()))
}

// refuseIdleFlags reports a flag that would have no effect on the run.
func refuseIdleFlags(line *kong.Context, settings sim.Settings) error {
	given := func(names ...string) string {
		return firstGiven(line, func(f *kong.Flag) bool { return slices.Contains(names, f.Name) })
	}
	if flag := given("code", "q"); flag != "" && settings.MCS != "" {
		return fmt.Errorf("a rung brings its own code and modulation, so it takes no %s", flag)
	}
	switch {
	case given("scheme") == "":
	case settings.SingleLink:
		return errors.New("a single link has one decoder, so it takes no --scheme")
	case settings.Aligned:
		return errors.New("an aligned sum has one decoder, so it takes no --scheme")
	}
	return nil
}

func (c *simCommand) plan(log zerolog.Logger) (*sim.Simulation, error) {
	if points := len(c.Scheme) * len(c.Channel) * len(c.Iters) * len(c.EsN0); points == 0 {
		return nil, usageError{errors.New("there is no point to measure: give --esn0, such as --esn0 10,20 or --esn0 0:5:30")}
	} else if points > simMaxPoints {
		return nil, usageError{fmt.Errorf("the flags make %d points; the limit is %d", points, simMaxPoints)}
	}
	schedule, err := pcd.ParseSchedule(c.Schedule)
	if err != nil {
		return nil, usageError{err}
	}
	config := sim.Config{
		Aligned: c.Aligned, SingleLink: c.SingleLink, Schedule: schedule, PaperStopRule: c.PaperStopRule, RelayOnly: c.RelayOnly, BroadcastGainDB: c.BroadcastGain,
		Stratified: c.Stratify, Seed: c.Seed, Frames: c.Frames, Errors: c.Errors, Shard: c.Shard, Workers: c.Workers,
	}
	q := c.Q
	if c.Mapping != "" {
		stages, err := codeField{Q: c.Q}.openMapping(c.Mapping)
		if err != nil {
			return nil, err
		}
		if config.Mapping = &stages; q == 0 {
			q = stages.Hard.Q()
		}
	}
	switch c.MCS {
	case "paper", "":
		if config.Codes, err = loadCodePair(c.Code, q, log); err != nil {
			return nil, err
		}
	case "auto":
		return nil, usageError{errors.New("--mcs auto needs the nodes: use twr sweep, or name a rung from twr code rungs")}
	default:
		config.MCS = c.MCS
	}
	simulation, err := sim.New(config, sim.Grid(c.Scheme, c.Channel, c.Iters, c.EsN0))
	if err != nil {
		return nil, usageError{err}
	}
	return simulation, nil
}

func (c *simCommand) plotPolicy() outfile.Policy {
	return outfile.Policy{Force: c.Force, Inputs: slices.Concat(codeFiles(c.Code), []string{c.Mapping, c.State}, c.Files)}
}

func (c *simCommand) report(results *sim.Results) error {
	write := map[string]func(io.Writer) error{"table": results.WriteTable, "csv": results.WriteCSV, "json": results.WriteJSON}[c.Format]
	if err := write(os.Stdout); err != nil {
		return err
	}
	// An interrupted run draws nothing, so that the command that resumes it may.
	if c.Plot == "" || !c.Merge && !results.Complete() {
		return nil
	}
	metric := figure.FrameErrors
	if c.PlotMetric == "ser" {
		metric = figure.SymbolErrors
	}
	return writePlot(c.Plot, c.plotPolicy(), figure.ErrorRates(metric, figure.Run{Results: results}))
}
