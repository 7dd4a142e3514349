package codes

import (
	"bufio"
	"fmt"
	"io"
	"slices"
	"strings"

	"twrelay/internal/files/textfile"
	"twrelay/phy/gf"
	"twrelay/phy/ldpc"
)

// leastPlausibleRate decides how to read an alist with more rows than columns:
// below it, the file is taken to list rows first, as some programs write it.
const leastPlausibleRate = 0.1

// alistHalf is an alist's description of the matrix by columns, or by rows.
type alistHalf struct {
	name      string
	count     int
	maxWeight int
	weights   []int
	lists     [][]ldpc.Entry
	lines     []textfile.Line
}

type alistParser struct {
	lines         *textfile.Reader
	q             int
	hasValues     bool
	columns, rows alistHalf
}

func readAlist(lines *textfile.Reader, header numberRow) (ldpc.Matrix, []string, error) {
	p := alistParser{lines: lines, q: 2, columns: alistHalf{name: "column"}, rows: alistHalf{name: "row"}}
	for _, step := range []func() error{
		func() error { return p.readHeader(header) },
		func() error { return p.readWeights(&p.columns) },
		func() error { return p.readWeights(&p.rows) },
		func() error { return p.readLists(&p.columns, &p.rows) },
		func() error { return p.readLists(&p.rows, &p.columns) },
		func() error { return lines.End("the last row") },
		func() error { return checkMirrored(&p.columns, &p.rows) },
		func() error { return checkMirrored(&p.rows, &p.columns) },
	} {
		if err := step(); err != nil {
			return ldpc.Matrix{}, nil, err
		}
	}
	var notes []string
	if p.listsRowsFirst() {
		p.columns, p.rows = p.rows, p.columns
		notes = append(notes, fmt.Sprintf("the alist gives rows first: read as %d checks on %d symbols", p.rows.count, p.columns.count))
	}
	for i, list := range p.columns.lists {
		if len(list) > ldpc.MaxColumnWeight {
			return ldpc.Matrix{}, nil, p.columns.lines[i].Errorf("column %d has %d entries; the limit is %d", i+1, len(list), ldpc.MaxColumnWeight)
		}
	}
	return p.matrix().Clone(), notes, nil
}

func (p *alistParser) matrix() ldpc.Matrix {
	return ldpc.Matrix{Q: p.q, N: p.columns.count, Rows: p.rows.lists}
}

func (p *alistParser) listsRowsFirst() bool {
	if p.rows.count <= p.columns.count {
		return false
	}
	code, err := ldpc.New(p.matrix())
	return err != nil || code.Rate() < leastPlausibleRate
}

func (p *alistParser) readHeader(header numberRow) error {
	if n := len(header.values); n != 2 && n != 3 {
		return header.Errorf("an alist starts with columns, rows and, unless binary, the field's size; found %d numbers", n)
	}
	if p.hasValues = len(header.values) == 3; p.hasValues {
		p.q = header.values[2]
		if _, err := gf.New(p.q); err != nil {
			return header.Errorf("GF(%d) is not supported: the field must have 2, 4, 8 or 16 elements", p.q)
		}
	}
	p.columns.count, p.rows.count = header.values[0], header.values[1]
	if err := checkSize(header, p.columns.count, p.rows.count); err != nil {
		return err
	}
	maxima, err := needRow(p.lines, "the largest weights")
	if err != nil {
		return err
	}
	if len(maxima.values) != 2 {
		return maxima.Errorf("expected the largest column weight and the largest row weight; found %d numbers", len(maxima.values))
	}
	p.columns.maxWeight, p.rows.maxWeight = maxima.values[0], maxima.values[1]
	return nil
}

// readWeights reads a list of weights, which may be wrapped over several lines.
func (p *alistParser) readWeights(half *alistHalf) error {
	for first := 0; len(half.weights) < half.count; {
		row, err := needRow(p.lines, "the "+half.name+" weights are complete")
		if err != nil {
			return err
		}
		if first == 0 {
			first = row.Number
		}
		if len(half.weights)+len(row.values) > half.count {
			return fmt.Errorf("line %d: the %s weights that start here do not number %d, as the header says", first, half.name, half.count)
		}
		for _, weight := range row.values {
			half.weights = append(half.weights, weight)
			switch index := len(half.weights); {
			case weight < 0 || weight > half.maxWeight:
				return row.Errorf("%s %d of %d has weight %d, but the largest %s weight is given as %d",
					half.name, index, half.count, weight, half.name, half.maxWeight)
			case weight > ldpc.MaxRowWeight:
				return row.Errorf("%s %d has weight %d; the limits are %d for a column and %d for a row",
					half.name, index, weight, ldpc.MaxColumnWeight, ldpc.MaxRowWeight)
			}
		}
	}
	return nil
}

