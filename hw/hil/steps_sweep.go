package hil

import (
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"twrelay/internal/payload"
	"twrelay/internal/quantile"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/sim"
)

const (
	sweepFrames = 100
	// marginDB is how far the rig may fall short of perfect channel knowledge.
	marginDB = 2
	// The simulator is given phasesSimulated of the phases met, for as many blocks each.
	phasesSimulated = 20
	blocksSimulated = 20
	// A point can fail only if far from all of its blocks may be lost. The lowest
	// is where the simulator, marginDB lower still, loses hardestShare of them; one
	// that lands where maxAllowedShare would pass is left out.
	hardestShare    = 0.7
	maxAllowedShare = 0.9
)

// sweepStepsDB are the levels to aim for, above the lowest.
var sweepStepsDB = []float64{6, 3, 2, 1, 0}

// lowestLevelDB returns the least Es/N0, to half a decibel, at which a point can fail.
func (c *check) lowestLevelDB(ctx context.Context, arrivals []arrival) (float64, error) {
	fullDB := slices.Min(meanEsN0DB(arrivals))
	lowDB, highDB := -4.0, min(fullDB, 28)
	for highDB-lowDB > 0.5 {
		middleDB := (lowDB + highDB) / 2
		share, err := c.simulate(ctx, arrivals, fullDB-middleDB+marginDB)
		if err != nil {
			return 0, err
		}
		if share > hardestShare {
			lowDB = middleDB
		} else {
			highDB = middleDB
		}
	}
	return highDB, nil
}

// gainSweep turns both sources down, step by step. The relay keeps its transmit
// gain, so the errors are the uplink's, and its receive gain, so that a decibel
// of gain is a decibel of Es/N0.
func (c *check) gainSweep(ctx context.Context, step *Step) error {
	if payload.OnLadder(c.format) {
		return c.ladderSweep(ctx, step)
	}
	relay := c.exchange[frame.Relay].Node
	cutDB, esN0DB, excessDB, roomDB := 0, slices.Min(meanEsN0DB(relay.Arrivals)), c.excessDB(), math.MaxInt
	for _, role := range sources {
		roomDB = min(roomDB, int(c.roomDB(role, c.exchange[role].Node.TxGainDB))-excessDB[role])
	}
	lowestDB, err := c.lowestLevelDB(ctx, relay.Arrivals)
	if err != nil {
		return err
	}
	for _, aboveDB := range sweepStepsDB {
		nextDB := min(cutDB+int(math.Floor(esN0DB-lowestDB-aboveDB)), roomDB)
		if nextDB <= cutDB && len(c.report.Sweep) > 0 {
			continue
		}
		cutDB = max(nextDB, 0)
		jobs := [3]job{{CutDB: cutDB + excessDB[frame.A]}, {CutDB: cutDB + excessDB[frame.B]}, {HoldGainDB: &relay.RxGainDB}}
		outcomes, err := c.runLink(ctx, sweepFrames, jobs, sources...)
		if err != nil {
			return err
		}
		point, err := c.sweepPoint(ctx, outcomes)
		if err != nil {
			return err
		}
		if point.Blocks == 0 {
			step.keep("sweep", outcomes)
			c.explainNoLock(step, outcomes)
			return nil
		}
		if point.Allowed > maxAllowedShare {
			break
		}
		c.report.Sweep, esN0DB = append(c.report.Sweep, point), point.EsN0DB
		if c.judgeSweepPoint(step, point, outcomes); point.Measured > maxAllowedShare {
			break
		}
	}
	if len(c.report.Sweep) == 0 {
		step.fail(WeakLink, fmt.Sprintf("the rig's Es/N0 of %.1f dB leaves this code no level at which to compare", esN0DB), "Raise the transmit gains, or choose a code of lower rate.")
		return nil
	}
	lowest := c.report.Sweep[len(c.report.Sweep)-1]
	step.sumUp("%d gains, Es/N0 %.1f to %.1f dB, within %d dB of simulation; at %.1f dB, %.1f%% of blocks fail against %.1f%%",
		len(c.report.Sweep), c.report.Sweep[0].EsN0DB, esN0DB, marginDB, lowest.EsN0DB, 100*lowest.Measured, 100*lowest.Simulated)
	return nil
}

// excessDB returns how much stronger than the other each source arrives. Power
// balancing would remove that too slowly for a point to have one level.
func (c *check) excessDB() (excess [2]int) {
	var inputDB [3]float64
	for _, link := range c.links {
		inputDB[link.from] = link.inputDB
	}
	for _, role := range sources {
		if c.rig.Link.BalancePower {
			excess[role] = int(max(0, math.Round(inputDB[role]-inputDB[role.Other()])))
		}
	}
	return excess
}

