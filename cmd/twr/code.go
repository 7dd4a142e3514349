package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/rs/zerolog"

	"twrelay/internal/outfile"
	"twrelay/pcd/relation"
	"twrelay/phy/gf"
	"twrelay/phy/ldpc"
	"twrelay/phy/ldpc/codes"
)

type codeCommand struct {
	Info     codeInfoCommand     `cmd:"" help:"Describe a code, and count its check-relation tables."`
	Generate codeGenerateCommand `cmd:"" help:"Write a new code, or an existing one with new coefficients, as an alist."`
	Mappings codeMappingsCommand `cmd:"" help:"List the two-stage mappings that clustering, splitting and merging give."`
	Distance codeDistanceCommand `cmd:"" help:"Give a mapping's minimum distance and error bounds on a channel."`
	Table    codeTableCommand    `cmd:"" help:"Print the check-relation tables of one check."`
	MCO      codeMCOCommand      `cmd:"" name:"mco" help:"Rank a check's coefficients by minimum correlation optimisation."`
}

func (*codeCommand) Help() string {
	return `Examples:

	twr code info long
	twr code generate --length 1008 --weights 3 --out regular.alist
	twr code mappings --q 4
	twr code distance --channel 0.5,0.5 --esn0 12
	twr code table --q 2 --mapping soft:1 --weight 3
	twr code mco --weight 6`
}

// loadCodePair opens the codes of a --code flag over GF(q), or over their own
// field if q is zero.
func loadCodePair(spec string, q int, log zerolog.Logger) (ldpc.Pair, error) {
	if _, err := gf.New(q); q != 0 && err != nil {
		return ldpc.Pair{}, usageError{err}
	}
	pair, notes, err := codes.Load(spec, q)
	for _, note := range notes {
		log.Warn().Msg(note)
	}
	return pair, err
}

// printColumns aligns the tab-separated lines that fill writes, on standard output.
func printColumns(fill func(w io.Writer)) error {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fill(table)
	return table.Flush()
}

type codeInfoCommand struct {
	Code string `arg:"" optional:"" default:"default" help:"default, long, an alist or .qc file, or FILE_A,FILE_B."`
	Q    int    `placeholder:"Q" help:"Use a binary matrix over this field. Default: the file's own, or 4."`
}

func (*codeInfoCommand) Help() string {
	return "Examples:\n\n\ttwr code info long\n\ttwr code info a.alist,b.alist"
}

func (c *codeInfoCommand) Run(log zerolog.Logger) error {
	pair, err := loadCodePair(c.Code, c.Q, log)
	if err != nil {
		return err
	}
	matrix := pair.A.Matrix()
	profile := codes.Describe(matrix)
	each := func(describe func(*ldpc.Code) string) string {
		if a, b := describe(pair.A), describe(pair.B); a != b {
			return fmt.Sprintf("%s for A, %s for B", a, b)
		}
		return describe(pair.A)
	}
	girth := "no cycle"
	if profile.Girth > 0 {
		girth = strconv.Itoa(profile.Girth)
	}
	return printColumns(func(w io.Writer) {
		fmt.Fprintf(w, "field\tGF(%d)\nlength\t%d\nchecks\t%d\n", matrix.Q, matrix.N, len(matrix.Rows))
		fmt.Fprintf(w, "rank\t%s\n", each(func(c *ldpc.Code) string { return strconv.Itoa(c.N() - c.K()) }))
		fmt.Fprintf(w, "information symbols\t%s\n", each(func(c *ldpc.Code) string { return strconv.Itoa(c.K()) }))
		fmt.Fprintf(w, "rate\t%s\n", each(func(c *ldpc.Code) string { return fmt.Sprintf("%.4g", c.Rate()) }))
		fmt.Fprintf(w, "edges\t%d\ngirth\t%s\n", matrix.Edges(), girth)
		fmt.Fprintf(w, "column weights\t%s\nrow weights\t%s\n", codeWeightCounts(profile.ColumnWeights), codeWeightCounts(profile.RowWeights))
		fmt.Fprintf(w, "coefficients\t%s\n", each(func(c *ldpc.Code) string {
			if codes.IsBinary(c.Matrix()) {
				return "all 1"
			}
			return "mixed"
		}))
		fmt.Fprintf(w, "tables per mapping\t%d (the paper's bound: %d)\n", relation.TableCount(pair), relation.TableCountBound(matrix))
		fmt.Fprintf(w, "fingerprint\t%08x\n", pair.Fingerprint())
	})
}

func codeWeightCounts(counts map[int]int) string {
	var parts []string
	for _, weight := range slices.Sorted(maps.Keys(counts)) {
		parts = append(parts, fmt.Sprintf("%d of weight %d", counts[weight], weight))
	}
	return strings.Join(parts, ", ")
}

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

func (c *codeGenerateCommand) Run(log zerolog.Logger) error {
	policy := outfile.Policy{Force: c.Force, Inputs: codeFiles(c.From)}
	if err := policy.Check(c.Out); err != nil {
		return err
	}
	matrix, err := c.matrix(log)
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
		pair, err := loadCodePair(c.From, c.Q, log)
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
	if matrix.Q = cmp.Or(c.Q, 4); matrix.Validate() != nil {
		return ldpc.Matrix{}, usageError{matrix.Validate()}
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
