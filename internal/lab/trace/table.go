package trace

import (
	"errors"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"twrelay/internal/files/textfile"
)

// columnNames are those that a table may have. The last may be absent.
var columnNames = []string{"hac_re", "hac_im", "hbc_re", "hbc_im", "seconds"}

const wantedColumns = "hac_re, hac_im, hbc_re, hbc_im and, unless each row lasts a slot, seconds"

// unquote also takes the underscore out of H_AC.
func unquote(field string) string {
	return strings.Replace(strings.ToLower(strings.Trim(field, `"'`)), "h_", "h", 1)
}

// nextFields skips the rows that a spreadsheet leaves empty.
func nextFields(lines *textfile.Reader) (textfile.Line, error) {
	for {
		line, err := lines.Next()
		for i, field := range line.Fields {
			line.Fields[i] = unquote(field)
		}
		if line.Fields = slices.DeleteFunc(line.Fields, func(field string) bool { return field == "" }); err != nil || len(line.Fields) > 0 {
			return line, err
		}
	}
}

// readHeader skips a title, and returns where each of columnNames is, or -1.
func readHeader(lines *textfile.Reader) (header textfile.Line, places []int, err error) {
	for !slices.Contains(header.Fields, columnNames[0]) {
		if header, err = nextFields(lines); errors.Is(err, io.EOF) {
			return header, nil, errors.New("no line names the columns " + wantedColumns)
		} else if err != nil {
			return header, nil, err
		}
	}
	for _, name := range columnNames {
		places = append(places, slices.Index(header.Fields, name))
	}
	for i, name := range header.Fields {
		// An unknown column may be the time under another name, which must not be ignored.
		if !slices.Contains(places, i) && name != "slot" {
			return header, nil, header.Errorf("the column %.20q is unknown or repeated: use %s", name, wantedColumns)
		}
	}
	if absent := slices.Index(places[:4], -1); absent >= 0 {
		return header, nil, header.Errorf("there is no column %s", columnNames[absent])
	}
	return header, places, nil
}

func readTable(r io.Reader) (t Trace, err error) {
	lines := textfile.NewReader(r)
	header, places, err := readHeader(lines)
	if err != nil {
		return t, err
	}
	for {
		line, err := nextFields(lines)
		switch {
		case errors.Is(err, io.EOF) && len(t.HAC) > 0:
			return t, nil
		case errors.Is(err, io.EOF):
			return t, errors.New("the table has no rows")
		case err != nil:
			return t, err
		case len(t.HAC) == maxPoints:
			return t, errTooLong
		case len(line.Fields) != len(header.Fields):
			return t, line.Errorf("%d values for %d columns (write decimals with a point, and no index column)", len(line.Fields), len(header.Fields))
		}
		if err := t.addRow(line, places); err != nil {
			return t, err
		}
	}
}

func (t *Trace) addRow(line textfile.Line, places []int) error {
	var values []float64
	for _, place := range places {
		if place < 0 {
			break
		}
		value, err := strconv.ParseFloat(strings.ReplaceAll(line.Fields[place], "−", "-"), 64)
		if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
			return line.Errorf("%.20q is not a finite number", line.Fields[place])
		}
		values = append(values, value)
	}
	if len(values) == len(columnNames) {
		if last := len(t.Seconds) - 1; last >= 0 && values[4] <= t.Seconds[last] {
			return line.Errorf("the time %g s is not after that of the row before", values[4])
		}
		t.Seconds = append(t.Seconds, values[4])
	}
	t.HAC, t.HBC = append(t.HAC, complex(values[0], values[1])), append(t.HBC, complex(values[2], values[3]))
	return nil
}
