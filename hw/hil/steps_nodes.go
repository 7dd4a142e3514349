package hil

import (
	"context"
	"fmt"
	"math"
	"time"

	"twrelay/internal/payload"
	"twrelay/internal/quantile"
	"twrelay/phy/frame"
)

const (
	lockFrames = 100
	// lockLimit allows for starting the radios, and for their queues.
	lockLimit = 3 * time.Second
	// In heldShare of the frames a source must be this close to its place. At
	// that carrier error, carriers leak into each other 29 dB down.
	heldShare         = 0.95
	maxTimingSamples  = 0.5
	maxCarrierPercent = 2

	exchangeTime    = 1500 * time.Millisecond
	exchangeTurns   = 2.2
	maxErrorPercent = 1
	maxLatePercent  = 1
)

// runLink starts the three nodes cold, and stops them once the judges have seen
// the frames or have run out of time.
func (c *check) runLink(ctx context.Context, frames int, jobs [3]job, judges ...frame.Role) ([3]outcome, error) {
	span := lockLimit + 2*time.Duration(frames*c.slotsPerFrame())*c.slotTime()
	if c.rig.Link.HalfDuplex {
		span = 2*span + 2*c.rig.Turns.Uplink
	}
	w := c.newCrew(ctx)
	for _, role := range roles {
		j := jobs[role]
		j.Kind, j.Span, j.Frames = runNode, min(span, maxSpan), frames
		w.start(j, role)
	}
	w.await(judges...)
	return w.finish()
}

// slotsPerFrame returns the most slots in which a source gets one frame of the other's.
func (c *check) slotsPerFrame() int {
	slots := 1
	if c.rig.Link.Timed {
		slots *= 2
	}
	if payload.OnLadder(c.format) {
		slots *= 2
	}
	return slots
}

func (c *check) slotTime() time.Duration {
	return time.Duration(float64(c.format.SlotSamples()) / c.rig.Link.RateHz * float64(time.Second))
}

func (c *check) lock(ctx context.Context, step *Step) error {
	outcomes, err := c.runLink(ctx, lockFrames, [3]job{}, frame.Relay)
	if step.keep("lock", outcomes); err != nil {
		return err
	}
	relay := outcomes[frame.Relay].Node
	if !step.measure("the relay", "frames with both sources in step", float64(relay.Collisions), "", atLeast(lockFrames)) {
		c.explainNoLock(step, outcomes)
		return nil
	}
	step.measure("the relay", "frames from hearing both sources to lock", float64(relay.LockSlots), "", unlimited)
	spacingHz := c.rig.Link.RateHz / float64(c.format.Carriers)
	for _, role := range sources {
		var timing, carrier []float64
		for _, a := range relay.Arrivals {
			timing, carrier = append(timing, math.Abs(a.TimingSamples[role])), append(carrier, 100*math.Abs(a.CarrierHz[role])/spacingHz)
		}
		samples, percent := quantile.Of(timing, heldShare), quantile.Of(carrier, heldShare)
		inTime := step.measure(name(role), "timing error, 95th percentile", samples, "samples", atMost(maxTimingSamples))
		if onCarrier := step.measure(name(role), "carrier error, 95th percentile", percent, "% of a spacing", atMost(maxCarrierPercent)); !inTime || !onCarrier {
			c.blameHosts(step, outcomes)
			symptom := fmt.Sprintf("%s is held only within %.2f samples and %.1f%% of a carrier spacing", name(role), samples, percent)
			blameInterference(step, symptom, outcomes)
			step.fail(NoLock, symptom, "Let the radios warm up, shield them from draughts, and use cables in place of antennas.")
		}
	}
	_, samples := step.extremes("timing error, 95th percentile")
	_, percent := step.extremes("carrier error, 95th percentile")
	step.sumUp("locked in %d frames, then within %.2f samples and %.2f%% of a carrier spacing", relay.LockSlots, samples, percent)
	return nil
}

// blameHosts looks for lost samples, which explain any failure of a running link.
func (c *check) blameHosts(step *Step, outcomes [3]outcome) {
	for _, role := range roles {
		c.judgeStream(step, role, outcomes[role].Node.streamFigures)
	}
}

