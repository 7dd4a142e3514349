package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/rs/zerolog"

	"twrelay/internal/files/outfile"
	"twrelay/sim"
	"twrelay/sim/paper"
)

const (
	paperFullEffort = 5
	paperField      = 4
)

type paperCommand struct {
	Out     string   `default:"paper" placeholder:"DIR" help:"Folder for the figures and tables (default: paper)."`
	Quick   bool     `xor:"effort" help:"Use a fifth of the frames: about a minute of processor time."`
	Effort  *float64 `xor:"effort" placeholder:"X" help:"Use this multiple of the frames of --quick (default 5)."`
	Code    string   `default:"default" placeholder:"NAME|FILE" help:"The code. The paper's is MacKay's 252.252.3.252, whose alist can be given here."`
	Seed    uint64   `default:"1" help:"Seed of the data, the gains and the noise."`
	Workers int      `placeholder:"N" help:"Parallel workers (default: all cores)."`
	Force   bool     `help:"Replace existing files."`
}

func (*paperCommand) Help() string {
	return `Writes each figure as SVG and CSV, and prints every gain that the paper's text claims beside the measured one.

Examples:

	twr paper --quick
	twr paper --code 252.252.3.252 --out figures`
}

func (c *paperCommand) Run(ctx context.Context, log zerolog.Logger, logs *logFlags) error {
	config := paper.Config{Effort: paperFullEffort, Seed: c.Seed, Workers: c.Workers}
	if c.Quick {
		config.Effort = 1
	} else if c.Effort != nil {
		config.Effort = *c.Effort
	}
	var err error
	if config.Codes, err = loadCodePair(c.Code, paperField, log); err != nil {
		return err
	}
	if err := config.Validate(); err != nil {
		return usageError{err}
	}
	policy := outfile.Policy{Force: c.Force, Inputs: codeFiles(c.Code)}
	if err := os.MkdirAll(c.Out, 0o777); err != nil {
		return err
	}
	for _, file := range paper.Files() {
		if err := outfile.Probe(filepath.Join(c.Out, file.Name), policy); err != nil {
			return err
		}
	}
	bar := newSimBar(logs)
	config.Progress = func(point sim.Point, done float64) { bar.show(done, point.String) }
	reproduction, err := paper.Reproduce(ctx, config)
	bar.clear()
	if errors.Is(err, context.Canceled) {
		return fmt.Errorf("interrupted; nothing was written to %s", c.Out)
	}
	if err != nil {
		return err
	}
	for _, file := range paper.Files() {
		err := outfile.Write(filepath.Join(c.Out, file.Name), policy, func(w io.Writer) error { return file.Write(reproduction, w) })
		if err != nil {
			return err
		}
	}
	return reproduction.WriteClaims(os.Stdout)
}
