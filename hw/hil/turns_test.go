package hil

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"twrelay/internal/lab/loopback"
	"twrelay/internal/testkit/testdata"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/radio"
	"twrelay/radio/hackrf"
	"twrelay/relay"
	"twrelay/source"
)

// These tests run the three-radio rig as `twr relay` and `twr source` do,
// through the real libhackrf.

// watchedRadio notes when its node is told of an unplugged radio.
type watchedRadio struct {
	*hackrf.Radio
	now         func() time.Duration
	unpluggedAt atomic.Int64
}

func (r *watchedRadio) Read(ctx context.Context, dst []complex64) (radio.Chunk, error) {
	chunk, err := r.Radio.Read(ctx, dst)
	if chunk.Events&radio.Unplugged != 0 {
		r.unpluggedAt.Store(int64(r.now()))
	}
	return chunk, err
}

type turnRig struct {
	Config
	radios   [3]*watchedRadio
	probes   [2]loopback.Probe
	received [2]atomic.Int64
	// observe, if set, sees every node's slots, on that node's goroutine.
	observe func(frame.Role, *report.Frame)
	stop    func()
}

func (r *turnRig) start(t *testing.T) {
	t.Helper()
	format, err := r.Rig.Format()
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	var nodes sync.WaitGroup
	r.stop = sync.OnceFunc(func() {
		cancel()
		nodes.Wait()
		if wrong := r.probes[frame.A].Wrong + r.probes[frame.B].Wrong; wrong > 0 {
			t.Errorf("%d wrong blocks were delivered", wrong)
		}
	})
	t.Cleanup(r.stop)
	for _, role := range roles {
		opened, err := r.Rig.Open(ctx, role, zerolog.Nop())
		if err != nil {
			t.Fatal(err)
		}
		watched := &watchedRadio{Radio: opened.(*hackrf.Radio), now: r.Virtual.bench.Elapsed}
		r.radios[role] = watched
		observer := func(slot *report.Frame) {
			if role != frame.Relay {
				r.received[role].Store(int64(r.probes[role].Received))
			}
			if r.observe != nil {
				r.observe(role, slot)
			}
		}
		nodes.Go(func() {
			defer watched.Close()
			var err error
			if role == frame.Relay {
				_, err = r.Rig.RunRelay(ctx, relay.Config{Format: format, Observer: observer}, watched)
			} else {
				r.probes[role].ID = role
				_, err = r.Rig.RunSource(ctx, source.Config{Format: format, ID: role, Endpoint: &r.probes[role], BalancePower: true, Observer: observer}, watched)
			}
			if !errors.Is(err, context.Canceled) {
				t.Errorf("%v ended: %v", role, err)
			}
		})
	}
}

// await fails the test unless a condition comes true within a span of emulated time.
func (r *turnRig) await(t *testing.T, span time.Duration, what string, condition func() bool) {
	t.Helper()
	end, met := r.Virtual.bench.Elapsed()+span, false
	waitFor(patience(t), func() bool { met = condition(); return met || r.Virtual.bench.Elapsed() > end })
	if !met {
		t.Fatalf("not within %v: %s", span, what)
	}
}

func (r *turnRig) awaitBlocks(t *testing.T, span time.Duration, blocks int64) {
	t.Helper()
	a, b := r.received[frame.A].Load()+blocks, r.received[frame.B].Load()+blocks
	r.await(t, span, fmt.Sprint(blocks, " more blocks each way"), func() bool { return r.received[frame.A].Load() >= a && r.received[frame.B].Load() >= b })
}

func TestThreeRadiosExchangeFromAColdStart(t *testing.T) {
	const seeds, blocksOfTwoTurns = 20, 1500
	testdata.Long(t)
	var sent, skipped uint64
	for _, frequency := range []string{"915MHz", "2.4GHz"} {
		for seed := range uint64(seeds) {
			t.Run(fmt.Sprint(frequency, "/", seed), func(t *testing.T) {
				r := turnRig{Config: emulate(t, "three-radio.toml", Emulation{Seed: seed}, "link.frequency", frequency)}
				r.start(t)
				// A source that starts late sits out the first turn.
				r.awaitBlocks(t, 4*time.Second, blocksOfTwoTurns)
				r.stop()
				for _, p := range r.probes {
					if sent, skipped = sent+p.Received+p.Skipped, skipped+p.Skipped; p.Skipped > p.Received/100 {
						t.Errorf("%v got %d blocks and missed %d", p.ID, p.Received, p.Skipped)
					}
				}
			})
		}
	}
	t.Logf("%d of %d blocks were lost", skipped, sent)
}

