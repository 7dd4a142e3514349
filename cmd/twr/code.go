package main

import (
	"context"
	"io"
	"os"
	"text/tabwriter"

	"github.com/rs/zerolog"

	"twrelay/internal/lab/codetext"
	"twrelay/phy/gf"
	"twrelay/phy/ldpc"
	"twrelay/phy/ldpc/codes"
)

type codeCommand struct {
	Info     codeInfoCommand     `cmd:"" help:"Describe a code, and count its check-relation tables."`
	Rungs    codeRungsCommand    `cmd:"" help:"List the rungs that --mcs takes, with the signal that each needs."`
	Generate codeGenerateCommand `cmd:"" help:"Write a new code, or an existing one with new coefficients, as an alist."`
	Mappings codeMappingsCommand `cmd:"" help:"List the two-stage mappings that clustering, splitting and merging give."`
	Distance codeDistanceCommand `cmd:"" help:"Give a mapping's minimum distance and error bounds on a channel."`
	Table    codeTableCommand    `cmd:"" help:"Print the check-relation tables of one check."`
	MCO      codeMCOCommand      `cmd:"" name:"mco" help:"Rank a check's coefficients by minimum correlation optimisation."`
}

func (*codeCommand) Help() string {
	return `Examples:

	twr code info long
	twr code rungs
	twr code generate --length 1008 --weights 3 --out regular.alist
	twr code mappings --q 4
	twr code distance --channel 0.5,0.5 --esn0 12
	twr code table --q 2 --mapping soft:1 --weight 3
	twr code mco --weight 6`
}

// loadCodePair opens the codes of a --code flag over GF(q), or over their own
// field if q is zero. They keep their puncturing.
func loadCodePair(spec string, q int, log zerolog.Logger) (ldpc.Pair, error) {
	return loadCodesWith(codes.LoadPunctured, spec, q, log)
}

func loadCodesWith(load func(spec string, q int) (ldpc.Pair, []string, error), spec string, q int, log zerolog.Logger) (ldpc.Pair, error) {
	if _, err := gf.New(q); q != 0 && err != nil {
		return ldpc.Pair{}, usageError{err}
	}
	pair, notes, err := load(spec, q)
	warnOfCodeNotes(notes, log)
	return pair, err
}

func warnOfCodeNotes(notes []string, log zerolog.Logger) {
	for _, note := range notes {
		log.Warn().Msg(note)
	}
}

// printColumns aligns the tab-separated lines that fill writes, on standard output.
func printColumns(fill func(w io.Writer)) error {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fill(table)
	return table.Flush()
}

// untilInterrupted runs work that cannot be stopped and changes no file, and
// abandons it if ctx ends first.
func untilInterrupted[T any](ctx context.Context, work func() (T, error)) (T, error) {
	var result, none T
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = work()
		done <- err
	}()
	select {
	case err := <-done:
		return result, err
	case <-ctx.Done():
		return none, ctx.Err()
	}
}

type codeInfoCommand struct {
	Code string `arg:"" optional:"" default:"default" help:"default, long, a matrix file, or FILE_A,FILE_B."`
	Q    int    `placeholder:"Q" help:"Use a binary matrix over this field. Default: the file's own, or 4."`
}

func (*codeInfoCommand) Help() string {
	return "Examples:\n\n\ttwr code info long\n\ttwr code info a.alist,b.alist\n\ttwr code info 5G_bg2.csv:z=48"
}

func (c *codeInfoCommand) Run(log zerolog.Logger) error {
	pair, err := loadCodePair(c.Code, c.Q, log)
	if err != nil {
		return err
	}
	return printColumns(func(w io.Writer) { codetext.Info(w, pair) })
}
