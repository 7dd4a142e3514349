package emulator_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"
	"time"

	"twrelay/hw/emulator"
	"twrelay/internal/lab/loopback"
	"twrelay/internal/testkit/testdata"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/radio"
	"twrelay/radio/hackrf"
	"twrelay/relay"
	"twrelay/source"
)

// fddSerials names the receiver and transmitter of each role.
var fddSerials = [3][2]string{frame.A: {"a0", "a1"}, frame.B: {"b0", "b1"}, frame.Relay: {"c0", "c1"}}

// steadyFrames in a row, at every node, count as a working link. They outlast
// one round of the closed loop, so a wrong correction would show.
const steadyFrames = 40

// fddRig is three nodes on six emulated radios.
type fddRig struct {
	t      *testing.T
	bench  *emulator.Bench
	frame  time.Duration
	radios [3]*hackrf.Radio

	mu sync.Mutex
	// good counts each node's latest run of good frames, which began at goodSince.
	// In a good frame both sources are within half a sample and carry data, which at a source is all delivered.
	good      [3]int
	goodSince [3]time.Duration
	events    radio.Events
}

type fddBand struct {
	name                 string
	uplinkHz, downlinkHz float64
}

var fddBands = []fddBand{{"915MHz", 908e6, 922e6}, {"2.4GHz", 2410e6, 2470e6}}

func startFDD(t *testing.T, band fddBand, seed uint64, adjust func(*emulator.Config, *hackrf.Settings)) *fddRig {
	t.Helper()
	config := emulator.Config{UplinkHz: band.uplinkHz, DownlinkHz: band.downlinkHz, Seed: seed, LossDB: [2]float64{40, 44}}
	for role, serials := range fddSerials {
		for _, serial := range serials {
			config.Radios = append(config.Radios, emulator.Radio{Serial: serial, Node: loopback.AirNode(frame.Role(role))})
		}
	}
	emulator.DrawCrystals(config.Radios, seed, 20)
	settings := hackrf.Settings{LinkRateHz: linkRateHz, TxGainDB: new(30)}
	if adjust != nil {
		adjust(&config, &settings)
	}
	format, err := frame.New(frame.Config{})
	check(t, err)
	rig := &fddRig{t: t, bench: startBench(t, config)}
	rig.frame = time.Duration(float64(format.SlotSamples()) / settings.LinkRateHz * float64(time.Second))
	for role, serials := range fddSerials {
		settings.RxSerial, settings.TxSerial, settings.RxHz, settings.TxHz = serials[0], serials[1], band.downlinkHz, band.uplinkHz
		if frame.Role(role) == frame.Relay {
			settings.RxHz, settings.TxHz = settings.TxHz, settings.RxHz
		}
		rig.radios[role] = open(t, settings)
	}
	rig.runNodes(format)
	return rig
}

// runNodes runs the nodes until the test ends, and then checks every byte they delivered.
func (rig *fddRig) runNodes(format *frame.Format) {
	ctx, stop := context.WithCancel(context.Background())
	var nodes sync.WaitGroup
	var errs [3]error
	nodes.Go(func() {
		r := rig.radios[frame.Relay]
		_, errs[frame.Relay] = relay.Run(ctx, relay.Config{Format: format, Observer: rig.observer(frame.Relay)}, r, r)
	})
	probes := [2]*loopback.Probe{{ID: frame.A}, {ID: frame.B}}
	for _, probe := range probes {
		nodes.Go(func() {
			r := rig.radios[probe.ID]
			_, errs[probe.ID] = source.Run(ctx, source.Config{
				Format: format, ID: probe.ID, Endpoint: probe, BalancePower: true, Observer: rig.observer(probe.ID),
			}, r, r)
		})
	}
	rig.t.Cleanup(func() {
		stop()
		nodes.Wait()
		for role, err := range errs {
			if !errors.Is(err, context.Canceled) {
				rig.t.Errorf("%v: %v", frame.Role(role), err)
			}
		}
		for _, probe := range probes {
			if probe.Wrong > 0 || probe.Received < steadyFrames*uint64(format.Blocks()) {
				rig.t.Errorf("%v received %d blocks, %d of them wrong", probe.ID, probe.Received, probe.Wrong)
			}
		}
	})
}

