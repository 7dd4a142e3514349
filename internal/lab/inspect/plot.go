package inspect

import (
	"fmt"
	"image/color"
	"io"
	"math"
	"math/cmplx"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"twrelay/internal/payload"
	"twrelay/internal/quantile"
)

// clusterColours can be told apart with any colour vision.
var clusterColours = [...]color.RGBA{
	{0x00, 0x72, 0xb2, 0xff}, {0xe6, 0x9f, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff}, {0xcc, 0x79, 0xa7, 0xff}, {0x33, 0x33, 0x33, 0xff},
}

const panelHeight = 4.5 * vg.Inch

// Plot draws the spectrum and the constellation as "png", "svg" or "pdf".
func (f *Findings) Plot(w io.Writer, format string) error {
	canvas, err := draw.NewFormattedCanvas(2.5*panelHeight, panelHeight, format)
	if err != nil {
		return err
	}
	spectrum, err := f.spectrumPanel()
	if err != nil {
		return err
	}
	constellation, err := f.constellationPanel()
	if err != nil {
		return err
	}
	const margin = vg.Inch / 8
	page := draw.New(canvas)
	spectrum.Draw(draw.Crop(page, margin, -panelHeight-margin, margin, -margin))
	constellation.Draw(draw.Crop(page, 1.5*panelHeight+margin, -margin, margin, -margin))
	_, err = canvas.WriteTo(w)
	return err
}

func newPanel(title, x, y string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, x, y
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 0xdd}, color.Gray{Y: 0xdd}
	p.Add(grid)
	return p
}

func (f *Findings) spectrumPanel() (*plot.Plot, error) {
	p := newPanel("Spectrum of the strongest stretch, without DC", "Frequency from the file's centre (kHz)", "Power density (dBFS/Hz)")
	if f.Levels.Silent {
		p.Title.Text = "No spectrum: the recording is silent"
		return p, nil
	}
	binHz, points := f.info.FileRateHz/spectrumBins, make(plotter.XYs, len(f.spectrum))
	for i, bin := range f.spectrum {
		points[i] = plotter.XY{X: binCycles(i, spectrumBins) * f.info.FileRateHz / 1e3, Y: decibels(bin/binHz) + f.Levels.PeakDB}
	}
	line, err := plotter.NewLine(points)
	if err != nil {
		return nil, err
	}
	line.Color = clusterColours[0]
	p.Add(line)
	p.X.Max = -p.X.Min
	// A flat spectrum must look flat.
	p.Y.Max = 10 * math.Ceil(p.Y.Max/10+0.1)
	p.Y.Min = min(10*math.Floor(p.Y.Min/10), p.Y.Max-40)
	return p, nil
}

func (f *Findings) constellationPanel() (*plot.Plot, error) {
	points, clusters, kind := f.tally.points, f.tally.clusters, f.tally.pointsOf
	title := "One source's symbols, over its channel"
	switch {
	case len(points) == 0:
		title, points = "Raw samples, over their peak (no payload found)", f.signal[len(f.signal)/2:]
		points = points[:min(len(points), plottedPoints)]
	case kind.downlink:
		title = "The relay's symbols, over its channel"
	case kind.way == payload.Aligned.String():
		title = "One block of A + B, by their sum"
	case kind.transmitters == 2:
		title = fmt.Sprintf("One block of A + B, by cluster of mapping %d", kind.mapping)
	}
	radius := vg.Points(1.6)
	if kind.rung != "" {
		title, radius = title+" ("+kind.rung+")", vg.Points(0.9)
	}
	p := newPanel(title, "I", "Q")
	var (
		groups     [len(clusterColours)]plotter.XYs
		magnitudes = []float64{0}
	)
	for i, point := range points {
		if magnitude := cmplx.Abs(complex128(point)); magnitude < math.MaxFloat32 {
			magnitudes = append(magnitudes, magnitude)
			group := &groups[0]
			if clusters != nil {
				group = &groups[int(clusters[i])%len(groups)]
			}
			*group = append(*group, plotter.XY{X: float64(real(point)), Y: float64(imag(point))})
		}
	}
	for cluster, group := range groups {
		scatter, err := plotter.NewScatter(group)
		if err != nil {
			return nil, err
		}
		scatter.GlyphStyle = draw.GlyphStyle{Color: clusterColours[cluster], Radius: radius, Shape: draw.CircleGlyph{}}
		p.Add(scatter)
	}
	reach := max(1.15*quantile.Of(magnitudes, 0.99), 1)
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = -reach, reach, -reach, reach
	return p, nil
}
