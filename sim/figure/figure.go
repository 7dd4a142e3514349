// Package figure draws simulation results.
package figure

import (
	"errors"
	"fmt"
	"image/color"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Figure is a row of panels, wrapped after three.
type Figure struct {
	Panels []*plot.Plot
	// Width and Height are those of one panel.
	Width, Height vg.Length
	// LegendWidth is the part of Width kept for the legend, beside the axes.
	LegendWidth vg.Length
}

// FormatOf returns the image format that a file's name asks for.
func FormatOf(path string) (string, error) {
	format := strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
	if !slices.Contains([]string{"svg", "png", "pdf"}, format) {
		return "", fmt.Errorf("the plot %s must be named .svg, .png or .pdf", path)
	}
	return format, nil
}

// Write draws the figure in a format that [FormatOf] gives.
func (f Figure) Write(w io.Writer, format string) error {
	if len(f.Panels) == 0 {
		return errors.New("figure: there is nothing to plot")
	}
	const gap = 12
	columns := min(len(f.Panels), 3)
	tiles := draw.Tiles{
		Cols: columns, Rows: (len(f.Panels) + columns - 1) / columns,
		PadX: 2 * gap, PadY: gap, PadLeft: gap, PadRight: gap, PadTop: gap, PadBottom: gap,
	}
	canvas, err := draw.NewFormattedCanvas(f.Width*vg.Length(tiles.Cols), f.Height*vg.Length(tiles.Rows), format)
	if err != nil {
		return err
	}
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())
	for i, panel := range f.Panels {
		tile, axes, legend := tiles.At(page, i%columns, i/columns), *panel, panel.Legend
		axes.Legend = plot.NewLegend()
		axes.Draw(draw.Crop(tile, 0, -f.LegendWidth, 0, 0))
		legend.Top, legend.Left, legend.Padding = true, true, 4
		legend.Draw(draw.Crop(tile, tile.Size().X-f.LegendWidth+gap/2, 0, 0, -2*gap))
	}
	_, err = canvas.WriteTo(w)
	return err
}

// Panel returns an empty plot in the style of all figures.
func Panel(title, xLabel, yLabel string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, xLabel, yLabel
	p.Title.Padding = 8
	p.Title.TextStyle.Font = Font(12)
	p.X.Label.TextStyle.Font, p.Y.Label.TextStyle.Font = Font(11), Font(11)
	p.X.Tick.Label.Font, p.Y.Tick.Label.Font, p.Legend.TextStyle.Font = Font(10), Font(10), Font(9)
	return p
}

// Font returns the figures' typeface.
func Font(points vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: points}
}

// Colour returns the i-th of a cycle of colours; the first seven stay distinct
// to colour-blind readers.
func Colour(i int) color.Color {
	cycle := [...]uint32{0x0072B2, 0xE69F00, 0x009E73, 0xD55E00, 0xCC79A7, 0x56B4E9, 0x777777, 0x332288, 0x999933, 0x882255, 0x44AA99, 0xDDCC77}
	rgb := cycle[i%len(cycle)]
	return color.RGBA{R: uint8(rgb >> 16), G: uint8(rgb >> 8), B: uint8(rgb), A: math.MaxUint8}
}
