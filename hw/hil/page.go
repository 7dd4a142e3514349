package hil

import (
	_ "embed"
	"html/template"
	"math"
	"strconv"
	"strings"
)

//go:embed report.html
var pageText string

var page = template.Must(template.New(HTMLFile).Funcs(template.FuncMap{
	"number": number, "limits": limits, "spectraPlot": spectraPlot, "sweepPlot": sweepPlot,
	"percent": func(share float64) string { return number(100 * share) },
	"plusOne": func(i int) int { return i + 1 },
}).Parse(pageText))

// number shows about three digits, and all of a round number.
func number(value float64) string {
	decimals := -1
	if value != math.Round(10*value)/10 {
		decimals = min(3, max(0, 2-int(math.Floor(math.Log10(math.Abs(value))))))
	}
	return strings.Replace(strconv.FormatFloat(value, 'f', decimals, 64), "-", "−", 1)
}

func limits(m Measurement) string {
	switch {
	case m.Min != nil && m.Max != nil:
		return number(*m.Min) + " to " + number(*m.Max)
	case m.Min != nil:
		return "at least " + number(*m.Min)
	case m.Max != nil:
		return "at most " + number(*m.Max)
	}
	return ""
}
