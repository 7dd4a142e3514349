package paper

import (
	"encoding/csv"
	"fmt"
	"image/color"
	"io"
	"math/cmplx"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"twrelay/pcd"
	"twrelay/pcd/cluster"
	"twrelay/sim/figure"
)

// The plane of H_BC/H_AC is drawn to ±regionReach in square cells.
const (
	regionReach = 2.0
	regionCells = 200
)

func cellEdge(i int) float64 { return regionReach * (2*float64(i)/regionCells - 1) }

func cellCentre(i int) float64 { return (cellEdge(i) + cellEdge(i+1)) / 2 }

// selectAt asks the relay's own selection.
func selectAt(ratio complex128) (hard, soft int) {
	return pcd.Select([]complex64{1}, []complex64{complex64(ratio)})
}

func writeRegions(w io.Writer) error {
	records := [][]string{{"ratio_re", "ratio_im", "hard", "soft"}}
	for y := range regionCells {
		for x := range regionCells {
			hard, soft := selectAt(complex(cellCentre(x), cellCentre(y)))
			records = append(records, []string{fmt.Sprintf("%.2f", cellCentre(x)), fmt.Sprintf("%.2f", cellCentre(y)), fmt.Sprint(hard), fmt.Sprint(soft)})
		}
	}
	return csv.NewWriter(w).WriteAll(records)
}

// regions draws the number of the mapping that each ratio gets.
type regions func(ratio complex128) int

// Plot fills each mapping's cells as one path, which leaves no seams between them.
func (number regions) Plot(c draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&c)
	var paths [pcd.SoftMappings]vg.Path
	for y := range regionCells {
		at := func(x int) int { return number(complex(cellCentre(x), cellCentre(y))) }
		for start, end := 0, 1; start < regionCells; end++ {
			if end == regionCells || at(end) != at(start) {
				run := vg.Rectangle{Min: vg.Point{X: toX(cellEdge(start)), Y: toY(cellEdge(y))}, Max: vg.Point{X: toX(cellEdge(end)), Y: toY(cellEdge(y + 1))}}
				paths[at(start)], start = append(paths[at(start)], run.Path()...), end
			}
		}
	}
	for i, path := range paths {
		if len(path) > 0 {
			c.SetColor(tint(figure.Colour(i)))
			c.Fill(path)
		}
	}
}

func tint(c color.Color) color.Color {
	r, g, b, _ := c.RGBA()
	lighten := func(x uint32) uint8 { return uint8((3*x + 2*0xffff) / 5 >> 8) }
	return color.RGBA{R: lighten(r), G: lighten(g), B: lighten(b), A: 0xff}
}

// label writes text centred at an offset, in points, above a place in the plane.
type label struct {
	at    complex128
	text  string
	above vg.Length
	ink   color.Color
}

func (l label) Plot(c draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&c)
	style := draw.TextStyle{Color: l.ink, Font: figure.Font(10), XAlign: draw.XCenter, YAlign: draw.YCenter, Handler: p.TextHandler}
	c.FillText(style, vg.Point{X: toX(real(l.at)), Y: toY(imag(l.at)) + l.above}, l.text)
}

func dot(at complex128, ink color.Color, radius vg.Length) *plotter.Scatter {
	return &plotter.Scatter{XYs: plotter.XYs{{X: real(at), Y: imag(at)}}, GlyphStyle: draw.GlyphStyle{Color: ink, Radius: radius, Shape: draw.CircleGlyph{}}}
}

func squareAxes(p *plot.Plot, reach float64) {
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = -reach, reach, -reach, reach
}

func regionsFigure() figure.Figure {
	f := figure.Figure{Width: 390, Height: 400}
	for _, stage := range []struct {
		title  string
		number regions
	}{
		{"First stage: soft mapping", func(ratio complex128) int { _, soft := selectAt(ratio); return soft }},
		{"Second stage: hard mapping (0, 1: QPSK; 2 to 5: 5QAM)", func(ratio complex128) int { hard, _ := selectAt(ratio); return hard }},
	} {
		p := figure.Panel(stage.title, "Re H_BC/H_AC", "Im H_BC/H_AC")
		p.Add(stage.number)
		for _, ratio := range cluster.SingularRatios(4) {
			p.Add(dot(ratio, color.Black, 1.5), label{ratio, fmt.Sprint(stage.number(ratio)), 8, color.Black})
		}
		squareAxes(p, regionReach)
		f.Panels = append(f.Panels, p)
	}
	return f
}

// caseRatios are the paper's three cases, moved a little so that the points of a
// cluster can be told apart.
var caseRatios = []complex128{cmplx.Rect(1, 0.13), cmplx.Rect(1, 0.13) * 1i, cmplx.Rect(1, 0.13) * (0.5 + 0.5i)}

// heardPair is a point of the superposed constellation, with its clusters in the
// paper's letters.
type heardPair struct {
	point      complex128
	a, b       uint8
	soft, hard uint8
}

func heardPairs(ratio complex128) (pairs []heardPair, hard, soft int) {
	hard, soft = selectAt(ratio)
	for i, point := range cluster.Superposed(4, 1, ratio) {
		pairs = append(pairs, heardPair{point, uint8(i / 4), uint8(i % 4), pcd.Soft(soft)[i], pcd.Hard(hard)[i]})
	}
	return pairs, hard, soft
}

func writeConstellations(w io.Writer) error {
	records := [][]string{{"ratio_re", "ratio_im", "a", "b", "re", "im", "soft_cluster", "hard_cluster"}}
	number := func(x float64) string { return fmt.Sprintf("%.4f", x) }
	for _, ratio := range caseRatios {
		pairs, _, _ := heardPairs(ratio)
		for _, h := range pairs {
			records = append(records, []string{
				number(real(ratio)), number(imag(ratio)), fmt.Sprint(h.a), fmt.Sprint(h.b),
				number(real(h.point)), number(imag(h.point)), fmt.Sprintf("%c", 'a'+h.soft), fmt.Sprintf("%c'", 'a'+h.hard),
			})
		}
	}
	return csv.NewWriter(w).WriteAll(records)
}

func constellationsFigure() figure.Figure {
	f := figure.Figure{Width: 350, Height: 360}
	for _, ratio := range caseRatios {
		pairs, hard, soft := heardPairs(ratio)
		title := fmt.Sprintf("H_BC/H_AC = %.2f%+.2fj: soft %d, hard %d", real(ratio), imag(ratio), soft, hard)
		p := figure.Panel(title, "I (letter: soft cluster; colour: hard cluster)", "Q")
		for i, h := range pairs {
			var centre complex128
			members, first := 0, true
			for j, other := range pairs {
				if other.soft == h.soft {
					centre, members, first = centre+other.point, members+1, first && j >= i
				}
			}
			if p.Add(dot(h.point, figure.Colour(int(h.hard)), 4)); first {
				p.Add(label{centre / complex(float64(members), 0), fmt.Sprintf("%c", 'a'+h.soft), vg.Length(10 + 7*min(1, members-1)), color.Black})
			}
		}
		squareAxes(p, 2)
		f.Panels = append(f.Panels, p)
	}
	return f
}