func (rig *fddRig) observer(role frame.Role) report.Observer {
	var nextNumber uint16
	return func(f *report.Frame) {
		sound, full := true, len(f.Blocks) > 0
		for _, s := range f.Sources {
			sound, full = sound && s.Heard && math.Abs(s.TimingSamples) <= 0.5, full && s.Payload
		}
		if role != frame.Relay {
			sound = sound && f.Relay.Heard && f.Relay.Number == nextNumber &&
				!slices.ContainsFunc(f.Blocks, func(b report.Block) bool { return !b.Delivered })
			nextNumber = (f.Relay.Number + 1) & (frame.SlotModulus - 1)
		}
		rig.mu.Lock()
		defer rig.mu.Unlock()
		rig.events |= f.Events
		switch {
		case !sound || f.Shed:
			rig.good[role] = 0
		case full: // a source may leave a slot empty on purpose
			if rig.good[role]++; rig.good[role] == 1 {
				rig.goodSince[role] = rig.bench.Elapsed()
			}
		}
	}
}

// await polls a condition, for at most three seconds of emulated time.
func (rig *fddRig) await(what string, done func() bool) {
	rig.t.Helper()
	limit := rig.bench.Elapsed() + 3*time.Second
	waitFor(rig.t, func() bool {
		rig.mu.Lock()
		defer rig.mu.Unlock()
		if rig.bench.Elapsed() > limit {
			rig.t.Fatalf("no %s; good frames at A, B and the relay: %v", what, rig.good)
		}
		return done()
	})
}

// awaitLink returns when the relay began to see both sources aligned, and when
// both began to get the other's data, for good.
func (rig *fddRig) awaitLink() (aligned, flowing time.Duration) {
	rig.t.Helper()
	rig.await("working link", func() bool {
		aligned, flowing = rig.goodSince[frame.Relay], max(rig.goodSince[frame.A], rig.goodSince[frame.B])
		return min(rig.good[0], rig.good[1], rig.good[2]) >= steadyFrames
	})
	return aligned, flowing
}

// awaitBreak waits until a fault at the given time has spoilt a frame.
func (rig *fddRig) awaitBreak(at time.Duration) {
	rig.t.Helper()
	rig.await("harm from the fault", func() bool { return max(rig.goodSince[0], rig.goodSince[1], rig.goodSince[2]) > at })
}

// queueDelay is the way round the loop: from the relay's antenna through its
// receive and transmit queues, through a source's, and back.
func (rig *fddRig) queueDelay() time.Duration {
	const receiveTransfer = 131072 * time.Second / 8e6
	return 2 * (receiveTransfer + rig.radios[frame.Relay].QueueDelay())
}

func coldStart(t *testing.T, band fddBand, seed uint64, adjust func(*emulator.Config, *hackrf.Settings)) {
	t.Helper()
	aligned, flowing := startFDD(t, band, seed, adjust).awaitLink()
	t.Logf("aligned at %v, data both ways at %v", aligned, flowing)
}

// worstCrystals makes every receiver fast and every transmitter slow.
func worstCrystals(c *emulator.Config, _ *hackrf.Settings) {
	for i := range c.Radios {
		c.Radios[i].CrystalPPM = []float64{20, -20}[i%2]
	}
}

func TestFDDColdStart(t *testing.T) {
	t.Run("915MHz", func(t *testing.T) { coldStart(t, fddBands[0], 1, nil) })
	t.Run("2.4GHz, every link 40 ppm off", func(t *testing.T) { coldStart(t, fddBands[1], 2, worstCrystals) })
	t.Run("at the radio's own rate", func(t *testing.T) {
		coldStart(t, fddBands[1], 3, func(_ *emulator.Config, s *hackrf.Settings) { s.LinkRateHz = 8e6 })
	})
}

func TestFDDStartsAfterIdleAirHasRaisedEveryGain(t *testing.T) {
	rig := startFDD(t, fddBands[0], 8, func(c *emulator.Config, _ *hackrf.Settings) {
		c.LossDB = [2]float64{math.Inf(1), math.Inf(1)}
	})
	rig.await("rise in gain", func() bool {
		return !slices.ContainsFunc(rig.radios[:], func(r *hackrf.Radio) bool { return r.Status().RxGainDB < 60 })
	})
	connected := rig.bench.Elapsed()
	rig.bench.SetLoss(emulator.A, 25)
	rig.bench.SetLoss(emulator.B, 40)
	_, flowing := rig.awaitLink()
	t.Logf("data both ways %v after the cables went on", flowing-connected)
	rig.await("report of clipping", func() bool { return rig.events&radio.Clipped != 0 })
}

func TestFDDColdStartOverTwentySeeds(t *testing.T) {
	testdata.Long(t)
	for _, band := range fddBands {
		for seed := range uint64(20) {
			t.Run(fmt.Sprint(band.name, "/", seed), func(t *testing.T) { coldStart(t, band, 100+seed, nil) })
		}
	}
}