func (p *alistParser) readLists(half, other *alistHalf) error {
	half.lists, half.lines = make([][]ldpc.Entry, half.count), make([]textfile.Line, half.count)
	for i, weight := range half.weights {
		what := fmt.Sprintf("%s %d", half.name, i+1)
		// An empty list is a line of padding, or an empty line, which never gets here.
		if weight == 0 {
			next, found, err := peek(p.lines)
			if err != nil {
				return err
			}
			if !found || !isPadding(next) {
				continue
			}
		}
		row, err := needRow(p.lines, what)
		if err != nil {
			return err
		}
		list, err := p.entries(row.values, other)
		if err != nil {
			return row.Errorf("%s %w", what, err)
		}
		if len(list) != weight {
			return row.Errorf("%s lists %d entries, but its weight is given as %d", what, len(list), weight)
		}
		half.lists[i], half.lines[i] = list, textfile.Line{Number: row.Number}
	}
	return nil
}

func isPadding(line textfile.Line) bool {
	values, err := line.Ints()
	return err == nil && slices.Min(values) == 0 && slices.Max(values) == 0
}

// entries reads one list, skipping its padding.
func (p *alistParser) entries(values []int, other *alistHalf) ([]ldpc.Entry, error) {
	var list []ldpc.Entry
	for i := 0; i < len(values); i++ {
		index, value := values[i], 1
		if index == 0 {
			continue
		}
		if p.hasValues {
			if i++; i == len(values) {
				return nil, fmt.Errorf("gives no value for %s %d: GF(%d) entries are index-value pairs", other.name, index, p.q)
			}
			value = values[i]
		}
		switch {
		case index < 0 || index > other.count:
			return nil, fmt.Errorf("names %s %d; they run from 1 to %d", other.name, index, other.count)
		case value < 1 || value >= p.q:
			return nil, fmt.Errorf("has the value %d; values are the elements 1 to %d of GF(%d), not their exponents", value, p.q-1, p.q)
		case len(list) == ldpc.MaxRowWeight:
			return nil, fmt.Errorf("lists more than %d entries", ldpc.MaxRowWeight)
		case slices.ContainsFunc(list, func(e ldpc.Entry) bool { return e.Col == index-1 }):
			return nil, fmt.Errorf("names %s %d twice", other.name, index)
		}
		list = append(list, ldpc.Entry{Col: index - 1, Coef: uint8(value)})
	}
	return list, nil
}

// checkMirrored verifies that other holds each of half's entries.
func checkMirrored(half, other *alistHalf) error {
	for i, list := range half.lists {
		for _, e := range list {
			mirror := other.lists[e.Col]
			at := slices.IndexFunc(mirror, func(m ldpc.Entry) bool { return m.Col == i })
			if at < 0 {
				return half.lines[i].Errorf("%s %d names %s %d, whose own list does not name it", half.name, i+1, other.name, e.Col+1)
			}
			if mirror[at].Coef != e.Coef {
				return half.lines[i].Errorf("%s %d has the value %d in %s %d, but line %d gives %d",
					half.name, i+1, e.Coef, other.name, e.Col+1, other.lines[e.Col].Number, mirror[at].Coef)
			}
		}
	}
	return nil
}

// WriteAlist writes m as a zero-padded alist. If every coefficient is 1 it uses
// the binary form, which every LDPC program reads; otherwise index-value pairs.
func WriteAlist(w io.Writer, m ldpc.Matrix) error {
	if err := m.Validate(); err != nil {
		return err
	}
	out := bufio.NewWriter(w)
	put := func(values ...int) { fmt.Fprintln(out, strings.Trim(fmt.Sprint(values), "[]")) }
	perEntry := 1
	if IsBinary(m) {
		put(m.N, len(m.Rows))
	} else {
		put(m.N, len(m.Rows), m.Q)
		perEntry = 2
	}
	halves := [2][][]ldpc.Entry{transpose(m).Rows, m.Clone().Rows}
	var weights [2][]int
	for h, lists := range halves {
		for _, list := range lists {
			weights[h] = append(weights[h], len(list))
		}
	}
	put(slices.Max(weights[0]), slices.Max(weights[1]))
	put(weights[0]...)
	put(weights[1]...)
	for h, lists := range halves {
		values := make([]int, perEntry*slices.Max(weights[h]))
		for _, list := range lists {
			clear(values)
			for i, e := range list {
				copy(values[i*perEntry:], []int{e.Col + 1, int(e.Coef)}[:perEntry])
			}
			put(values...)
		}
	}
	return out.Flush()
}