func (c *check) judgeSweepPoint(step *Step, p SweepPoint, outcomes [3]outcome) {
	subject, first := fmt.Sprintf("Es/N0 %.1f dB", p.EsN0DB), step.Verdict != Failed
	wrong := outcomes[frame.A].Node.Wrong + outcomes[frame.B].Node.Wrong
	if wrong > 0 {
		step.measure(subject, "wrong blocks delivered", float64(wrong), "", atMost(0))
	}
	if step.measure(subject, "blocks lost", 100*p.Measured, "%", atMost(100*p.Allowed)) && wrong == 0 || !first {
		return
	}
	step.keep("sweep", outcomes)
	c.blameHosts(step, outcomes)
	if late := outcomes[frame.Relay].Node.Late; late > sweepFrames/10 {
		step.fail(SlowHost, fmt.Sprintf("at %s the relay cut %d of %d frames short", subject, late, sweepFrames), slowHostRemedy+" Or raise link.deadline.")
	}
	symptom := fmt.Sprintf("at %s, %.1f%% of blocks fail and %d are wrong, where simulation gives %.1f%%", subject, 100*p.Measured, wrong, 100*p.Simulated)
	if wrong == 0 {
		blameInterference(step, symptom, outcomes)
	}
	step.fail(BlockErrors, symptom,
		"The rig has a fault that is not noise: look for spurs, bursts of interference and unsteady carriers in the kept samples, with `twr iq inspect --plot`.")
}

func meanEsN0DB(arrivals []arrival) []float64 {
	means := make([]float64, len(sources))
	for _, a := range arrivals {
		for role, dB := range a.EsN0DB {
			means[role] += dB / float64(len(arrivals))
		}
	}
	return means
}

func (c *check) sweepPoint(ctx context.Context, outcomes [3]outcome) (p SweepPoint, err error) {
	arrivals := outcomes[frame.Relay].Node.Arrivals
	if len(arrivals) == 0 {
		return p, nil
	}
	for _, role := range sources {
		f := outcomes[role].Node
		p.TxGainDB[role], p.Blocks, p.Failed = f.TxGainDB, p.Blocks+f.Blocks, p.Failed+f.Failed
	}
	p.EsN0DB, p.Measured = mean(meanEsN0DB(arrivals)), ratio(float64(p.Failed), float64(p.Blocks))
	if p.Simulated, err = c.simulate(ctx, arrivals, 0); err != nil {
		return p, err
	}
	worse, err := c.simulate(ctx, arrivals, marginDB)
	// A frame's blocks share its phase and fail together, so frames set the spread.
	p.Allowed = min(1, worse+3*math.Sqrt(worse*(1-worse)/sweepFrames)+2.0/sweepFrames)
	return p, err
}

// simulate returns the block error rate end to end, with perfect channel knowledge,
// at the levels and the spread of phases that the rig met.
func (c *check) simulate(ctx context.Context, arrivals []arrival, lossDB float64) (float64, error) {
	levelsDB, phases := meanEsN0DB(arrivals), make([]float64, len(arrivals))
	for i, a := range arrivals {
		phases[i] = a.PhaseRadians
	}
	downlinkDB, failed := math.Inf(1), int64(0)
	for _, link := range c.links {
		if link.from == frame.Relay {
			downlinkDB = min(downlinkDB, link.tones.EsN0DB)
		}
	}
	uplinkDB := levelsDB[frame.A] - lossDB
	for i := range phasesSimulated {
		gain := cmplx.Rect(math.Pow(10, (levelsDB[frame.B]-levelsDB[frame.A])/20), quantile.Of(phases, (float64(i)+0.5)/phasesSimulated))
		results, err := sim.Measure(ctx,
			sim.Config{Codes: c.format.Codes(), BroadcastGainDB: max(0, downlinkDB-uplinkDB), Seed: uint64(i), Frames: blocksSimulated},
			sim.Point{Scheme: c.rig.Link.Scheme, Channel: sim.Fixed(gain), EsN0DB: uplinkDB, MaxIterations: pcd.DefaultIterations})
		if err != nil {
			return 0, fmt.Errorf("simulating: %w", err)
		}
		failed += results.Rows[0].SourceErrors[frame.A] + results.Rows[0].SourceErrors[frame.B]
	}
	return float64(failed) / (2 * phasesSimulated * blocksSimulated), nil
}
