// Command bench runs `twr bench` with IT++ and liquid-dsp among its trials,
// compares with release 1, and sets each figure beside its target. Run it from
// a checkout that has the history:
//
//	go run ./bench
//
// It builds the peers in peers/ with c++ and cc, against Debian's libitpp-dev and
// libliquid-dev. It exits with status 1 if a target is missed that a busy host
// cannot spoil.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"

	"twrelay/internal/lab/benchmark"
	"twrelay/pcd"
	"twrelay/phy/frame"
)

var pacedRatesHz = []float64{8e6, fullRateHz}

const fullRateHz = 20e6

// results is everything that one run measures.
type results struct {
	*benchmark.Report
	ITPP       peer `json:"itpp_blocks"`
	ITPPMaxLog peer `json:"itpp_max_log_blocks"`
	Liquid     peer `json:"liquid_samples"`
	// IQRelayHz is the speed of the command `twr iq relay`, from a .cf32 file to another.
	IQRelayHz float64         `json:"iq_relay_samples_per_second"`
	Release   *againstRelease `json:"against_release_1"`
	Targets   []target        `json:"targets"`
}

func main() {
	effort := flag.Float64("effort", 1, "measure this many times as long (0.001 to 100)")
	asJSON := flag.Bool("json", false, "print JSON in place of tables")
	if flag.Parse(); flag.NArg() > 0 || !(*effort >= 0.001 && *effort <= 100) {
		flag.Usage()
		os.Exit(2)
	}
	if err := run(*effort, *asJSON); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(effort float64, asJSON bool) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	dir, err := os.MkdirTemp("", "twr-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	r, err := measure(ctx, dir, effort)
	if err != nil {
		return err
	}
	if asJSON {
		err = json.NewEncoder(os.Stdout).Encode(r)
	} else {
		_, err = fmt.Print(r.Report, r.comparison())
	}
	if slices.ContainsFunc(r.Targets, target.failed) {
		return errors.Join(err, errors.New("not every target was met"))
	}
	return err
}

func measure(ctx context.Context, dir string, effort float64) (*results, error) {
	format, err := frame.New(frame.Config{})
	if err != nil {
		return nil, err
	}
	bench, err := benchmark.New(ctx, benchmark.Config{
		Format: format, Scheme: pcd.PCD, PacedRatesHz: pacedRatesHz, Effort: effort, Progress: progress,
	})
	if err != nil {
		return nil, err
	}
	var r results
	itpp, errITPP := itppTrials(ctx, dir, format, bench.Hard, &r.ITPP, &r.ITPPMaxLog)
	liquid, errLiquid := liquidTrial(ctx, dir, &r.Liquid)
	iqRelay, errIQ := iqRelayTrial(ctx, dir, bench.Uplink(), &r.IQRelayHz)
	if err := errors.Join(errITPP, errLiquid, errIQ); err != nil {
		return nil, err
	}
	if r.Report, err = bench.Run(ctx, append(itpp, liquid, iqRelay)...); err != nil {
		return nil, err
	}
	if r.Release, err = compareWithRelease(ctx, dir, format, effort); err != nil {
		return nil, err
	}
	r.Targets = r.judge(bench.Hard.Channel)
	return &r, nil
}

func progress(step string) { fmt.Fprintln(os.Stderr, step) }
