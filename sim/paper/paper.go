// Package paper regenerates the figures of Liu, Tao and Xu, "Pairwise Check
// Decoding for LDPC Coded Two-Way Relay Block Fading Channels", and sets each
// gain that its text claims beside the one measured here.
package paper

import (
	"context"
	"fmt"
	"io"
	"slices"

	"twrelay/pcd"
	"twrelay/phy/ldpc"
	"twrelay/sim"
	"twrelay/sim/figure"
)

// Config sets up [Reproduce].
type Config struct {
	// Codes must be over GF(4).
	Codes ldpc.Pair
	// Effort multiplies the frames and errors of every point. At 1, the whole
	// takes about a minute of processor time.
	Effort  float64
	Seed    uint64
	Workers int
	// Progress, if not nil, is told the point in hand and the share done.
	Progress func(point sim.Point, done float64)
}

// The paper's three deterministic channels, its limits on iterations, and the
// error rates at which it compares schemes.
var (
	ratioOne, ratioJ, ratioHalf = sim.Fixed(1), sim.Fixed(1i), sim.Fixed(0.5 + 0.5i)
	iterationLimits             = []int{10, 20, fullIterations}
)

const (
	fullIterations = pcd.DefaultIterations
	targetSER      = 1e-3
	targetFER      = 2e-3
	// steepSER is where a waterfall begins.
	steepSER = 0.15
	// endToEndFER is where the relay is compared with the sources.
	endToEndFER = 2e-2
)

// Reproduction holds the measurements behind the figures and the claims.
type Reproduction struct {
	// convergence is at the relay, on the deterministic channels. stopRule is
	// the same for pcd under the paper's own stop rule.
	convergence, stopRule *sim.Results
	// fading and fadingStopRule are at the relay; endToEnd is on a coarser grid.
	fading, fadingStopRule, endToEnd *sim.Results
}

// Validate reports what is wrong with the configuration.
func (c Config) Validate() error {
	if _, err := sim.New(sim.Config{Codes: c.Codes, Workers: c.Workers, Frames: 1}, nil); err != nil {
		return err
	}
	if q := c.Codes.A.Field().Order(); q != 4 {
		return fmt.Errorf("the paper's figures need a code over GF(4), not GF(%d)", q)
	}
	if !(c.Effort > 0 && c.Effort <= 1e4) {
		return fmt.Errorf("the effort must be above 0 and at most 10000, not %g", c.Effort)
	}
	return nil
}

// Reproduce runs the simulations.
func Reproduce(ctx context.Context, c Config) (*Reproduction, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	r := &Reproduction{}
	uncoded, coded := []pcd.Scheme{pcd.UncodedXOR, pcd.UncodedCNC}, []pcd.Scheme{pcd.XORBP, pcd.PCD, pcd.Joint}
	all, channels, full := slices.Concat(uncoded, coded), []sim.Channel{ratioOne, ratioJ, ratioHalf}, []int{fullIterations}
	var waterfalls []sim.Point
	for _, channel := range channels {
		waterfalls = slices.Concat(waterfalls, starts(channel, all, full), starts(channel, []pcd.Scheme{pcd.PCD}, iterationLimits[:2]))
	}
	fixed := sweep{errors: 120, frames: 2400, stepDB: 0.25, lastDB: 16, until: targetSER / 10, coarseAbove: steepSER}
	fading := sweep{errors: 500, frames: 50_000, stepDB: 2.5, lastDB: 50, until: targetFER, coarseAbove: 5 * targetFER}
	endToEnd := sweep{errors: 200, frames: 8000, stepDB: 5, lastDB: 50, until: endToEndFER / 2, coarseAbove: 1, endToEnd: true}
	stages := []struct {
		results **sim.Results
		sweep   sweep
		curves  []sim.Point
	}{
		{&r.convergence, fixed, waterfalls},
		{&r.stopRule, fixed.withPaperStopRule(), starts(ratioHalf, []pcd.Scheme{pcd.PCD}, full)},
		{&r.fading, fading, starts(sim.Rayleigh(), all, full)},
		{&r.fadingStopRule, fading.withPaperStopRule(), starts(sim.Rayleigh(), []pcd.Scheme{pcd.PCD}, full)},
		{&r.endToEnd, endToEnd, starts(sim.Rayleigh(), all, full)},
	}
	curves, done := 0, 0
	for _, stage := range stages {
		curves += len(stage.curves)
	}
	for _, stage := range stages {
		for _, start := range stage.curves {
			curve, err := stage.sweep.run(ctx, c, start, float64(done)/float64(curves))
			if err != nil {
				return nil, err
			}
			if done++; *stage.results == nil {
				*stage.results = curve
			} else {
				(*stage.results).Rows = append((*stage.results).Rows, curve.Rows...)
			}
		}
	}
	return r, nil
}

