package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"twrelay/internal/lab/benchmark"
	"twrelay/internal/units"
)

type benchCommand struct {
	Scheme string        `placeholder:"NAME" help:"Decoder for the stage times and the paced runs: pcd (default), joint, auto, pcd-one-stage or xor-bp."`
	Code   string        `placeholder:"NAME|FILE" help:"LDPC code: default, long, or a matrix file."`
	Rig    string        `placeholder:"FILE" type:"path" help:"Take the waveform, code and scheme from this rig file."`
	Rate   []units.Hertz `default:"8M" placeholder:"HZ" help:"Sample rates at which to measure the relay's delay (default: ${default})."`
	Effort float64       `default:"1" placeholder:"X" help:"Measure this many times as long (default: ${default}, about 30 s)."`
	JSON   bool          `name:"json" help:"Print JSON in place of tables."`
}

func (*benchCommand) Help() string {
	return `It times the decoders, each stage of the relay and whole nodes, and then runs the
relay against the wall clock to find its delay and a rate that it keeps in real
time. It tells the misses that the host causes from the relay's own. Keep the
machine otherwise idle. TWR_SIMD=avx2 or portable lowers the kernels.

Examples:

    twr bench
    twr bench --scheme auto --rate 8M,20M
    twr bench --code long --scheme joint --effort 0.2 --json`
}

func (c *benchCommand) config() (benchmark.Config, error) {
	cfg := benchmark.Config{Effort: c.Effort}
	if !(c.Effort >= 0.001 && c.Effort <= 100) {
		return cfg, usageError{errors.New("--effort must be between 0.001 and 100")}
	}
	for _, rate := range c.Rate {
		if rate < 1e5 || rate > 1e9 {
			return cfg, usageError{fmt.Errorf("--rate must be between 100k and 1G, not %v", rate)}
		}
		cfg.PacedRatesHz = append(cfg.PacedRatesHz, float64(rate))
	}
	r, err := (&linkFlags{Rig: c.Rig, Code: c.Code, Scheme: c.Scheme}).load(nil)
	if err != nil {
		return cfg, err
	}
	// Only the waveform, code and scheme are taken from a rig.
	cfg.Scheme, r.Link.MCS, r.Link.Timed = r.Link.Scheme, "", false
	cfg.Format, err = r.Format()
	return cfg, err
}

func (c *benchCommand) Run(ctx context.Context, logs *logFlags) error {
	cfg, err := c.config()
	if err != nil {
		return err
	}
	if logs.showsProgress() {
		cfg.Progress = standardError.SetStatus
	}
	bench, err := benchmark.New(ctx, cfg)
	if err != nil {
		return err
	}
	report, err := bench.Run(ctx)
	standardError.SetStatus("")
	if err != nil {
		return err
	}
	if c.JSON {
		return json.NewEncoder(os.Stdout).Encode(report)
	}
	_, err = fmt.Print(report)
	return err
}
