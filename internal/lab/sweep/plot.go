package sweep

import (
	"cmp"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg/draw"

	"twrelay/internal/axis"
	"twrelay/sim"
	"twrelay/sim/figure"
)

// curve is a line through estimates, with their intervals.
type curve struct {
	plotter.XYs
	plotter.YErrors
}

func (c *curve) add(x float64, r sim.Rate, floor float64) {
	c.XYs = append(c.XYs, plotter.XY{X: x, Y: r.Value})
	c.YErrors = append(c.YErrors, struct{ Low, High float64 }{r.Value - max(r.Low, floor), r.High - r.Value})
}

// draw gives each link a colour and a mark, and dashes a routed one, so that curves that coincide stay apart.
func (c *curve) draw(p *plot.Plot, link Link, index int) {
	stroke := draw.LineStyle{Color: figure.Colour(index), Width: 1.3}
	line := &plotter.Line{XYs: c.XYs, LineStyle: stroke}
	if link.Mode == Routed {
		line.Dashes = plotutil.Dashes(1)
	}
	marks := &plotter.Scatter{XYs: c.XYs, GlyphStyle: draw.GlyphStyle{Color: stroke.Color, Radius: 2.8, Shape: plotutil.Shape(index)}}
	stroke.Width = 0.6
	p.Add(line, marks, &plotter.YErrorBars{XYs: c.XYs, YErrors: c.YErrors, LineStyle: stroke, CapWidth: 4})
	p.Legend.Add(link.String(), line, marks)
}

func (r *Row) levelDB() float64 { return *cmp.Or(r.measuredEsN0DB(), &r.EsN0DB) }

// Figure draws goodput and block errors, with their intervals. Points without an error are left out of the second.
func (r *Results) Figure() figure.Figure {
	goodput := figure.Panel("Goodput, "+r.Settings.title(), "Es/N0 (dB)", "Verified bits a sample, each way")
	losses := figure.Panel("Block errors, with 95% intervals", "Es/N0 (dB)", "Block error rate")
	for _, p := range []*plot.Plot{goodput, losses} {
		grid := plotter.NewGrid()
		grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 225}, color.Gray{Y: 225}
		p.Add(grid)
		p.X.Tick.Marker, p.Y.Tick.Marker = plot.TickerFunc(axis.Round), plot.TickerFunc(axis.Round)
	}
	var links []Link
	rows, floor := map[Link][]Row{}, 0.01
	for _, row := range r.Rows {
		if len(row.Trials) == 0 {
			continue
		}
		if rows[row.Link] == nil {
			links = append(links, row.Link)
		}
		rows[row.Link] = append(rows[row.Link], row)
		for _, rate := range []float64{row.Figures().BlockErrorRate.Value, *cmp.Or(row.OutageBound, new(0.0))} {
			if rate > 0 {
				floor = min(floor, math.Pow(10, math.Floor(math.Log10(max(rate, 1e-9)))))
			}
		}
	}
	var bound plotter.XYs
	for i, link := range links {
		var bits, errors curve
		slices.SortFunc(rows[link], func(a, b Row) int { return cmp.Compare(a.levelDB(), b.levelDB()) })
		for _, row := range rows[link] {
			f := row.Figures()
			if bits.add(row.levelDB(), f.BitsPerSample, 0); f.BlockErrorRate.Value >= floor {
				errors.add(row.levelDB(), f.BlockErrorRate, floor)
			}
			if row.OutageBound != nil && *row.OutageBound >= floor {
				bound = append(bound, plotter.XY{X: row.EsN0DB, Y: *row.OutageBound})
			}
		}
		bits.draw(goodput, link, i)
		errors.draw(losses, link, i)
	}
	if len(bound) > 0 {
		slices.SortFunc(bound, func(a, b plotter.XY) int { return cmp.Compare(a.X, b.X) })
		line := &plotter.Line{XYs: bound, LineStyle: draw.LineStyle{Color: color.Black, Width: 1}}
		losses.Add(line)
		losses.Legend.Add("outage bound, paper", line)
	}
	goodput.Y.Min, goodput.Y.Max = 0, max(1.05*goodput.Y.Max, 0.1)
	goodput.X.Min, goodput.X.Max = math.Floor(goodput.X.Min-0.1), math.Ceil(goodput.X.Max+0.1)
	losses.X.Min, losses.X.Max, losses.Y.Min, losses.Y.Max = goodput.X.Min, goodput.X.Max, floor, 1
	losses.Y.Scale, losses.Y.Tick.Marker, losses.Y.Label.Position = plot.LogScale{}, plot.TickerFunc(axis.Decades), draw.PosTop
	if len(links) == 0 {
		return figure.Figure{}
	}
	return figure.Figure{Panels: []*plot.Plot{goodput, losses}, Width: 520, Height: 380, LegendWidth: 135}
}

func (s Settings) title() string {
	if rig := s.Conditions["rig"]; s.Conditions["emulated"] == "true" {
		return rig + ", emulated"
	} else if rig != "" {
		return rig
	}
	title := "channel " + s.Conditions["channel"]
	if doppler := s.Conditions["doppler"]; doppler != "" {
		title += " at " + doppler + " Hz"
	}
	if s.Conditions["timed"] == "true" {
		title += ", one frequency"
	}
	return title + ", " + cmp.Or(s.Conditions["oscillator"], "stable") + " oscillators"
}
