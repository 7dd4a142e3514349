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
	// origin is the first index, 1 or 0, and unread the lists that are left.
	origin int
	unread []numberRow
	// lastLine is the number of the last line that was read.
	lastLine int
}

func readAlist(lines *textfile.Reader, header numberRow, h hints) (c content, err error) {
	p := alistParser{lines: lines, q: 2, columns: alistHalf{name: "column"}, rows: alistHalf{name: "row"}}
	for _, step := range []func() error{
		func() error { return p.readHeader(header) },
		func() error { return p.readWeights(&p.columns) },
		func() error { return p.readWeights(&p.rows) },
		p.readLists,
		func() error { return lines.End("the last row") },
		func() error { return checkMirrored(&p.columns, &p.rows) },
		func() error { return checkMirrored(&p.rows, &p.columns) },
		func() error { return p.settleValues(&c, h) },
	} {
		if err := step(); err != nil {
			return c, err
		}
	}
	if p.origin == 0 {
		c.note("the alist counts rows and columns from 0")
	}
	if c.orient(); c.matrix.N != p.columns.count {
		p.columns = p.rows
	}
	for i, list := range p.columns.lists {
		if len(list) > ldpc.MaxColumnWeight {
			return c, p.columns.lines[i].Errorf("column %d has %d entries; the limit is %d", i+1, len(list), ldpc.MaxColumnWeight)
		}
	}
	return c, nil
}

// settleValues decides whether the values are elements, 1 to q−1, or powers of
// α, 0 to q−2, and sets the matrix.
func (p *alistParser) settleValues(c *content, h hints) error {
	c.matrix = ldpc.Matrix{Q: p.q, N: p.columns.count, Rows: p.rows.lists}.Clone()
	rowWith := func(value int) int {
		return slices.IndexFunc(c.matrix.Rows, func(row []ldpc.Entry) bool {
			return slices.ContainsFunc(row, func(e ldpc.Entry) bool { return int(e.Coef) == value })
		})
	}
	switch zero, top := rowWith(0), rowWith(p.q-1); {
	case h.powers:
		raisePowers(c.matrix)
	case zero >= 0 && top >= 0:
		return p.rows.lines[zero].Errorf("row %d has the value 0, which is no element, and line %d has %d, which is no power of α below %d; "+
			"if they are all powers, add :powers to the file's name", zero+1, p.rows.lines[top].Number, p.q-1, p.q-1)
	case zero >= 0:
		raisePowers(c.matrix)
		c.note("the alist has the value 0, so its values are read as powers of α")
	case top < 0 && !IsBinary(c.matrix):
		c.note("the values are read as field elements; if they are powers of α, add :powers to the file's name")
	}
	return nil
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
		p.lastLine = row.Number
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

// readLists tries the lists as counted from 1, and then from 0. If neither fits,
// the reading that came further names the fault.
func (p *alistParser) readLists() error {
	lists, err := readRows(p.lines, p.columns.count+p.rows.count, numbers)
	if err != nil {
		return err
	}
	if len(lists) > 0 {
		p.lastLine = lists[len(lists)-1].Number
	}
	fromOneErr := p.parseLists(lists, 1)
	if fromOneErr == nil {
		return nil
	}
	left := len(p.unread)
	if err := p.parseLists(lists, 0); err == nil || len(p.unread) < left {
		return err
	}
	return fromOneErr
}

func (p *alistParser) parseLists(lists []numberRow, origin int) error {
	p.origin, p.unread = origin, lists
	everyListHasALine := len(lists) == p.columns.count+p.rows.count
	for _, halves := range [][2]*alistHalf{{&p.columns, &p.rows}, {&p.rows, &p.columns}} {
		half, other := halves[0], halves[1]
		half.lists, half.lines = make([][]ldpc.Entry, half.count), make([]textfile.Line, half.count)
		for i, weight := range half.weights {
			// An empty list is a line of padding, or an empty line, which never gets here.
			if weight == 0 && (len(p.unread) == 0 || slices.Max(p.unread[0].values) > 0 || origin == 0 && !everyListHasALine) {
				continue
			}
			if len(p.unread) == 0 {
				return fmt.Errorf("line %d: the file ends before %s %d", p.lastLine, half.name, i+1)
			}
			row := p.unread[0]
			list, err := p.entries(row.values, weight, other)
			if err != nil {
				return row.Errorf("%s %d %w", half.name, i+1, err)
			}
			if len(list) != weight {
				return row.Errorf("%s %d lists %d entries, but its weight is given as %d", half.name, i+1, len(list), weight)
			}
			half.lists[i], half.lines[i], p.unread = list, row.Line, p.unread[1:]
		}
	}
	if len(p.unread) > 0 {
		return p.unread[0].Errorf("unexpected text after the last row")
	}
	return nil
}

// entries reads one list, skipping its padding: −1, and a 0 that can be no index.
func (p *alistParser) entries(values []int, weight int, other *alistHalf) ([]ldpc.Entry, error) {
	var list []ldpc.Entry
	for i := 0; i < len(values); i++ {
		index, value := values[i], 1
		if index == -1 || index == 0 && (p.origin == 1 || len(list) == weight) {
			continue
		}
		if p.hasValues {
			if i++; i == len(values) {
				return nil, fmt.Errorf("gives no value for %s %d: GF(%d) entries are index-value pairs", other.name, index, p.q)
			}
			value = values[i]
		}
		switch col := index - p.origin; {
		case col < 0 || col >= other.count:
			return nil, fmt.Errorf("names %s %d; they run from %d to %d", other.name, index, p.origin, other.count-1+p.origin)
		case value < 0 || value >= p.q:
			return nil, fmt.Errorf("has the value %d, which is neither an element of GF(%d) nor a power of α below %d", value, p.q, p.q-1)
		case len(list) == ldpc.MaxRowWeight:
			return nil, fmt.Errorf("lists more than %d entries", ldpc.MaxRowWeight)
		case slices.ContainsFunc(list, func(e ldpc.Entry) bool { return e.Col == col }):
			return nil, fmt.Errorf("names %s %d twice", other.name, index)
		}
		list = append(list, ldpc.Entry{Col: index - p.origin, Coef: uint8(value)})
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
