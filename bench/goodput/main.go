// Command goodput draws the README's figure as SVG, from two sweeps that differ
// in their oscillators. docs/reference/adaptation.md gives the commands.
package main

import (
	"image/color"
	"log"
	"os"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg/draw"

	"twrelay/internal/axis"
	"twrelay/internal/lab/sweep"
	"twrelay/sim/figure"
)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: go run ./bench/goodput SHARED.json CRYSTAL.json > FIGURE.svg")
	}
	shared, crystal := read(os.Args[1]), read(os.Args[2])
	p := figure.Panel("Goodput on the virtual air, with equal links and 8-bit radios", "Es/N0 (dB)", "Verified bits a sample, each way")
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 225}, color.Gray{Y: 225}
	p.Add(grid)
	for i, curve := range []struct {
		name      string
		results   *sweep.Results
		mode, mcs string
	}{
		{"--mcs auto, shared clock", shared, sweep.Coded, "auto"},
		{"--mcs auto, free crystals", crystal, sweep.Coded, "auto"},
		{"routing that adapts", shared, sweep.Routed, "auto"},
		{"the paper's link", crystal, sweep.Coded, "paper"},
	} {
		var points plotter.XYs
		for _, row := range curve.results.Rows {
			if row.Mode == curve.mode && row.MCS == curve.mcs {
				points = append(points, plotter.XY{X: row.EsN0DB, Y: row.Figures().BitsPerSample.Value})
			}
		}
		if len(points) == 0 {
			log.Fatalf("the sweeps have no points for %s", curve.name)
		}
		line := &plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: figure.Colour(i), Width: 1.5}}
		if curve.mode == sweep.Routed {
			line.Dashes = plotutil.Dashes(1)
		}
		marks := &plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Color: line.Color, Radius: 2.8, Shape: plotutil.Shape(i)}}
		p.Add(line, marks)
		p.Legend.Add(curve.name, line, marks)
	}
	p.Y.Min, p.X.Tick.Marker, p.Y.Tick.Marker = 0, plot.TickerFunc(axis.Round), plot.TickerFunc(axis.Round)
	if err := (figure.Figure{Panels: []*plot.Plot{p}, Width: 600, Height: 340, LegendWidth: 150}).Write(os.Stdout, "svg"); err != nil {
		log.Fatal(err)
	}
}

func read(path string) *sweep.Results {
	file, err := os.Open(path)
	if err != nil {
		log.Fatal(err)
	}
	defer file.Close()
	results, err := sweep.ReadResults(file)
	if err != nil {
		log.Fatalf("%s: %v", path, err)
	}
	return results
}