func TestFDDColdStartAtOtherRates(t *testing.T) {
	testdata.Long(t)
	for _, rates := range [][2]float64{{1e6, 8e6}, {5e6, 15e6}, {7e6, 14e6}, {20e6, 20e6}} {
		t.Run(fmt.Sprint(rates[0]/1e6, "Msps"), func(t *testing.T) {
			coldStart(t, fddBands[0], 6, func(c *emulator.Config, s *hackrf.Settings) { s.LinkRateHz, c.RateHz = rates[0], rates[1] })
		})
	}
}

func TestFDDLosesNoFrameWhileTheCrystalsDriftApart(t *testing.T) {
	testdata.Long(t)
	rig := startFDD(t, fddBands[1], 7, func(c *emulator.Config, s *hackrf.Settings) {
		worstCrystals(c, s)
		c.Radios[2].CrystalPPM, c.Radios[3].CrystalPPM = -20, 20
	})
	rig.awaitLink()
	for frames := 100; frames <= 3000; frames += 100 {
		since := rig.bench.Elapsed()
		rig.await("next hundred frames", func() bool {
			if max(rig.goodSince[0], rig.goodSince[1], rig.goodSince[2]) > since {
				t.Fatalf("a frame was lost before frame %d: good runs %v", frames, rig.good)
			}
			return min(rig.good[0], rig.good[1], rig.good[2]) >= frames
		})
	}
}

func recoverFromStalls(t *testing.T, band fddBand, seed uint64, stall time.Duration) {
	t.Helper()
	rig := startFDD(t, band, seed, nil)
	rig.awaitLink()
	for _, serials := range fddSerials {
		for direction, serial := range serials {
			before := rig.bench.Elapsed()
			rig.bench.Stall(serial, stall)
			over := rig.bench.Elapsed() + stall
			rig.awaitBreak(before)
			aligned, flowing := rig.awaitLink()
			frames := func(at time.Duration) float64 { return float64(max(at-over, 0)) / float64(rig.frame) }
			allowed := frames(over + 20*rig.frame + rig.queueDelay())
			t.Logf("%s of %s: aligned after %.0f frames (%.0f allowed), data after %.0f",
				[]string{"overrun", "underrun"}[direction], serial, frames(aligned), allowed, frames(flowing))
			// The data of the first aligned frame has half the loop still to go.
			if frames(aligned) > allowed || frames(flowing-rig.queueDelay()/2) > allowed {
				t.Errorf("%s took too long", serial)
			}
		}
	}
	const both = radio.Overflow | radio.Underrun
	rig.await("report of the shortfalls", func() bool { return rig.events&both == both })
}

func TestFDDRecoversFromAShortfallOnEveryRadio(t *testing.T) {
	recoverFromStalls(t, fddBands[1], 4, 7*time.Millisecond)
}

func TestFDDRecoversFromShortfallsOfManyLengths(t *testing.T) {
	testdata.Long(t)
	for i, micros := range []int{2100, 3000, 5300, 11000, 37000, 150000} {
		stall := time.Duration(micros) * time.Microsecond
		t.Run(stall.String(), func(t *testing.T) { recoverFromStalls(t, fddBands[i%2], uint64(200+i), stall) })
	}
}

func replug(t *testing.T, serials ...string) {
	t.Helper()
	rig := startFDD(t, fddBands[0], 5, nil)
	rig.awaitLink()
	present := func() bool {
		all := true
		for _, r := range rig.radios {
			all = all && r.Status().RxPresent && r.Status().TxPresent
		}
		return all
	}
	for _, serial := range serials {
		pulled, pulledAt := time.Now(), rig.bench.Elapsed()
		rig.bench.Unplug(serial)
		rig.await("report", func() bool { return !present() })
		reported := time.Since(pulled)
		if waited := rig.bench.Elapsed() - pulledAt; waited > 2*time.Second {
			t.Errorf("%s was reported after %v", serial, waited)
		}
		rig.await("time", func() bool { return rig.bench.Elapsed() > pulledAt+200*time.Millisecond })
		rig.bench.Plug(serial)
		back := rig.bench.Elapsed()
		rig.awaitBreak(back)
		_, flowing := rig.awaitLink()
		t.Logf("%s: reported after %v by the wall, data %v after its return", serial, reported, flowing-back)
	}
}

func TestFDDTakesUpAReturningRadio(t *testing.T) { replug(t, "a1", "c0") }

func TestFDDTakesUpEveryReturningRadio(t *testing.T) {
	testdata.Long(t)
	replug(t, "a0", "a1", "b0", "b1", "c0", "c1")
}
