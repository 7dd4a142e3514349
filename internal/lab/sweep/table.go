package sweep

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
)

// plainName keeps formulas and control characters in a results file out of tables.
var plainName = regexp.MustCompile(`^[[:alnum:]][[:graph:]]*$`)

// cell holds a name, an exact value, or a measured number; or none, if it does not apply.
type cell struct {
	column      string
	name, exact string
	number      *float64
	// inTable is set for the columns that fit on a terminal.
	inTable bool
}

func (c cell) text(digits int) string {
	if c.number != nil {
		return strconv.FormatFloat(*c.number, 'g', digits, 64)
	}
	return c.name + c.exact
}

func (c cell) json() ([]byte, error) {
	switch {
	case c.name != "":
		return json.Marshal(c.name)
	case c.exact != "":
		return []byte(c.exact), nil
	}
	return json.Marshal(c.number)
}

// measuredEsN0DB returns the mean level that the relay saw, on radios.
func (r *Row) measuredEsN0DB() *float64 {
	sum, count := 0.0, 0.0
	for _, t := range r.Trials {
		if t.MeasuredEsN0DB != nil {
			sum, count = sum+*t.MeasuredEsN0DB, count+1
		}
	}
	if count == 0 {
		return nil
	}
	return new(sum / count)
}

func (r *Results) cells(row Row) []cell {
	f := row.Figures()
	number := func(column string, value float64) cell {
		if len(row.Trials) == 0 {
			return cell{column: column, inTable: true}
		}
		return cell{column: column, number: &value, inTable: true}
	}
	count := func(column string, value int64, inTable bool) cell {
		return cell{column: column, exact: strconv.FormatInt(value, 10), inTable: inTable}
	}
	return []cell{
		{column: "mode", name: row.Mode, inTable: true},
		{column: "scheme", name: row.Scheme, inTable: true},
		{column: "mcs", name: row.MCS, inTable: true},
		{column: "esn0_db", exact: fmt.Sprint(row.EsN0DB), inTable: true},
		number("bits_per_sample", f.BitsPerSample.Value),
		number("block_error_rate", f.BlockErrorRate.Value),
		number("bits_low", f.BitsPerSample.Low),
		number("bits_high", f.BitsPerSample.High),
		number("error_low", f.BlockErrorRate.Low),
		number("error_high", f.BlockErrorRate.High),
		{column: "outage_bound", number: row.OutageBound, inTable: true},
		{column: "measured_esn0_db", number: row.measuredEsN0DB(), inTable: true},
		count("blocks", f.Blocks, true),
		count("lost_blocks", f.Lost, false),
		count("wrong_blocks", f.WrongBlocks, false),
		count("samples", f.Samples, false),
		count("unlocked_trials", int64(f.Unlocked), false),
		{column: "complete", exact: strconv.FormatBool(len(row.Trials) == r.Settings.Trials)},
	}
}

// WriteCSV writes a header and a line for each point that has a trial.
func (r *Results) WriteCSV(w io.Writer) error {
	return csv.NewWriter(w).WriteAll(r.records(6, func(cell) bool { return true }))
}

// WriteTable writes the main columns, aligned for reading, without those that are empty throughout.
func (r *Results) WriteTable(w io.Writer) error {
	if !slices.ContainsFunc(r.Rows, func(row Row) bool { return len(row.Trials) > 0 }) {
		return nil
	}
	used := map[string]bool{}
	for _, row := range r.Rows {
		for _, c := range r.cells(row) {
			used[c.column] = used[c.column] || c.inTable && c.text(1) != ""
		}
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, record := range r.records(3, func(c cell) bool { return used[c.column] }) {
		for i, field := range record {
			if field == "" {
				record[i] = "-"
			}
		}
		fmt.Fprintln(table, strings.Join(record, "\t"))
	}
	return table.Flush()
}

func (r *Results) records(digits int, wanted func(cell) bool) [][]string {
	records := [][]string{nil}
	for _, c := range r.cells(Row{}) {
		if wanted(c) {
			records[0] = append(records[0], c.column)
		}
	}
	for _, row := range r.Rows {
		var record []string
		for _, c := range r.cells(row) {
			if wanted(c) {
				record = append(record, c.text(digits))
			}
		}
		if len(row.Trials) > 0 {
			records = append(records, record)
		}
	}
	return records
}
