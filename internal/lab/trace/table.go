package trace

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"twrelay/internal/files/textfile"
)

const maxTableBytes = 32 << 20

// columnNames are those that are read, as columnKey gives them. The last may be absent.
var columnNames = []string{"hacre", "hacim", "hbcre", "hbcim", "seconds"}

const wantedColumns = "hac_re, hac_im, hbc_re, hbc_im and, unless each row lasts a slot, seconds"

// columnKey makes "hac_re", "H_AC re" and NumPy's "# hac_re" the same.
func columnKey(name string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, name)
}

// table is the rows that follow a header.
type table struct {
	rows *csv.Reader
	// titleLines come before the header.
	titleLines, columns int
	// places says where each of columnNames is.
	places []int
}

func (t *table) errorf(format string, args ...any) error {
	line, _ := t.rows.FieldPos(0)
	return fmt.Errorf("line %d: %w", t.titleLines+line, fmt.Errorf(format, args...))
}

// openTable skips a title, and takes the separator from the header.
func openTable(text string) (*table, error) {
	lines := strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n", "\x1a", "").Replace(text), "\n")
	first := slices.IndexFunc(lines, func(line string) bool { return strings.Contains(columnKey(line), columnNames[0]) })
	if first < 0 {
		return nil, errors.New("no line names the columns " + wantedColumns)
	}
	lines[first] = strings.TrimLeft(lines[first], "#% ")
	separator := ' '
	if at := strings.IndexAny(lines[first], ",;\t|"); at >= 0 {
		separator = rune(lines[first][at])
	}
	for i := first; separator == ' ' && i < len(lines); i++ {
		lines[i] = strings.Join(strings.Fields(lines[i]), " ")
	}
	t := &table{rows: csv.NewReader(strings.NewReader(strings.Join(lines[first:], "\n"))), titleLines: first}
	t.rows.Comma, t.rows.FieldsPerRecord, t.rows.LazyQuotes = separator, -1, true
	header, err := t.rows.Read()
	if err != nil {
		return nil, err
	}
	return t, t.findColumns(header)
}

func (t *table) findColumns(header []string) error {
	keys := make([]string, len(header))
	for i, name := range header {
		keys[i] = columnKey(name)
	}
	for i, name := range columnNames {
		place := slices.Index(keys, name)
		switch {
		case place < 0 && i < 4:
			return t.errorf("there is no column %s_%s", name[:3], name[3:])
		case place >= 0 && slices.Contains(keys[place+1:], name):
			return t.errorf("the column %q is there twice", header[place])
		case place >= 0:
			t.places = append(t.places, place)
		}
	}
	t.columns = len(header)
	for i, key := range keys {
		// It may be the time under another name, which must not be ignored.
		if key != "" && !slices.Contains(t.places, i) && len(t.places) == 4 && !slices.Contains(keys, "slot") {
			return t.errorf("the column %.20q is unknown: name the time seconds, or add a column slot if each row lasts a slot", header[i])
		}
	}
	return nil
}

func isBlank(fields []string) bool { return strings.TrimSpace(strings.Join(fields, "")) == "" }

// next returns the values of a row in the order of columnNames, or io.EOF.
func (t *table) next() ([]float64, error) {
	row, err := t.rows.Read()
	for err == nil && (isBlank(row) || strings.HasPrefix(row[0], "# ")) {
		row, err = t.rows.Read()
	}
	if err != nil {
		return nil, err
	}
	if len(row) <= slices.Max(t.places) || !isBlank(row[min(len(row), t.columns):]) {
		return nil, t.errorf("%d values for %d columns", len(row), t.columns)
	}
	values := make([]float64, len(t.places))
	for i, place := range t.places {
		// A comma that is no separator is a decimal one: gains do not reach a thousand.
		values[i], err = strconv.ParseFloat(strings.TrimSpace(numberSpellings.Replace(row[place])), 64)
		if err != nil || math.IsNaN(values[i]) || math.IsInf(values[i], 0) {
			return nil, t.errorf("%.20q is not a finite number", row[place])
		}
	}
	return values, nil
}

var numberSpellings = strings.NewReplacer(",", ".", "−", "-")

func readTable(r io.Reader) (trace Trace, err error) {
	text, err := textfile.ReadAll(r, maxTableBytes, "tables")
	if err != nil {
		return trace, err
	}
	t, err := openTable(string(text))
	for err == nil {
		var values []float64
		if values, err = t.next(); err == nil {
			err = t.add(&trace, values)
		}
	}
	switch {
	case !errors.Is(err, io.EOF):
		return Trace{}, err
	case len(trace.HAC) == 0:
		return trace, errors.New("the table has no rows")
	}
	return trace, nil
}

func (t *table) add(trace *Trace, values []float64) error {
	if len(trace.HAC) == maxPoints {
		return errTooLong
	}
	if len(values) == len(columnNames) {
		if last := len(trace.Seconds) - 1; last >= 0 && values[4] <= trace.Seconds[last] {
			return t.errorf("the time %g s is not after that of the row before", values[4])
		}
		trace.Seconds = append(trace.Seconds, values[4])
	}
	trace.HAC, trace.HBC = append(trace.HAC, complex(values[0], values[1])), append(trace.HBC, complex(values[2], values[3]))
	return nil
}
