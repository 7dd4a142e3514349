package main

import (
	"fmt"
	"io"

	"twrelay/internal/ladder"
)

type codeRungsCommand struct{}

func (*codeRungsCommand) Help() string {
	return `A name ends in the information bits of one cell. bytes is the size of a word, with its check.
link_db and sum_db are the simulated Es/N0 at which half of the words fail, on one link and
for the sum of two sources in phase. About 1% fail at 0.5 dB more.

Example:

	twr code rungs`
}

func (*codeRungsCommand) Run() error {
	return printColumns(func(w io.Writer) {
		fmt.Fprintln(w, "rung\tbytes\tlink_db\tsum_db")
		for rung := range ladder.Rung(ladder.Count()) {
			fmt.Fprintf(w, "%v\t%d\t%.2f\t%.2f\n", rung, rung.Bytes(), rung.LinkDB(), rung.SumDB())
		}
	})
}
