package figure

import (
	"cmp"
	"fmt"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"twrelay/internal/axis"
	"twrelay/pcd"
	"twrelay/sim"
)

// Metric is the error rate that curves show.
type Metric int

const (
	// FrameErrors shows the relay's, with the outage bound in fading, and the
	// end-to-end rate as rings.
	FrameErrors Metric = iota
	// SymbolErrors shows the relay's.
	SymbolErrors
)

// Run is a set of results with what its curves add to their names.
type Run struct {
	Results *sim.Results
	Suffix  string
}

// ErrorRates draws a panel for each channel, and in it a curve over Es/N0 for
// each scheme and limit on iterations. Points without an error are left out.
func ErrorRates(metric Metric, runs ...Run) Figure {
	f := Figure{Width: 520, Height: 380, LegendWidth: 125}
	var channels []sim.Channel
	for _, run := range runs {
		for _, row := range run.Results.Rows {
			if row.Frames > 0 && !slices.Contains(channels, row.Channel) {
				channels = append(channels, row.Channel)
			}
		}
	}
	for _, channel := range channels {
		f.Panels = append(f.Panels, errorRatePanel(metric, channel, runs))
	}
	return f
}

func errorRatePanel(metric Metric, channel sim.Channel, runs []Run) *plot.Plot {
	title, yLabel := channel.String()+" fading", "Frame error rate"
	if !channel.Fades() {
		title = fmt.Sprintf("H_AC = 1, H_BC = (%v)", channel)
		if runs[0].Results.Settings.SingleLink {
			title = fmt.Sprintf("Single link with the gain (%v)", channel)
		}
	}
	if metric == SymbolErrors {
		yLabel = "Symbol error rate at the relay"
	}
	p := Panel(title, "Es/N0 (dB)", yLabel)
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 225}, color.Gray{Y: 225}
	p.Add(grid)
	for i, run := range runs {
		addCurves(p, metric, channel, run, i)
	}
	if metric == FrameErrors && !runs[0].Results.Settings.RelayOnly {
		p.Legend.Add("end to end", rings(nil, color.Black))
	}
	if metric == FrameErrors && channel.Fades() {
		addBound(p, runs[0].Results.Settings, channel)
	}
	p.Y.Scale, p.Y.Tick.Marker = plot.LogScale{}, plot.TickerFunc(axis.Decades)
	// A centred label on a logarithmic axis makes the library pad above it.
	p.Y.Label.Position = draw.PosTop
	p.X.Tick.Marker = plot.TickerFunc(axis.Round)
	p.Y.Min, p.Y.Max = math.Pow(10, math.Floor(math.Log10(min(p.Y.Min, 0.1)))), 1
	return p
}

func addCurves(p *plot.Plot, metric Metric, channel sim.Channel, run Run, runIndex int) {
	type curveKey struct {
		scheme     pcd.Scheme
		iterations int
	}
	var keys []curveKey
	curves, limits := map[curveKey][]sim.Row{}, map[pcd.Scheme][]int{}
	for _, row := range run.Results.Rows {
		if row.Channel != channel || row.Frames == 0 {
			continue
		}
		key := curveKey{row.Scheme, row.MaxIterations}
		if curves[key] == nil {
			keys, limits[row.Scheme] = append(keys, key), append(limits[row.Scheme], row.MaxIterations)
		}
		curves[key] = append(curves[key], row)
		p.X.Min, p.X.Max = min(p.X.Min, row.EsN0DB), max(p.X.Max, row.EsN0DB)
	}
	slices.SortFunc(keys, func(a, b curveKey) int {
		return cmp.Or(slices.Index(pcd.Schemes(), a.scheme)-slices.Index(pcd.Schemes(), b.scheme), a.iterations-b.iterations)
	})
	for _, key := range keys {
		name, others := run.Results.Settings.SchemeName(key.scheme)+run.Suffix, limits[key.scheme]
		if len(others) > 1 {
			name += fmt.Sprintf(", %d it.", key.iterations)
		}
		slices.Sort(others)
		relay, endToEnd := curvePoints(metric, run.Results.Settings, curves[key])
		colour := Colour(int(key.scheme) + runIndex*len(pcd.Schemes()))
		line := &plotter.Line{XYs: relay, LineStyle: draw.LineStyle{
			Color: colour, Width: 1.3, Dashes: plotutil.Dashes(len(others) - 1 - slices.Index(others, key.iterations)),
		}}
		dots := &plotter.Scatter{XYs: relay, GlyphStyle: draw.GlyphStyle{Color: colour, Radius: 1.6, Shape: draw.CircleGlyph{}}}
		p.Add(line, dots, rings(endToEnd, colour))
		p.Legend.Add(name, line)
	}
}

func curvePoints(metric Metric, settings sim.Settings, rows []sim.Row) (relay, endToEnd plotter.XYs) {
	slices.SortFunc(rows, func(a, b sim.Row) int { return cmp.Compare(a.EsN0DB, b.EsN0DB) })
	for _, row := range rows {
		rate := row.RelayFER()
		if metric == SymbolErrors {
			rate = row.RelaySER(settings.JudgedSymbols())
		} else if row.EndToEndErrors > 0 {
			endToEnd = append(endToEnd, plotter.XY{X: row.EsN0DB, Y: row.EndToEndFER().Value})
		}
		if rate.Value > 0 {
			relay = append(relay, plotter.XY{X: row.EsN0DB, Y: rate.Value})
		}
	}
	return relay, endToEnd
}

func rings(points plotter.XYs, colour color.Color) *plotter.Scatter {
	return &plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Color: colour, Radius: vg.Points(3.5), Shape: draw.RingGlyph{}}}
}

func addBound(p *plot.Plot, settings sim.Settings, channel sim.Channel) {
	const steps = 60
	line := &plotter.Line{LineStyle: draw.LineStyle{Color: color.Black, Width: 1}}
	lowest := math.Pow(10, math.Floor(math.Log10(min(p.Y.Min, 0.1))))
	for i := range steps + 1 {
		db := p.X.Min + (p.X.Max-p.X.Min)*float64(i)/steps
		if bound := settings.OutageBound(channel, db); bound > lowest {
			line.XYs = append(line.XYs, plotter.XY{X: db, Y: bound})
		}
	}
	p.Add(line)
	p.Legend.Add("outage bound", line)
}
