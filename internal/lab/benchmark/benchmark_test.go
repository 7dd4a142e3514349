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

func TestPacedRunCountsEverySlot(t *testing.T) {
	b := newBench(t, 0.01)
	b.sleepUntil = onFakeClock
	synctest.Test(t, func(t *testing.T) {
		// On the test's clock work takes no time.
		got, err := b.pace(t.Context(), 8e6, pacedBudget)
		if err != nil || got.Slots != 43 || got.Missed != 0 || got.FromAir.P999Ms != 0 {
			t.Errorf("got %+v, %v", got, err)
		}
	})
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
