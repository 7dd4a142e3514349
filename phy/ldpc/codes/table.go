package codes

import (
	"cmp"
	"slices"
	"strings"

	"twrelay/internal/files/textfile"
	"twrelay/phy/gf"
)

// table is a file with a line of numbers for each row: a matrix written out in
// full, or the shifts of a base graph.
type table []numberRow

// startsTable tells a table's first two lines from the header of an alist or a
// .qc file, which has two or three positive numbers.
func startsTable(first, second textfile.Line, h hints) bool {
	row, err := tableRow(cloned(first))
	if err != nil {
		return len(first.Fields) > 3
	}
	next, _ := tableRow(cloned(second)) // A bad line is refused when it is read.
	switch n := len(row.values); {
	case n > 3 || n == 3 && slices.Max(row.values) <= 1:
		return true
	case n == 2 && len(next.values) > 2:
		return slices.Contains(row.values, len(next.values))
	default:
		return h.lifting != 0 && slices.Min(row.values) < 1
	}
}

func cloned(line textfile.Line) textfile.Line {
	line.Fields = slices.Clone(line.Fields)
	return line
}

// tableRow parses a line, which may be zeros and ones with nothing between them.
func tableRow(line textfile.Line) (numberRow, error) {
	if len(line.Fields) == 1 && strings.Trim(line.Fields[0], "01") == "" {
		line.Fields = strings.Split(line.Fields[0], "")
	}
	return numbers(line)
}

func readTable(lines *textfile.Reader, first textfile.Line, h hints) (content, error) {
	row, err := tableRow(first)
	if err != nil {
		return content{}, err
	}
	rest, err := readRows(lines, maxSize+1, tableRow)
	if err != nil {
		return content{}, err
	}
	t := append(table{row}, rest...)
	if listed, ok := t.asListOfSets(); ok {
		return listed.lift(h)
	}
	if t, err = t.withoutSize(); err != nil {
		return content{}, err
	}
	t, labelled := t.withoutLabels()
	for _, row := range t {
		if len(row.values) != len(t[0].values) {
			return content{}, row.Errorf("%d values, where line %d has %d; an empty cell is not a zero", len(row.values), t[0].Number, len(t[0].values))
		}
	}
	var c content
	switch least, _ := t.extremes(); {
	case len(t) == 1:
		err = t[0].Errorf("a table needs a line for each row of the matrix, and at least two")
	case h.lifting != 0 || least < 0 && !h.powers:
		c, err = t.lift(h)
	case least > 0:
		err = t[0].Errorf("the table has no zero; write the zeros out, as an empty cell is not one")
	default:
		c, err = t.dense(h)
	}
	if labelled {
		c.note("line %d counts upwards: read as the columns' labels", row.Number)
	}
	return c, err
}

func (t table) extremes() (least, greatest int) {
	least, greatest = t[0].values[0], t[0].values[0]
	for _, row := range t {
		least, greatest = min(least, slices.Min(row.values)), max(greatest, slices.Max(row.values))
	}
	return least, greatest
}

// withoutSize removes a first line with the numbers of rows and columns, in
// either order.
func (t table) withoutSize() (table, error) {
	if len(t) == 1 || len(t[0].values) != 2 || len(t[1].values) == 2 {
		return t, nil
	}
	a, b, rows, columns := t[0].values[0], t[0].values[1], len(t)-1, len(t[1].values)
	if min(a, b) != min(rows, columns) || max(a, b) != max(rows, columns) {
		return nil, t[0].Errorf("the size is given as %d by %d, but %d lines of %d values follow", a, b, rows, columns)
	}
	return t[1:], nil
}

// withoutLabels removes the numbering that data-frame libraries write: a first
// line that counts the columns, and with it a first column that counts the rows.
func (t table) withoutLabels() (rest table, labelled bool) {
	counts := func(n int, at func(i int) int) bool {
		for i := range n {
			if at(i) != at(0)+i {
				return false
			}
		}
		return n > 1 && (at(0) == 0 || at(0) == 1)
	}
	head, rest := t[0].values, t[1:]
	if len(rest) < 2 || len(head) < 3 || !counts(len(head), func(i int) int { return head[i] }) {
		return t, false
	}
	if !slices.ContainsFunc(rest, func(row numberRow) bool { return len(row.values) != len(head)+1 }) &&
		counts(len(rest), func(i int) int { return rest[i].values[0] }) {
		for i := range rest {
			rest[i].values = rest[i].values[1:]
		}
		return rest, true
	}
	// Otherwise the line could be a row of field elements, or of shifts.
	if least, greatest := rest.extremes(); least == 0 && (greatest == 1 || greatest < gf.MaxOrder && len(head) > gf.MaxOrder) {
		return rest, true
	}
	return t, false
}

func (t table) dense(h hints) (content, error) {
	columns := len(t[0].values)
	if _, greatest := t.extremes(); columns <= 3 && greatest > 1 {
		return content{}, t[0].Errorf("this looks like a list of entries, which needs a MatrixMarket banner and size above it")
	}
	e, err := newEntries(t[0], columns, len(t), h)
	if err != nil {
		return content{}, err
	}
	for i, row := range t {
		for col, value := range row.values {
			if err := e.add(row, i, col, value); err != nil {
				return content{}, err
			}
		}
	}
	return e.finish(), nil
}

// lift expands a table of shifts.
func (t table) lift(h hints) (content, error) {
	size := cmp.Or(h.lifting, h.namedLifting)
	switch {
	case size == 0:
		return content{}, t[0].Errorf("the table has negative values: add :z=SIZE to the file's name if they are shifts, or :powers if they are powers of α")
	case h.powers:
		return content{}, t[0].Errorf("a table holds shifts or powers of α, not both")
	case h.namedLifting != 0 && size != h.namedLifting:
		return content{}, t[0].Errorf("the file's name says that its shifts are for the lifting size %d, not %d", h.namedLifting, size)
	}
	matrix, err := expand(t, size)
	if err != nil {
		return content{}, err
	}
	c := content{matrix: matrix}
	if hasSizeOf5G(len(t), len(t[0].values)) {
		if _, err := liftingSet(size); err != nil {
			return content{}, err
		}
		c.punctureAs5G(size)
	} else if _, greatest := t.extremes(); greatest >= size {
		c.note("the shifts reach %d: taken modulo the lifting size %d", greatest, size)
	}
	return c, nil
}
