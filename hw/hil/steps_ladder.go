package hil

import (
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"time"

	"twrelay/internal/lab/sweep"
	"twrelay/internal/ladder"
	"twrelay/internal/payload"
	"twrelay/pcd"
)

const (
	// cleanDB lies between the level at which a rung loses half of its words, and that at which it loses few.
	cleanDB = 1
	// maxLadderErrorPercent allows for a link that changes its way or its rung.
	maxLadderErrorPercent = 10
	// turnOverhead is ample for the switching and sounding of a half-duplex link's cycle.
	turnOverhead  = 500 * time.Millisecond
	ladderSeconds = 0.5
)

// ladderLevelsDB returns where to measure: across the range for auto, or down to the least that a held rung needs.
func (c *check) ladderLevelsDB() []float64 {
	rung, held := payload.HeldRung(c.format)
	if !held {
		return []float64{18, 12, 6}
	}
	needsDB := rung.SumDB()
	for degrees := 0.0; payload.IsQPSK(rung) && degrees <= 90; degrees += 5 {
		joint := c.rig.Link.Scheme == pcd.Joint || c.rig.Link.Scheme == pcd.Auto
		needsDB = max(needsDB, rung.FreeDB(joint, cmplx.Rect(1, degrees*math.Pi/180)), rung.LinkDB()+rung.FiveQAMExtraDB())
	}
	return []float64{needsDB + cleanDB + marginDB + 3, needsDB + cleanDB + marginDB}
}

// routedBitsPerSample returns what routing carries on the best rung for a level.
func (c *check) routedBitsPerSample(esN0DB float64) (bits float64) {
	for rung := range ladder.Rung(ladder.Count()) {
		if rung.LinkDB()+cleanDB <= esN0DB {
			bits = max(bits, 8*float64(rung.Bytes())/float64(c.slotsPerFrame()*c.format.SlotSamples()))
		}
	}
	if turns := c.rig.Turns; c.rig.Link.HalfDuplex {
		bits *= turns.Uplink.Seconds() / (2*turns.Uplink + turns.Settle + turnOverhead).Seconds()
	}
	return bits
}

// ladderSweep is the gain sweep of format 2. It turns all three nodes down, and
// judges by the ladder's thresholds.
func (c *check) ladderSweep(ctx context.Context, step *Step) error {
	own, coded := sweep.Link{}, *c.rig
	coded.Link.Routed = false
	b := &bench{check: c, setups: map[sweep.Link]sweep.Setup{own: {Rig: &coded, Format: c.format}}}
	if err := b.calibrate(ctx, own); err != nil {
		return err
	}
	lowDB, highDB := b.rangeDB()
	levelsDB := c.ladderLevelsDB()
	for i, levelDB := range levelsDB {
		levelsDB[i] = min(max(levelDB, lowDB), highDB)
	}
	seconds := ladderSeconds
	if c.rig.Link.HalfDuplex {
		seconds = exchangeTurns * c.rig.Turns.Uplink.Seconds()
	}
	levelsDB = slices.Compact(levelsDB)
	for _, levelDB := range levelsDB {
		trial, err := b.Measure(ctx, sweep.Order{Point: sweep.Point{EsN0DB: levelDB}, Seconds: seconds, Batches: 1})
		if err != nil {
			return err
		}
		c.judgeLadderPoint(step, levelDB, (&sweep.Row{Trials: []sweep.Trial{trial}}).Figures())
	}
	_, lost := step.extremes("blocks lost")
	step.sumUp("Es/N0 %.1f to %.1f dB; %s bit a sample each way, at most %.1f%% of blocks lost", levelsDB[0], slices.Min(levelsDB), step.span("%.2f", "goodput"), lost)
	return nil
}

func (c *check) judgeLadderPoint(step *Step, levelDB float64, f sweep.Figures) {
	subject, enough, mostLost := fmt.Sprintf("Es/N0 %.1f dB", levelDB), unlimited, atMost(maxLadderErrorPercent)
	if _, held := payload.HeldRung(c.format); !held {
		// Auto chooses its own error rate, so only what gets through says something of the rig.
		enough, mostLost = atLeast(c.routedBitsPerSample(levelDB-marginDB)), unlimited
	}
	right := step.measure(subject, "wrong blocks delivered", float64(f.WrongBlocks), "", atMost(0))
	few := step.measure(subject, "blocks lost", 100*f.BlockErrorRate.Value, "%", mostLost)
	if fast := step.measure(subject, "goodput", f.BitsPerSample.Value, "bit a sample", enough); !right || !few || !fast {
		step.fail(BlockErrors, fmt.Sprintf("at %s the link carries %.2f bit a sample, loses %.1f%% of its blocks and takes %d wrong ones, which noise does not explain",
			subject, f.BitsPerSample.Value, 100*f.BlockErrorRate.Value, f.WrongBlocks),
			"Run the check with --mcs paper, which keeps samples of a failure. Lower the transmit gains in case an amplifier is overdriven.")
	}
}
