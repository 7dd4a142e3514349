package paper

import (
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"strings"
	"text/tabwriter"

	"twrelay/pcd"
	"twrelay/sim"
)

// aboutDB is how far a measured gain may lie from one that the paper gives as
// "about" or without qualification, and still agree.
const aboutDB = 0.5

// Claim is a gain that the paper's text states, beside the measured one.
type Claim struct {
	// Condition names the channel and the error rate.
	Condition, Comparison string
	// Paper is the paper's wording, or empty for a measurement that it lacks.
	Paper string
	// GainDB is +Inf if only the first of the two reaches the error rate, -Inf if
	// only the second does, and NaN if neither does or errors were too few to tell.
	GainDB float64
	Agrees bool
}

// wording is what the paper says of a gain, and the gains that fit it.
type wording struct {
	text      string
	low, high float64
}

func about(db float64) wording {
	return wording{fmt.Sprintf("about %g dB", db), db - aboutDB, db + aboutDB}
}

func moreThan(db float64) wording {
	return wording{fmt.Sprintf("more than %g dB", db), db, math.Inf(1)}
}

// curve is a scheme's name and the Es/N0 at which it reaches the error rate.
type curve struct {
	name   string
	needDB float64
}

// Claims compares the schemes as the paper's text does.
func (r *Reproduction) Claims() []Claim {
	var claims []Claim
	var channel sim.Channel
	of := func(scheme pcd.Scheme) curve {
		if channel.Fades() {
			return follow(r.fading, scheme, channel, fullIterations)
		}
		return follow(r.convergence, scheme, channel, fullIterations)
	}
	claim := func(better, worse curve, says wording) {
		condition, gain := fmt.Sprintf("H_BC = (%v), SER %g", channel, targetSER), worse.needDB-better.needDB
		if channel.Fades() {
			condition = fmt.Sprintf("Rayleigh, FER %g", targetFER)
		}
		claims = append(claims, Claim{condition, better.name + " over " + worse.name, says.text, gain, gain >= says.low && gain <= says.high})
	}
	convergence := func() {
		early := follow(r.convergence, pcd.PCD, channel, iterationLimits[0])
		claim(curve{"pcd at 30 iterations", of(pcd.PCD).needDB}, curve{"10", early.needDB}, wording{"better", 0, math.Inf(1)})
	}
	paperStop := func(results *sim.Results) curve {
		return curve{"pcd with the paper's stop rule", follow(results, pcd.PCD, channel, fullIterations).needDB}
	}
	fails := wording{"XOR does not work", math.Inf(1), math.Inf(1)}

	channel = ratioOne
	claim(of(pcd.UncodedCNC), of(pcd.UncodedXOR), wording{"the same", -0.1, 0.1})
	claim(of(pcd.XORBP), of(pcd.UncodedXOR), moreThan(3.5))
	claim(of(pcd.PCD), of(pcd.UncodedCNC), moreThan(3.5))
	claim(of(pcd.PCD), of(pcd.XORBP), wording{"a little better", 0, aboutDB})
	convergence()

	channel = ratioJ
	claim(of(pcd.PCD), of(pcd.UncodedCNC), moreThan(3.5))
	claim(of(pcd.PCD), of(pcd.XORBP), fails)
	convergence()

	channel = ratioHalf
	claim(of(pcd.UncodedCNC), of(pcd.UncodedXOR), fails)
	claim(of(pcd.XORBP), of(pcd.UncodedCNC), moreThan(1.25))
	claim(of(pcd.PCD), of(pcd.XORBP), moreThan(2))
	claim(paperStop(r.stopRule), of(pcd.XORBP), moreThan(2))
	convergence()
	claim(of(pcd.Joint), of(pcd.PCD), wording{})

	channel = sim.Rayleigh()
	bound := curve{"the outage bound", boundNeedsDB(r.fading.Settings)}
	claim(of(pcd.UncodedCNC), of(pcd.UncodedXOR), about(4))
	claim(of(pcd.XORBP), of(pcd.UncodedXOR), about(8.5))
	claim(of(pcd.PCD), of(pcd.UncodedCNC), about(6))
	claim(of(pcd.PCD), of(pcd.XORBP), about(2))
	claim(bound, of(pcd.PCD), about(4.5))
	claim(bound, paperStop(r.fadingStopRule), about(4.5))
	claim(bound, of(pcd.Joint), wording{})
	atRelay, atSources := r.endToEndCrossings(pcd.PCD)
	claim(curve{"pcd at the relay", atRelay}, curve{"end to end", atSources}, wording{"the same", -aboutDB, aboutDB})
	claims[len(claims)-1].Condition = fmt.Sprintf("Rayleigh, FER %g", endToEndFER)
	return claims
}

