package steer

import "math"

// instant is a place in the transmitter's sample count. The whole part is kept
// apart so that the fraction stays exact in a run of any length.
type instant struct {
	whole    int64
	fraction float64
}

func (t instant) add(samples float64) instant {
	sum := t.fraction + samples
	whole := math.Round(sum)
	return instant{t.whole + int64(whole), sum - whole}
}

func (t instant) since(u instant) float64 { return float64(t.whole-u.whole) + t.fraction - u.fraction }

const (
	// crystalSpread is the standard deviation assumed between two unknown crystals.
	crystalSpread = 30e-6
	// crystalWander is how far their difference moves in one slot.
	crystalWander = 3e-9
	// Reports are trusted to this many samples at first, and never more than minJitter.
	firstJitter = 0.15
	minJitter   = 0.02
	// jitterMemory is how many reports that trust is averaged over.
	jitterMemory = 16
	// minSlipSamples is the smallest surprise that is taken for a slip.
	minSlipSamples = 0.4
)

// clock is a Kalman filter that holds the relay's slot boundaries in the
// source's transmit count: one boundary and the distance to the next.
type clock struct {
	slotSamples float64
	known       bool
	boundary    instant
	// slot is the relay's number for the slot that starts at boundary.
	slot   int64
	period float64

	boundaryVar, covariance, periodVar float64
	// jitterVar is learnt, since fading echoes move a frame's mean delay about.
	jitterVar, reports float64
	// slips rises with each slip and decays with each report.
	slips float64
}

func newClock(slotSamples int) clock {
	c := clock{slotSamples: float64(slotSamples), period: float64(slotSamples), jitterVar: firstJitter * firstJitter}
	c.doubtPeriod()
	return c
}

func (c *clock) doubtPeriod() {
	spread := crystalSpread * c.slotSamples
	c.periodVar, c.covariance = spread*spread, 0
}

// stretch returns the length of one of the relay's samples.
func (c *clock) stretch() float64 { return c.period / c.slotSamples }

// variance returns that of the boundary the given number of slots ahead.
func (c *clock) variance(slots float64) float64 {
	return c.boundaryVar + 2*slots*c.covariance + slots*slots*c.periodVar
}

// observe takes a measured boundary and the number of the slot that it starts.
func (c *clock) observe(measured instant, slot int64) {
	if !c.known {
		c.restartAt(measured, slot)
		return
	}
	slots := math.Round(measured.since(c.boundary) / c.period)
	wander := crystalWander * c.slotSamples
	c.boundary, c.slot = c.boundary.add(slots*c.period), slot
	c.boundaryVar = c.variance(slots)
	c.covariance += slots * c.periodVar
	c.periodVar += math.Abs(slots) * wander * wander

	surprise, expectedVar := measured.since(c.boundary), c.boundaryVar+c.jitterVar
	limit := max(minSlipSamples, 4.5*math.Sqrt(expectedVar))
	seenVar := min(surprise*surprise, limit*limit) * c.jitterVar / expectedVar
	c.reports = min(c.reports+1, jitterMemory)
	c.jitterVar = max(minJitter*minJitter, c.jitterVar+(seenVar-c.jitterVar)/(c.reports+3))
	c.slips *= 0.9
	if math.Abs(surprise) > limit {
		// Lost or inserted samples move the boundary and leave the period. Slip
		// after slip means that the period is wrong too.
		if c.slips++; c.slips > 2.5 {
			c.doubtPeriod()
		}
		c.restartAt(measured, slot)
		return
	}
	boundaryGain, periodGain := c.boundaryVar/expectedVar, c.covariance/expectedVar
	c.boundary = c.boundary.add(boundaryGain * surprise)
	c.period += periodGain * surprise
	c.periodVar -= periodGain * c.covariance
	c.covariance *= 1 - boundaryGain
	c.boundaryVar *= 1 - boundaryGain
}

func (c *clock) restartAt(boundary instant, slot int64) {
	c.known, c.boundary, c.slot = true, boundary, slot
	c.boundaryVar, c.covariance = c.jitterVar, 0
}

// next returns the first boundary at or after a count, and how many slots
// ahead that is.
func (c *clock) next(from int64) (instant, float64) {
	slots := math.Ceil(instant{whole: from}.since(c.boundary) / c.period)
	return c.boundary.add(slots * c.period), slots
}
