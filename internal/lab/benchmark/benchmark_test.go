package benchmark

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/radio"
)

// These tests check that the right work is timed, never how long it takes.

func newBench(t *testing.T, effort float64) *Bench {
	format, err := frame.New(frame.Config{})
	if err != nil {
		t.Fatal(err)
	}
	b, err := New(t.Context(), Config{Format: format, Scheme: pcd.Auto, PacedRatesHz: []float64{8e6}, Effort: effort})
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestEveryFigureComesFromRealWork(t *testing.T) {
	var median, calls float64
	extra := Trial{Result: &median, Run: func(context.Context, time.Duration) (float64, error) {
		calls++
		return calls * calls, nil
	}}
	r, err := newBench(t, 0.001).Run(t.Context(), extra)
	if err != nil || median != 9 {
		t.Fatalf("error %v, and the median of five squares is %v", err, median)
	}
	for _, d := range r.Decoders {
		if !(d.BlocksPerSecond > 0) || d.Channel == hardChannel && (d.BlockErrorRate == 0) != d.Scheme.Coded() {
			t.Errorf("%+v", d)
		}
	}
	for _, n := range r.Nodes {
		if !(n.SamplesPerSecond > 0) || n.GoodBlocks > 1 || n.GoodBlocks < 0.6 && n.Node != WholeLink {
			t.Errorf("%+v", n)
		}
	}
	for _, s := range r.Stages {
		if !(s.MicrosecondsPerSlot > 0) {
			t.Errorf("%+v", s)
		}
	}
	if _, err := json.Marshal(r); err != nil || strings.Contains(r.String(), "NaN") {
		t.Errorf("error %v in\n%v", err, r)
	}
}

func onFakeClock(moment time.Time) { time.Sleep(time.Until(moment)) }

func TestPacedRunTellsTheHostsMissesFromItsOwn(t *testing.T) {
	const stallFrom, stall = 100 * time.Millisecond, 80 * time.Millisecond
	b := newBench(t, 0.05)
	for name, c := range map[string]struct{ radioStalls, watchStalls, computes, missed, own bool }{
		"an idle host":                  {},
		"another program runs":          {radioStalls: true, missed: true},
		"a pause counted as processing": {radioStalls: true, watchStalls: true, computes: true, missed: true},
		"the relay computes too long":   {radioStalls: true, computes: true, missed: true, own: true},
	} {
		synctest.Test(t, func(t *testing.T) {
			// On the test's clock work takes no time.
			began := time.Now()
			sleeper := func(stalls bool) func(time.Time) {
				return func(moment time.Time) {
					if into := moment.Sub(began) - stallFrom; stalls && into >= 0 && into < stall {
						moment = began.Add(stallFrom + stall)
					}
					onFakeClock(moment)
				}
			}
			b.host = host{sleeper(c.radioStalls), sleeper(c.watchStalls), func() time.Duration { return 0 }}
			if c.computes {
				b.host.processorTime = func() time.Duration { return time.Since(began) }
			}
			got, err := b.pace(t.Context(), 8e6, pacedBudget)
			if err != nil || got.Slots != 216 || got.Missed > 0 != c.missed || got.keptUp() == c.own || got.HostLateness.P99Ms > 70 != c.watchStalls {
				t.Errorf("%s: got %+v, %v", name, got, err)
			}
			// The broadcast leaves at the radio's lead plus the deadline, less the slot.
			if d := got.ToBroadcast; d.P99Ms == nil != c.missed || !c.missed && (*d.MedianMs < 7 || *d.P999Ms > 9 || got.FromAir.P999Ms != 0) {
				t.Errorf("%s: to the broadcast %v ms, ready after %v", name, d, got.FromAir)
			}
		})
	}
}

func TestPacedPlayerOverflowsWhenLeftUnread(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, buffer := &pacedPlayer{tape: make([]int8, 2000), rateHz: 1e5, slot: 100, end: 20_000, sleepUntil: onFakeClock}, make([]complex64, 500)
		first, _ := p.Read(t.Context(), buffer)
		time.Sleep(100 * time.Millisecond)
		second, _ := p.Read(t.Context(), buffer)
		if first != (radio.Chunk{Len: 100}) || second.Events != radio.Overflow || second.At < 9900 {
			t.Errorf("read %+v and then %+v", first, second)
		}
	})
}

func TestCancelStopsARun(t *testing.T) {
	b := newBench(t, 0.001)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := b.Run(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
