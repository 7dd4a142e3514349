package hil

import (
	"bytes"
	"encoding/base64"
	"html/template"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"twrelay/sim/figure"
)

// lowestRate is the foot of the sweep's axis: one block in a point's 1,600.
const lowestRate = 5e-4

func spectraPlot(spectra []Spectrum) (template.URL, error) {
	p := figure.Panel("", "offset from the link's centre, kHz", "dBFS over the band")
	for i, s := range spectra {
		points := make(plotter.XYs, len(s.DBFS))
		for bin, dB := range s.DBFS {
			points[bin] = plotter.XY{X: ((float64(bin)+0.5)/float64(len(s.DBFS)) - 0.5) * s.RateHz / 1e3, Y: dB}
		}
		line, err := plotter.NewLine(points)
		if err != nil {
			return "", err
		}
		line.Color = figure.Colour(i)
		p.Add(line)
		p.Legend.Add(s.Subject, line)
	}
	p.Y.Max = max(p.Y.Max, p.Y.Min+40)
	return dataURL(p)
}

func sweepPlot(sweep []SweepPoint) (template.URL, error) {
	p := figure.Panel("", "Es/N0 at the relay, dB", "block error rate")
	p.Y.Scale, p.Y.Tick.Marker = plot.LogScale{}, plot.LogTicks{Prec: -1}
	for i, curve := range []struct {
		name string
		rate func(SweepPoint) float64
	}{
		{"measured", func(p SweepPoint) float64 { return p.Measured }},
		{"simulated", func(p SweepPoint) float64 { return p.Simulated }},
	} {
		var points plotter.XYs
		for _, point := range sweep {
			p.X.Min, p.X.Max = min(p.X.Min, math.Floor(point.EsN0DB)), max(p.X.Max, math.Ceil(point.EsN0DB))
			if rate := curve.rate(point); rate > 0 {
				points = append(points, plotter.XY{X: point.EsN0DB, Y: max(rate, lowestRate)})
			}
		}
		line, marks, err := plotter.NewLinePoints(points)
		if err != nil {
			return "", err
		}
		line.Color, marks.Color, marks.Shape = figure.Colour(i), figure.Colour(i), draw.CircleGlyph{}
		p.Add(line, marks)
		p.Legend.Add(curve.name, line, marks)
	}
	p.Y.Min, p.Y.Max = lowestRate, 1
	return dataURL(p)
}

// dataURL makes a plot an image inside the page, which then needs no other file.
func dataURL(p *plot.Plot) (template.URL, error) {
	var svg bytes.Buffer
	err := figure.Figure{Panels: []*plot.Plot{p}, Width: 25 * vg.Centimeter, Height: 8 * vg.Centimeter, LegendWidth: 5 * vg.Centimeter}.Write(&svg, "svg")
	return template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg.Bytes())), err
}