// outage measures, in one node's slots, from the first that a fault spoils to the
// start of a run of good ones.
type outage struct {
	good, firstBad, lastBad int64
	injected                bool
	over                    atomic.Bool
}

const steadySlots = 20

func (o *outage) note(slot int64, good bool, inject func()) {
	switch o.good++; {
	case o.over.Load():
	case !good:
		if o.good = 0; o.injected {
			if o.lastBad = slot; o.firstBad == 0 {
				o.firstBad = slot
			}
		}
	case o.good < steadySlots:
	case !o.injected:
		o.injected = true
		inject()
	case o.firstBad > 0:
		o.over.Store(true)
	}
}

func inStep(at frame.Role, slot *report.Frame) bool {
	good := len(slot.Blocks) > 0
	for _, s := range slot.Sources {
		good = good && s.Payload && math.Abs(s.TimingSamples) <= maxTimingSamples
	}
	for _, block := range slot.Blocks {
		good = good && (at == frame.Relay || block.Delivered)
	}
	return good
}

func TestThreeRadiosRealignAfterLostSamples(t *testing.T) {
	for _, c := range []struct {
		name            string
		stalled, judge  frame.Role
		underrun, quick bool
	}{
		{"a source underruns", frame.A, frame.Relay, true, true},
		{"the other underruns", frame.B, frame.Relay, true, false},
		{"the relay overruns", frame.Relay, frame.Relay, false, false},
		{"the relay underruns", frame.Relay, frame.A, true, false},
		{"a source overruns", frame.B, frame.B, false, false},
	} {
		for seed := range uint64(4) {
			t.Run(fmt.Sprint(c.name, "/", seed), func(t *testing.T) {
				if !c.quick || seed > 0 {
					testdata.Long(t)
				}
				r := turnRig{Config: emulate(t, "three-radio.toml", Emulation{Seed: seed})}
				var o outage
				r.observe = func(at frame.Role, slot *report.Frame) {
					if at == c.judge {
						o.note(slot.Slot, inStep(at, slot), func() {
							r.Virtual.bench.Stall(r.Rig.Nodes[c.stalled].HackRF.RxSerial, time.Duration(2500+1700*seed)*time.Microsecond)
						})
					}
				}
				r.start(t)
				r.await(t, 2*time.Second, "an outage and its end", o.over.Load)
				r.awaitBlocks(t, 2*time.Second, 100)
				if status := r.radios[c.stalled].Status(); c.underrun && status.Underruns == 0 || !c.underrun && status.Overruns == 0 {
					t.Errorf("the stall missed: %+v", status)
				}
				// A receive transfer holds 16 ms, and a slot 3.7.
				queueSlots := int64((r.radios[frame.A].QueueDelay() + 16*time.Millisecond) / (3696 * time.Microsecond))
				lost := o.lastBad - o.firstBad + 1
				if t.Logf("out of step for %d frames; the queues hold %d", lost, queueSlots); lost > 20+queueSlots {
					t.Fail()
				}
			})
		}
	}
}

func TestThreeRadiosTakeUpAnUnpluggedOne(t *testing.T) {
	testdata.Long(t)
	for _, role := range []frame.Role{frame.Relay, frame.B} {
		for _, transmitting := range []bool{false, true} {
			t.Run(fmt.Sprint(role, "/transmitting=", transmitting), func(t *testing.T) {
				r := turnRig{Config: emulate(t, "three-radio.toml", Emulation{Seed: 5}, "turns.uplink", "200ms")}
				bench, serial := r.Virtual.bench, r.Rig.Nodes[role].HackRF.RxSerial
				r.start(t)
				r.awaitBlocks(t, 2*time.Second, 100)
				r.await(t, time.Second, "the other direction", func() bool { return bench.Transmitting(serial) != transmitting })
				r.await(t, time.Second, "the direction", func() bool { return bench.Transmitting(serial) == transmitting })
				unplugged := bench.Elapsed()
				bench.Unplug(serial)
				r.await(t, 2*time.Second, "a report", func() bool { return r.radios[role].unpluggedAt.Load() > 0 })
				r.await(t, 2*time.Second, "a second's wait", func() bool { return bench.Elapsed() > unplugged+time.Second })
				bench.Plug(serial)
				plugged := bench.Elapsed()
				r.awaitBlocks(t, 4*time.Second, 100)
				t.Logf("reported after %v; data again %v after its return", time.Duration(r.radios[role].unpluggedAt.Load())-unplugged, bench.Elapsed()-plugged)
			})
		}
	}
}
