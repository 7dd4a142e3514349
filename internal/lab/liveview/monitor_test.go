package liveview

import (
	"encoding/json"
	"math"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"twrelay/phy/frame"
	"twrelay/radio"
)

func TestObserveAllocatesNothing(t *testing.T) {
	m, f := testMonitor(frame.Relay), collision()
	allocations := testing.AllocsPerRun(100, func() {
		m.samplesWanted.Store(true)
		m.blockWanted.Store(true)
		m.Observe(f)
	})
	if allocations != 0 {
		t.Errorf("got %v allocations a slot", allocations)
	}
}

// If Observe waited for the stuck viewer, the bubble would report a deadlock.
func TestAStuckViewerHoldsUpNothingAndLosesNoCount(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, f := testMonitor(frame.Relay), collision()
		stuck := make(chan struct{})
		var last Snapshot
		stop := m.Start(func(s Snapshot) { <-stuck; last = s })
		for range 1000 {
			m.Observe(f)
			time.Sleep(4 * time.Millisecond)
		}
		close(stuck)
		stop()
		if !last.Stopped || last.Totals.Slots != 1000 || last.Totals.Bad != 2000 {
			t.Errorf("got stopped %v, totals %+v", last.Stopped, last.Totals)
		}
	})
}

func TestSnapshotsAreNeverTorn(t *testing.T) {
	m, f := testMonitor(frame.Relay), collision()
	const slots = 20000
	var node sync.WaitGroup
	defer node.Wait()
	node.Go(func() {
		for slot := range slots {
			for i := range f.Points {
				f.Points[i] = complex(float32(slot), 0)
			}
			m.Observe(f)
		}
	})
	for seen := int64(0); seen < slots; {
		s := m.snapshot()
		if s.Totals.Slots < seen || s.Totals.Blocks != 8*s.Totals.Slots || s.Totals.delayCount() != s.Totals.Slots {
			t.Fatalf("after %d slots got %+v", seen, s.Totals)
		}
		if points := slices.Compact(reals(s.Plots.Points)); len(points) > 1 {
			t.Fatalf("one constellation mixes slots %v", points)
		}
		seen = s.Totals.Slots
	}
}

func reals(points []point) (parts []float32) {
	for _, p := range points {
		parts = append(parts, p.Re)
	}
	return parts
}

func TestPlots(t *testing.T) {
	m := watched(frame.Relay)
	m.snapshot()
	for range 2 * trailFrames {
		m.Observe(collision())
	}
	plots := m.snapshot().Plots
	peak := slices.Max(plots.SpectrumDBFS)
	if at := slices.Index(plots.SpectrumDBFS, peak); at != spectrumBins/2+toneBin || peak != -20 {
		t.Errorf("got a peak of %v dBFS in bin %d, want -20 in %d", peak, at, spectrumBins/2+toneBin)
	}
	// The trail is as it was at the first slot after the previous snapshot.
	if want := slices.Repeat([]point{{0.5, 0.5, plots.Mapping}}, 11); !slices.Equal(plots.Ratios, want) {
		t.Errorf("got ratios %v, want %v", plots.Ratios, want)
	}
	m.Observe(collision())
	if plots = m.snapshot().Plots; len(plots.Ratios) != trailFrames || len(plots.Points) != 504 {
		t.Errorf("got %d ratios and %d points", len(plots.Ratios), len(plots.Points))
	}
}

func TestNaNAndSilenceSpoilNothing(t *testing.T) {
	m, f, board := testMonitor(frame.Relay), collision(), &Board{}
	nan := float32(math.NaN())
	clear(f.Samples)
	f.Samples[700], f.Points[0], f.Blocks[0].HA = complex(nan, 0), complex(0, nan), 0
	f.Sources[frame.A].EsN0DB = math.Inf(1)
	m.Observe(f)
	board.Put(m.snapshot())
	if _, err := json.Marshal(board.views()); err != nil {
		t.Fatal(err)
	}
	m.Observe(collision())
	board.Put(m.snapshot())
	if got := board.views()[0]; *got.Now.Signals[frame.A].EsN0DB != 21.5 || slices.Max(got.Plots.SpectrumDBFS) < -30 {
		t.Errorf("after a good slot got %v dB and spectrum %v", *got.Now.Signals[frame.A].EsN0DB, got.Plots.SpectrumDBFS)
	}
}

func TestAirTimeOfASlowedRadioFollowsTheWallClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := NewMonitor(Node{Role: frame.A, Radio: radio.RxInfo{RateHz: testRateHz, Pacing: radio.RealTime, Slowdown: 4}})
		time.Sleep(2 * time.Second)
		if got := m.snapshot().AirSeconds; got != 0.5 {
			t.Errorf("got %v s, want 0.5", got)
		}
	})
}

func BenchmarkObserve(b *testing.B) {
	m, f := testMonitor(frame.Relay), collision()
	b.Run("slot", func(b *testing.B) {
		for b.Loop() {
			m.Observe(f)
		}
	})
	b.Run("captured slot", func(b *testing.B) {
		for b.Loop() {
			m.samplesWanted.Store(true)
			m.blockWanted.Store(true)
			m.Observe(f)
		}
	})
}
