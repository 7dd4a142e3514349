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
	Sizes   bool   `help:"Print only the tables' sizes, which works for any weight."`
}

func (*codeTableCommand) Help() string {
	return `Examples:

	twr code table --q 2 --mapping soft:1 --weight 3     # the paper's toy table
	twr code table --mapping hard:2 --a 1,2,3 --b 1,1,2
	twr code table --mapping soft:4 --weight 6 --sizes`
}

func (c *codeTableCommand) check() relation.Check {
	symbols := func(values []uint) (coefs []uint8) {
		for _, v := range values {
			coefs = append(coefs, uint8(min(v, 255)))
		}
		return coefs
	}
	check := relation.Check{A: symbols(c.A), B: symbols(c.B)}
	if check.A == nil {
		check.A = slices.Repeat([]uint8{1}, min(max(cmp.Or(len(c.B), c.Weight), 0), ldpc.MaxRowWeight+1))
	}
	if check.B == nil {
		check.B = check.A
	}
	return check
}

func (c *codeTableCommand) Run() error {
	stages, err := c.openMapping(c.Mapping)
	if err != nil {
		return err
	}
	m, check := stages.Soft, c.check()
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
	target := len(check.A) - 1
	if c.Target != nil {
		target = *c.Target
	}
	table, err := relation.NewTable(m, check, target)
	if err != nil {
		return usageError{fmt.Errorf("%w (--sizes only counts the rows)", err)}
	}
	printRelationTable(out, m, table)
	return out.Flush()
}

func printRelationTable(out io.Writer, m cluster.Mapping, table *relation.Table) {
	names := func(clusters []uint8) string {
		words := make([]string, len(clusters))
		for i, k := range clusters {
			words[i] = m.Name(int(k))
		}
		return strings.Join(words, " ")
	}
	fmt.Fprintf(out, "\nmapping\n%v\nvirtual encoder: other places -> probability*target\n", m)
	for row := range table.Encoder() {
		fmt.Fprint(out, names(row.Others), " ->")
		for k, p := range row.Target {
			if p > 0 {
				fmt.Fprintf(out, " %.6g*%s", p, m.Name(k))
			}
		}
		fmt.Fprintln(out)
	}
	fmt.Fprintln(out, "\nPCD decoder: target <- F_W * other places")
	for row := range table.Decoder() {
		fmt.Fprintf(out, "%s <- %.6g * %s\n", m.Name(int(row.Target)), row.Weight, names(row.Others))
	}
}

type codeMCOCommand struct {
	codeField
	Weight  int      `default:"6" help:"The row weight."`
	Mapping []string `help:"Mapping files, xor, hard:N or soft:N (default: every soft mapping)."`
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
