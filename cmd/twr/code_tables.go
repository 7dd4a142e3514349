package main

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"twrelay/internal/lab/codetext"
	"twrelay/pcd/cluster"
	"twrelay/pcd/relation"
	"twrelay/phy/ldpc"
)

type codeTableCommand struct {
	codeField
	Mapping string `default:"soft:0" help:"A mapping file, xor, hard:N or soft:N. Of two stages, the soft one is used."`
	Weight  int    `default:"3" help:"The check's row weight, if no coefficients are given."`
	A       []uint `placeholder:"COEF" help:"The check's coefficients in A's matrix (default: all 1)."`
	B       []uint `placeholder:"COEF" help:"Those in B's matrix (default: A's)."`
	Target  *int   `placeholder:"PLACE" help:"The place to solve for, from 0 (default: the last)."`
	Sizes   bool   `help:"Print only the tables' sizes, which reaches far greater weights."`
}

func (*codeTableCommand) Help() string {
	return `Examples:

	twr code table --q 2 --mapping soft:1 --weight 3     # the paper's toy table
	twr code table --mapping hard:2 --a 1,2,3 --b 1,1,2
	twr code table --mapping soft:4 --weight 6 --sizes`
}

// check returns the check over GF(q) that the flags describe, and the place to solve for.
func (c *codeTableCommand) check(q int) (check relation.Check, target int, err error) {
	weight := cmp.Or(len(c.A), len(c.B), c.Weight)
	if weight < 1 || weight > ldpc.MaxRowWeight {
		return check, 0, fmt.Errorf("a check's weight must be 1 to %d, not %d", ldpc.MaxRowWeight, weight)
	}
	for _, coef := range slices.Concat(c.A, c.B) {
		if coef == 0 || coef >= uint(q) {
			return check, 0, fmt.Errorf("the coefficient %d is not a non-zero element of GF(%d)", coef, q)
		}
	}
	if target = weight - 1; c.Target != nil {
		target = *c.Target
	}
	if target < 0 || target >= weight {
		return check, 0, fmt.Errorf("--target must be 0 to %d, not %d", weight-1, target)
	}
	symbols := func(values []uint, otherwise []uint8) []uint8 {
		if len(values) == 0 {
			return otherwise
		}
		coefs := make([]uint8, len(values))
		for i, v := range values {
			coefs[i] = uint8(v)
		}
		return coefs
	}
	check.A = symbols(c.A, slices.Repeat([]uint8{1}, weight))
	check.B = symbols(c.B, check.A)
	return check, target, nil
}

func (c *codeTableCommand) Run(ctx context.Context) error {
	_, err := untilInterrupted(ctx, func() (struct{}, error) { return struct{}{}, c.print() })
	return err
}

func (c *codeTableCommand) print() error {
	stages, err := c.openMapping(c.Mapping)
	if err != nil {
		return err
	}
	m := stages.Soft
	check, target, err := c.check(m.Q())
	if err != nil {
		return usageError{err}
	}
	rows, err := relation.DecoderRows(m, check)
	if err != nil {
		return usageError{err}
	}
	least, most := relation.DecoderRowsRange(m.Clusters(), len(check.A))
	out := bufio.NewWriter(os.Stdout)
	fmt.Fprintf(out, "clusters: %d\nvirtual encoder rows: %.15g\nPCD decoder rows: %.15g (the paper's range: %.15g to %.15g)\n",
		m.Clusters(), relation.EncoderRows(m.Clusters(), len(check.A)), rows, least, most)
	if c.Sizes {
		return out.Flush()
	}
	table, err := relation.NewTable(m, check, target)
	if err != nil {
		return usageError{fmt.Errorf("%w (--sizes only counts the rows)", err)}
	}
	codetext.RelationTable(out, m, table)
	return out.Flush()
}

type codeMCOCommand struct {
	codeField
	Weight  int      `default:"6" help:"The row weight."`
	Mapping []string `placeholder:"MAPPING" help:"Mapping files, xor, hard:N or soft:N (default: every soft mapping)."`
	Top     int      `default:"10" help:"How many to list, besides all that tie for the best."`
}

func (*codeMCOCommand) Help() string {
	return `A row stands for all that differ from it in the order of the columns or by a factor.

Examples:

	twr code mco --weight 6
	twr code mco --q 8 --weight 3 --mapping soft:0,soft:8`
}

func (c *codeMCOCommand) Run(ctx context.Context) error {
	var mappings []cluster.Mapping
	for _, name := range c.Mapping {
		stages, err := c.openMapping(name)
		if err != nil {
			return err
		}
		mappings = append(mappings, stages.Soft)
	}
	if mappings == nil {
		catalogue, err := c.catalogue()
		if err != nil {
			return err
		}
		for _, soft := range catalogue.Soft {
			mappings = append(mappings, soft.Mapping)
		}
	}
	rated, err := relation.MinimumCorrelation(ctx, mappings, c.Weight)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if err != nil {
		return usageError{err}
	}
	list := func(coefs []uint8) string {
		return strings.ReplaceAll(strings.Trim(fmt.Sprintf("%d", coefs), "[]"), " ", ",")
	}
	return printColumns(func(w io.Writer) {
		fmt.Fprintln(w, "a\tb\tgenerations\tbest")
		for i, r := range rated {
			if best := r.Generations == rated[0].Generations; best || i < c.Top {
				fmt.Fprintf(w, "%s\t%s\t%.6g\t%t\n", list(r.A), list(r.B), r.Generations, best)
			}
		}
	})
}
