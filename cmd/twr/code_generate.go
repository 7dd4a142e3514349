package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/alecthomas/kong"
	"github.com/rs/zerolog"

	"twrelay/internal/files/outfile"
	"twrelay/phy/ldpc"
	"twrelay/phy/ldpc/codes"
)

type codeGenerateCommand struct {
	Length  int      `default:"504" help:"Symbols in a codeword."`
	Checks  int      `placeholder:"M" help:"Rows of the matrix (default: half the length)."`
	Weights []string `default:"3" placeholder:"W[:SHARE]" help:"Column weights, each with its share of the columns (default 3)."`
	Block   int      `default:"1" help:"Make the matrix quasi-cyclic, of blocks this size. It must divide length and checks."`
	From    string   `placeholder:"NAME|FILE" help:"Take the matrix of this code in place of constructing one."`

	RandomCoefficients bool   `help:"Draw the non-zero coefficients at random; otherwise a new code's are all 1."`
	Q                  int    `placeholder:"Q" help:"The field of the random coefficients (default 4)."`
	Seed               uint64 `default:"1" help:"Seed of the construction and of the coefficients."`
	Out                string `default:"-" placeholder:"FILE" help:"Where to write (default: standard output)."`
	Force              bool   `help:"Replace an existing file."`
}

func (*codeGenerateCommand) Help() string {
	return `Examples:

	twr code generate --length 1008 --weights 3 --out regular.alist
	twr code generate --length 2016 --block 21 --weights 2:22,3:18,9:8 --out irregular.alist
	twr code generate --from default --random-coefficients --seed 1 --out a.alist
	twr code generate --from default --random-coefficients --seed 2 --out b.alist`
}

func (c *codeGenerateCommand) Run(ctx context.Context, line *kong.Context, log zerolog.Logger) error {
	shape := []string{"length", "checks", "weights", "block"}
	if flag := firstGiven(line, func(f *kong.Flag) bool { return slices.Contains(shape, f.Name) }); flag != "" && c.From != "" {
		return usageError{fmt.Errorf("--from keeps that code's shape, so it takes no %s", flag)}
	}
	policy := outfile.Policy{Force: c.Force, Inputs: codeFiles(c.From)}
	if err := policy.Check(c.Out); err != nil {
		return err
	}
	matrix, err := untilInterrupted(ctx, func() (ldpc.Matrix, error) { return c.matrix(log) })
	if err != nil {
		return err
	}
	if c.RandomCoefficients {
		matrix = codes.RandomCoefficients(matrix, matrix.Q, c.Seed)
	}
	return outfile.Write(c.Out, policy, func(w io.Writer) error { return codes.WriteAlist(w, matrix) })
}

func (c *codeGenerateCommand) matrix(log zerolog.Logger) (ldpc.Matrix, error) {
	if c.From != "" {
		pair, err := loadCodesWith(codes.Load, c.From, c.Q, log)
		if err != nil {
			return ldpc.Matrix{}, err
		}
		return pair.A.Matrix(), nil
	}
	design, err := c.design()
	if err != nil {
		return ldpc.Matrix{}, usageError{err}
	}
	matrix, err := codes.Construct(design)
	if err != nil {
		return ldpc.Matrix{}, usageError{err}
	}
	matrix.Q = cmp.Or(c.Q, 4)
	if err := matrix.Validate(); err != nil {
		return ldpc.Matrix{}, usageError{err}
	}
	return matrix, nil
}

func (c *codeGenerateCommand) design() (codes.Design, error) {
	checks := cmp.Or(c.Checks, c.Length/2)
	if c.Length < 2 || c.Length > ldpc.MaxLength || checks < 1 || checks >= c.Length {
		return codes.Design{}, fmt.Errorf("--length must be 2 to %d, and --checks positive and less", ldpc.MaxLength)
	}
	if c.Block < 1 || c.Length%c.Block != 0 || checks%c.Block != 0 {
		return codes.Design{}, fmt.Errorf("--block must divide both %d symbols and %d checks", c.Length, checks)
	}
	if len(c.Weights) == 0 {
		return codes.Design{}, errors.New("--weights is empty")
	}
	// upTo[i] is the share of the columns that have one of the first i+1 weights.
	weights, upTo, total := make([]int, len(c.Weights)), make([]float64, len(c.Weights)), 0.0
	for i, item := range c.Weights {
		weightText, shareText, _ := strings.Cut(item, ":")
		weight, weightErr := strconv.Atoi(weightText)
		share, shareErr := strconv.ParseFloat(cmp.Or(shareText, "1"), 64)
		if weightErr != nil || shareErr != nil || !(share > 0 && share < 1e9) {
			return codes.Design{}, fmt.Errorf("--weights: %q is not WEIGHT or WEIGHT:SHARE", item)
		}
		total += share
		weights[i], upTo[i] = weight, total
	}
	design := codes.Design{BlockSize: c.Block, BlockRows: checks / c.Block, ColumnWeights: make([]int, c.Length/c.Block), Seed: c.Seed}
	for column := range design.ColumnWeights {
		i, _ := slices.BinarySearch(upTo, total*(float64(column)+0.5)/float64(len(design.ColumnWeights)))
		design.ColumnWeights[column] = weights[i]
	}
	return design, nil
}