func (c *check) explainNoLock(step *Step, outcomes [3]outcome) {
	c.blameHosts(step, outcomes)
	for _, role := range roles {
		if stranger := outcomes[role].Node.Stranger; stranger != "" {
			step.fail(MismatchedSettings, fmt.Sprintf("at %s: %s", name(role), stranger), "Stop other links on this frequency, and give every host the same [link] table.")
		}
	}
	blameInterference(step, "the link does not lock", outcomes)
	relay := outcomes[frame.Relay].Node
	remedy := "Look at the kept samples with `twr iq inspect`. Move the two frequencies further apart, in case a node's transmitter deafens its own receiver."
	if c.rig.Link.Timed {
		remedy = "Look at the kept samples with `twr iq inspect`. Raise each node's lead, in case its bursts are late."
	} else if c.rig.Link.HalfDuplex {
		remedy = "Check the control channel: turns.control must be the relay's address as the sources reach it, with its UDP port open, and all hosts need the same key."
	}
	step.fail(NoLock, fmt.Sprintf("the relay heard %d headers from A and %d from B, and they heard %d and %d from it; %d frames were in step",
		relay.Heard[frame.A], relay.Heard[frame.B], outcomes[frame.A].Node.Heard[frame.Relay], outcomes[frame.B].Node.Heard[frame.Relay], relay.Collisions), remedy)
}

func (c *check) twoWayExchange(ctx context.Context, step *Step) error {
	length := exchangeTime
	if c.rig.Link.HalfDuplex {
		length = time.Duration(exchangeTurns * float64(c.rig.Turns.Uplink))
	}
	frames := max(lockFrames, int(length/c.slotTime())/c.slotsPerFrame())
	outcomes, err := c.runLink(ctx, frames, [3]job{}, sources...)
	if step.keep("exchange", outcomes); err != nil {
		return err
	}
	c.exchange = outcomes
	relay := outcomes[frame.Relay].Node
	late := 100 * ratio(float64(relay.Late), float64(max(relay.Collisions, relay.Late)))
	if !step.measure("the relay", "frames past their deadline", late, "%", atMost(maxLatePercent)) {
		step.fail(SlowHost, fmt.Sprintf("the relay missed the deadline of %.1f%% of its frames", late), slowHostRemedy+" The scheme auto is the cheapest.")
	}
	for _, role := range sources {
		c.judgeDeliveries(step, role, frames, outcomes)
	}
	goodput, _ := step.extremes("goodput")
	_, lost := step.extremes("blocks lost")
	_, latency := step.extremes("median latency")
	step.sumUp("%.0f kbit/s each way, %.2f%% of blocks lost, none wrong, latency %.0f ms%s", goodput, lost, latency, aside(interferers(outcomes)))
	return nil
}

func (c *check) judgeDeliveries(step *Step, role frame.Role, frames int, outcomes [3]outcome) {
	f, subject := outcomes[role].Node, fmt.Sprintf("%v to %v", role.Other(), role)
	lost := 100 * max(ratio(float64(f.Skipped), float64(f.Skipped+f.Received)), ratio(float64(f.Failed), float64(f.Blocks)))
	mostLost := float64(maxErrorPercent)
	if c.format.MCS() == "auto" {
		mostLost = maxLadderErrorPercent
	}
	enough := step.measure(subject, "frames received", float64(f.Collisions), "", atLeast(float64(frames)))
	right := step.measure(subject, "wrong blocks delivered", float64(f.Wrong), "", atMost(0))
	if few := step.measure(subject, "blocks lost", lost, "%", atMost(mostLost)); !enough || !right || !few {
		c.blameHosts(step, outcomes)
		remedy := "Raise the transmit gains; if that makes it worse, an amplifier is overdriven, so lower them. Look at the kept samples with `twr iq inspect`."
		if _, held := payload.HeldRung(c.format); held {
			remedy += " A lower rung, or --mcs auto, needs less signal."
		}
		if c.rig.Link.HalfDuplex {
			remedy += " Raise turns.settle if the radios are slow to switch."
		}
		symptom := fmt.Sprintf("%s got %d of %d frames, lost %.1f%% of their blocks and took %d wrong ones", name(role), f.Collisions, frames, lost, f.Wrong)
		if right {
			blameInterference(step, symptom, outcomes)
		}
		step.fail(BlockErrors, symptom, remedy)
	}
	step.measure(subject, "goodput", f.GoodputBPS/1e3, "kbit/s", unlimited)
	step.measure(subject, "median latency", 1e3*f.Latency.Seconds(), "ms", unlimited)
}
