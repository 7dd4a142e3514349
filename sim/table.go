package sim

import (
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"

	"twrelay/pcd"
)

type cell struct {
	column, text string
	// inTable is set for the columns that fit on a terminal.
	inTable bool
}

func (r *Results) cells(row Row, digits int) []cell {
	rate := func(x float64) string { return strconv.FormatFloat(x, 'g', digits, 64) }
	count := func(n int64) string { return strconv.FormatInt(n, 10) }
	atSources := func(text string) string {
		if r.Settings.RelayOnly {
			return ""
		}
		return text
	}
	schedule := "none"
	if chosen, err := pcd.ParseSchedule(r.Settings.Schedule); err == nil && row.Scheme.Coded() {
		schedule = scheduleOf(row.Scheme, chosen).String()
	}
	fer, ser, e2e := row.RelayFER(), row.RelaySER(r.Settings.JudgedSymbols()), row.EndToEndFER()
	cells := []cell{
		{"scheme", r.Settings.SchemeName(row.Scheme), true},
		{"channel", row.Channel.String(), true},
		{"esn0_db", fmt.Sprint(row.EsN0DB), true},
		{"frames", count(row.Frames), true},
		{"relay_frame_errors", count(row.RelayFrameErrors), true},
		{"relay_fer", rate(fer.Value), true},
		{"relay_ser", rate(ser.Value), true},
		{"e2e_fer", atSources(rate(e2e.Value)), !r.Settings.RelayOnly},
		{"mean_iters", strconv.FormatFloat(row.MeanIterations(), 'f', 2, 64), true},
		{"max_iters", strconv.Itoa(row.MaxIterations), true},
		{"schedule", schedule, false},
		{"relay_fer_low", rate(fer.Low), true},
		{"relay_fer_high", rate(fer.High), true},
		{"relay_ser_low", rate(ser.Low), false},
		{"relay_ser_high", rate(ser.High), false},
		{"e2e_fer_low", atSources(rate(e2e.Low)), false},
		{"e2e_fer_high", atSources(rate(e2e.High)), false},
		{"e2e_frame_errors", atSources(count(row.EndToEndErrors)), false},
		{"errors_at_a", atSources(count(row.SourceErrors[sourceA])), false},
		{"errors_at_b", atSources(count(row.SourceErrors[sourceB])), false},
		{"proven", count(row.Proven), false},
		{"false_accepts", count(row.FalseAccepts), false},
		{"expanded", count(row.Expanded), false},
		{"outage_bound", rate(r.Settings.OutageBound(row.Channel, row.EsN0DB)), true},
		{"complete", strconv.FormatBool(row.Complete), false},
	}
	if r.Settings.SingleLink {
		bitsPerSymbol := r.Settings.CodeRate * math.Log2(float64(r.Settings.Q))
		cells = append(cells, cell{"ebn0_db", strconv.FormatFloat(row.EsN0DB-10*math.Log10(bitsPerSymbol), 'f', 2, 64), true})
	}
	return cells
}

// records returns a header and the rows that have counted a frame.
func (r *Results) records(digits int, tableOnly bool) [][]string {
	record := func(row Row, field func(cell) string) (fields []string) {
		for _, c := range r.cells(row, digits) {
			if c.inTable || !tableOnly {
				fields = append(fields, field(c))
			}
		}
		return fields
	}
	records := [][]string{record(Row{}, func(c cell) string { return c.column })}
	for _, row := range r.Rows {
		if row.Frames > 0 {
			records = append(records, record(row, func(c cell) string { return c.text }))
		}
	}
	return records
}

// WriteCSV writes a header and a line for each point that has been started.
func (r *Results) WriteCSV(w io.Writer) error { return csv.NewWriter(w).WriteAll(r.records(6, false)) }

// WriteTable writes the main columns, aligned for reading.
func (r *Results) WriteTable(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, record := range r.records(3, true) {
		fmt.Fprintln(table, strings.Join(record, "\t"))
	}
	return table.Flush()
}