// starts returns the first point of each curve.
func starts(channel sim.Channel, schemes []pcd.Scheme, iterations []int) []sim.Point {
	return sim.Grid(schemes, []sim.Channel{channel}, iterations, []float64{0})
}

// sweep follows a curve up in Es/N0 until its error rate is below a target.
type sweep struct {
	frames, errors        float64
	stepDB, lastDB, until float64
	// coarseAbove is the error rate above which steps are doubled.
	coarseAbove             float64
	endToEnd, paperStopRule bool
}

func (s sweep) withPaperStopRule() sweep {
	s.paperStopRule = true
	return s
}

func (s sweep) run(ctx context.Context, c Config, point sim.Point, done float64) (*sim.Results, error) {
	config := sim.Config{
		Codes: c.Codes, Seed: c.Seed, Workers: c.Workers, Stratified: true, RelayOnly: !s.endToEnd, PaperStopRule: s.paperStopRule,
		Frames: max(1, int64(s.frames*c.Effort)), Errors: max(1, int64(s.errors*c.Effort)),
	}
	var rows []sim.Row
	for {
		if c.Progress != nil {
			c.Progress(point, done)
		}
		results, err := sim.Measure(ctx, config, point)
		if err != nil {
			return nil, err
		}
		rows = append(rows, results.Rows[0])
		rate := comparedRate(results.Settings, results.Rows[0])
		// Far above the target a curve falls slowly and decides nothing.
		if point.EsN0DB += s.stepDB; rate > s.coarseAbove {
			point.EsN0DB += s.stepDB
		}
		if rate < s.until || point.EsN0DB > s.lastDB {
			results.Rows = rows
			return results, nil
		}
	}
}

// comparedRate is what the paper plots: frame errors in fading, symbol errors otherwise.
func comparedRate(settings sim.Settings, row sim.Row) float64 {
	if row.Channel.Fades() {
		return row.RelayFER().Value
	}
	return row.RelaySER(settings.JudgedSymbols()).Value
}

// waterfallsOf keeps the steep part of the coded schemes' curves, for a closer view.
func waterfallsOf(results *sim.Results) *sim.Results {
	steep := *results
	steep.Rows = slices.DeleteFunc(slices.Clone(results.Rows), func(row sim.Row) bool {
		return !row.Scheme.Coded() || comparedRate(results.Settings, row) > steepSER
	})
	return &steep
}

// File is one output, by its name and the function that writes it.
type File struct {
	Name  string
	Write func(*Reproduction, io.Writer) error
}

// Files lists the figures as SVG, and the numbers behind them as CSV.
func Files() []File {
	const paperStop = ", paper's stop"
	svg := func(draw func(*Reproduction) figure.Figure) func(*Reproduction, io.Writer) error {
		return func(r *Reproduction, w io.Writer) error { return draw(r).Write(w, "svg") }
	}
	return []File{
		{"regions.svg", svg(func(*Reproduction) figure.Figure { return regionsFigure() })},
		{"regions.csv", func(_ *Reproduction, w io.Writer) error { return writeRegions(w) }},
		{"constellations.svg", svg(func(*Reproduction) figure.Figure { return constellationsFigure() })},
		{"constellations.csv", func(_ *Reproduction, w io.Writer) error { return writeConstellations(w) }},
		{"convergence.svg", svg(func(r *Reproduction) figure.Figure {
			f := figure.ErrorRates(figure.SymbolErrors, figure.Run{Results: r.convergence}, figure.Run{Results: r.stopRule, Suffix: paperStop})
			f.Panels = append(f.Panels, figure.ErrorRates(figure.SymbolErrors, figure.Run{Results: waterfallsOf(r.convergence)}).Panels...)
			return f
		})},
		{"convergence.csv", func(r *Reproduction, w io.Writer) error { return r.convergence.WriteCSV(w) }},
		{"convergence-paper-stop.csv", func(r *Reproduction, w io.Writer) error { return r.stopRule.WriteCSV(w) }},
		{"fading.svg", svg(func(r *Reproduction) figure.Figure {
			f := figure.ErrorRates(figure.FrameErrors, figure.Run{Results: r.fading}, figure.Run{Results: r.fadingStopRule, Suffix: paperStop})
			f.Panels = append(f.Panels, figure.ErrorRates(figure.FrameErrors, figure.Run{Results: r.endToEnd}).Panels...)
			return f
		})},
		{"fading.csv", func(r *Reproduction, w io.Writer) error { return r.fading.WriteCSV(w) }},
		{"fading-paper-stop.csv", func(r *Reproduction, w io.Writer) error { return r.fadingStopRule.WriteCSV(w) }},
		{"fading-end-to-end.csv", func(r *Reproduction, w io.Writer) error { return r.endToEnd.WriteCSV(w) }},
		{"claims.csv", (*Reproduction).WriteClaimsCSV},
	}
}