func follow(results *sim.Results, scheme pcd.Scheme, channel sim.Channel, iterations int) curve {
	target := targetSER
	if channel.Fades() {
		target = targetFER
	}
	rate := func(row sim.Row) float64 { return comparedRate(results.Settings, row) }
	return curve{scheme.String(), crossing(rowsOf(results, scheme, channel, iterations), rate, target)}
}

func (r *Reproduction) endToEndCrossings(scheme pcd.Scheme) (relayDB, sourcesDB float64) {
	rows := rowsOf(r.endToEnd, scheme, sim.Rayleigh(), fullIterations)
	return crossing(rows, func(row sim.Row) float64 { return row.RelayFER().Value }, endToEndFER),
		crossing(rows, func(row sim.Row) float64 { return row.EndToEndFER().Value }, endToEndFER)
}

func rowsOf(results *sim.Results, scheme pcd.Scheme, channel sim.Channel, iterations int) (rows []sim.Row) {
	for _, row := range results.Rows {
		if row.Scheme == scheme && row.Channel == channel && (row.MaxIterations == iterations || !scheme.Coded()) {
			rows = append(rows, row)
		}
	}
	return rows
}

// crossing returns the Es/N0 at which a curve first falls to target, taking the
// logarithm of its rate as linear between points, or +Inf if it never does. It
// returns NaN where the points do not settle it.
func crossing(rows []sim.Row, rate func(sim.Row) float64, target float64) float64 {
	for i, row := range rows {
		if rate(row) > target {
			continue
		}
		if i == 0 || rate(row) == 0 {
			return math.NaN()
		}
		before := rows[i-1]
		return before.EsN0DB + (row.EsN0DB-before.EsN0DB)*math.Log(rate(before)/target)/math.Log(rate(before)/rate(row))
	}
	return math.Inf(1)
}

func boundNeedsDB(settings sim.Settings) float64 {
	low, high := -20.0, 80.0
	for high-low > 1e-4 {
		if middle := (low + high) / 2; settings.OutageBound(sim.Rayleigh(), middle) > targetFER {
			low = middle
		} else {
			high = middle
		}
	}
	return high
}

func (c Claim) record() []string {
	measured, verdict := fmt.Sprintf("%.2f dB", c.GainDB), "differs"
	if math.IsInf(c.GainDB, 1) {
		measured = "never reached"
	} else if math.IsInf(c.GainDB, -1) {
		measured = "only the second gets there"
	}
	switch {
	case math.IsNaN(c.GainDB):
		measured, verdict = "no crossing found", "unsettled"
	case c.Paper == "":
		verdict = "not in the paper"
	case c.Agrees:
		verdict = "agrees"
	}
	return []string{c.Condition, c.Comparison, c.Paper, measured, verdict}
}

func (r *Reproduction) claimRecords() [][]string {
	records := [][]string{{"condition", "gain", "paper", "measured", "verdict"}}
	for _, c := range r.Claims() {
		records = append(records, c.record())
	}
	return records
}

// WriteClaimsCSV writes the claims with a header.
func (r *Reproduction) WriteClaimsCSV(w io.Writer) error {
	return csv.NewWriter(w).WriteAll(r.claimRecords())
}

// WriteClaims writes the claims as a table for reading.
func (r *Reproduction) WriteClaims(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, record := range r.claimRecords() {
		fmt.Fprintln(table, strings.Join(record, "\t"))
	}
	return table.Flush()
}
