// Package codetext describes codes, mappings and check-relation tables as text.
package codetext

import (
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"twrelay/pcd/cluster"
	"twrelay/pcd/relation"
	"twrelay/phy/ldpc"
	"twrelay/phy/ldpc/codes"
)

// Info writes a line for each property of a pair: its name, a tab and its value.
func Info(w io.Writer, pair ldpc.Pair) {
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
	fmt.Fprintf(w, "field\tGF(%d)\nlength\t%d\nchecks\t%d\n", matrix.Q, matrix.N, len(matrix.Rows))
	fmt.Fprintf(w, "rank\t%s\n", each(func(c *ldpc.Code) string { return strconv.Itoa(c.N() - c.K()) }))
	fmt.Fprintf(w, "information symbols\t%s\n", each(func(c *ldpc.Code) string { return strconv.Itoa(c.K()) }))
	fmt.Fprintf(w, "rate\t%s\n", each(func(c *ldpc.Code) string { return fmt.Sprintf("%.4g", c.Rate()) }))
	if punctured := len(pair.A.Punctured()); punctured > 0 {
		rate := each(func(c *ldpc.Code) string { return fmt.Sprintf("%.4g", float64(c.K())/float64(c.N()-punctured)) })
		fmt.Fprintf(w, "punctured symbols\t%d, in a simulation only: its rate is %s\n", punctured, rate)
	}
	fmt.Fprintf(w, "edges\t%d\ngirth\t%s\n", matrix.Edges(), girth)
	fmt.Fprintf(w, "column weights\t%s\nrow weights\t%s\n", weightCounts(profile.ColumnWeights), weightCounts(profile.RowWeights))
	fmt.Fprintf(w, "coefficients\t%s\n", each(func(c *ldpc.Code) string {
		if codes.IsBinary(c.Matrix()) {
			return "all 1"
		}
		return "mixed"
	}))
	fmt.Fprintf(w, "tables per mapping\t%d (the paper's bound: %d)\n", relation.TableCount(pair), relation.TableCountBound(matrix))
	fmt.Fprintf(w, "fingerprint\t%08x\n", pair.Fingerprint())
}

func weightCounts(counts map[int]int) string {
	var parts []string
	for _, weight := range slices.Sorted(maps.Keys(counts)) {
		parts = append(parts, fmt.Sprintf("%d of weight %d", counts[weight], weight))
	}
	return strings.Join(parts, ", ")
}

// MappingFile writes a mapping as a file that can be read back, with its broadcast points.
func MappingFile(w io.Writer, stages cluster.TwoStage) error {
	text := fmt.Sprintf("# Hard mapping, %d clusters: a row for each a, a column for each b.\n%v", stages.Hard.Clusters(), stages.Hard)
	if !stages.Soft.Equal(stages.Hard) {
		text += fmt.Sprintf("\n# Soft mapping, %d clusters.\n%v", stages.Soft.Clusters(), stages.Soft)
	}
	text += "\n# Broadcast points.\n"
	for k, point := range stages.Hard.Broadcast() {
		text += fmt.Sprintf("# %s: %v\n", stages.Hard.Name(k), Point(point))
	}
	_, err := io.WriteString(w, text)
	return err
}

// Point returns RE,IM to four places.
func Point(r complex128) string {
	tidy := func(x float64) float64 { return math.Round(x*1e4)/1e4 + 0 }
	return fmt.Sprintf("%g,%g", tidy(real(r)), tidy(imag(r)))
}

// RelationTable writes a check's virtual encoder and its PCD decoder.
func RelationTable(out io.Writer, m cluster.Mapping, table *relation.Table) {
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
