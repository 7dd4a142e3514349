package sweep

import (
	"bytes"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"twrelay/hw/rig"
	"twrelay/internal/lab/loopback"
	"twrelay/phy/frame"
	"twrelay/sim"
	"twrelay/sim/air"
)

func paperLink(t testing.TB, esN0DB float64, faults ...air.Fault) loopback.Link {
	format, err := rig.Default().Format()
	if err != nil {
		t.Fatal(err)
	}
	channel := air.Typical(1)
	channel.SetChannel(0.8 + 0.6i)
	channel.EsN0DB, channel.Faults = esN0DB, faults
	link, _ := loopback.NewLink(format, channel, 0)
	return link
}

func measure(t testing.TB, link loopback.Link, seconds float64) Figures {
	f, err := Measure(t.Context(), link, seconds)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func TestACleanLinkCarries54BytesInEachOfEightBlocks(t *testing.T) {
	for routed, want := range map[bool]float64{false: 8 * 54 * 8 / 7392.0, true: 4 * 54 * 8 / 7392.0} {
		link := paperLink(t, 25)
		link.Sources[frame.A].Routed, link.Sources[frame.B].Routed = routed, routed
		f := measure(t, link, 0.3)
		if sent := float64(f.Blocks) / 2 * 54 * 8 / float64(f.Samples); math.Abs(f.BitsPerSample.Value/want-1) > 0.015 || math.Abs(sent/want-1) > 0.015 || f.Lost != 0 || f.Unlocked != 0 || f.BlockErrorRate.High < 0.01 {
			t.Errorf("routed %v: got %+v, want %.4f bits a sample and no loss", routed, f, want)
		}
	}
}

func TestGoodputStaysUnderTheCeiling(t *testing.T) {
	for _, c := range []struct {
		mcs, mode              string
		timed                  bool
		blocks, bytes, samples int64
	}{
		{"paper", Coded, false, 8, 59, 7392},
		{"paper", Routed, false, 8, 59, 2 * 7392},
		{"paper", Coded, true, 8, 59, 2 * 7792},
		{"qpsk-1.00", Coded, false, 1, 476, 7392},
	} {
		f, err := frame.New(frame.Config{MCS: c.mcs, Timed: c.timed})
		if err != nil {
			t.Fatal(err)
		}
		// figures is for so many frames in each batch, of which a share arrives.
		figures := func(share int64, frames ...int64) sim.Rate {
			var r loopback.Reading
			for _, n := range frames {
				r.Frames, r.Sent = r.Frames+n, append(r.Sent, n*c.blocks)
				r.Blocks, r.Bytes = append(r.Blocks, share*n*c.blocks), append(r.Bytes, share*n*c.blocks*c.bytes)
			}
			w := loopback.Window{Batch: time.Duration(10*c.samples) * time.Microsecond, Batches: len(frames)}
			row := Row{Point: Point{Link: Link{Mode: c.mode}}, Trials: []Trial{NewTrial([2]loopback.Reading{r, r}, w, f, 1e6)}}
			return row.Figures().BitsPerSample
		}
		ceiling := figures(1, 10, 10, 10).Value
		for _, got := range []sim.Rate{figures(1, 10, 11, 10), figures(1, 10, 7, 10)} {
			if math.Abs(got.High-ceiling) > 1e-9 || got.Value > got.High || got.Low > got.Value {
				t.Errorf("%+v: got %+v, want an interval that ends at %v", c, got, ceiling)
			}
		}
		if got := figures(0, 10, 10, 10); !(got.High > 0 && got.High < ceiling/2) {
			t.Errorf("%+v: 30 lost slots give %+v", c, got)
		}
	}
}

func TestLostHeadersCountAsErrors(t *testing.T) {
	const slot, hit = 7392, 10
	for _, node := range []air.Node{air.Relay, air.A} {
		f := measure(t, paperLink(t, 25, air.Fault{Kind: air.HeadBurst, Node: node, At: 100 * slot, Samples: hit * slot, DB: 20}), 0.45)
		want := map[air.Node]int64{air.Relay: 16 * hit, air.A: 8 * hit}[node]
		if f.Lost < want-16 || f.Lost > want+48 {
			t.Errorf("%d headers lost at %v: %d blocks are counted lost, want about %d", hit, node, f.Lost, want)
		}
	}
}

func TestALinkThatNeverLocksCarriesNothing(t *testing.T) {
	link := paperLink(t, -30)
	link.Air.RateHz = 1e5
	if f := measure(t, link, 0.1); f.BitsPerSample.Value != 0 || f.BlockErrorRate.Value != 1 || f.Unlocked != 1 {
		t.Errorf("got %+v", f)
	}
}

// burstyTrial loses whole slots, in fades that last ten of them on average.
func burstyTrial(o Order, share float64) Trial {
	const slots, blocks, blockBytes = 100, 16, 54
	random := rand.New(rand.NewPCG(o.Seed, math.Float64bits(o.EsN0DB)))
	trial, faded := Trial{Locked: true, BatchSamples: slots * 7392, Batches: make([]Batch, o.Batches)}, random.Float64() < share
	for i := range slots * o.Batches {
		if random.IntN(10) == 0 {
			faded = random.Float64() < share
		}
		b := &trial.Batches[i/slots]
		if trial.Frames, b.Blocks = trial.Frames+2, b.Blocks+blocks; faded {
			b.Lost += blocks
		} else {
			b.Bytes += blocks * blockBytes
		}
	}
	return trial
}

func TestIntervalsCoverTheTruthWhenErrorsComeInBursts(t *testing.T) {
	const runs = 400
	for _, share := range []float64{0.05, 0.3} {
		var errorsCovered, bitsCovered float64
		for seed := range uint64(runs) {
			f, bits := figuresOf([]Trial{burstyTrial(Order{Seed: seed, Batches: leastBatches}, share)}, false), (1-share)*8*54*8/7392
			if f.BlockErrorRate.Low <= share && share <= f.BlockErrorRate.High {
				errorsCovered += 1.0 / runs
			}
			if f.BitsPerSample.Low <= bits && bits <= f.BitsPerSample.High {
				bitsCovered += 1.0 / runs
			}
		}
		t.Logf("share %g: coverage %.3f and %.3f", share, errorsCovered, bitsCovered)
		if min(errorsCovered, bitsCovered) < 0.92 || max(errorsCovered, bitsCovered) > 0.99 {
			t.Errorf("share %g: the intervals hold the truth in %.2f and %.2f of the runs, want about 0.95", share, errorsCovered, bitsCovered)
		}
	}
}

func newSweep(t testing.TB, change func(*Config)) *Sweep {
	config := Config{Links: Links([]string{Coded, Routed}, []string{"pcd", "joint"}, []string{"paper"}), EsN0DB: []float64{5, 10}, Seconds: 14, Seed: 1}
	change(&config)
	s, err := New(config)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func bursty(_ context.Context, o Order) (Trial, error) { return burstyTrial(o, 0.1), nil }

// finish runs a sweep, and returns its results as a file gives them back.
func finish(t testing.TB, s *Sweep) *Results {
	if err := s.Run(t.Context(), bursty, func(float64, Point) error { return nil }); err != nil {
		t.Fatal(err)
	}
	return throughFile(t, s.Results())
}

func throughFile(t testing.TB, r *Results) *Results {
	var file bytes.Buffer
	err := r.WriteJSON(&file)
	if err == nil {
		r, err = ReadResults(&file)
	}
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestShardsAndResumedRunsAddUpToOneRun(t *testing.T) {
	want := finish(t, newSweep(t, func(*Config) {}))
	if len(want.Rows) != 6 || len(want.Rows[0].Trials) != 3 || want.Missing() != nil {
		t.Fatalf("got %+v", want)
	}
	shard := func(index int) *Results {
		return finish(t, newSweep(t, func(c *Config) { c.Shard = sim.Shard{Index: index, Count: 4} }))
	}
	sum := shard(3)
	for _, index := range []int{1, 4, 2} {
		if sum.Missing() == nil || !sum.Complete() {
			t.Errorf("shards %v are taken for the whole, or for unfinished", sum.Shards)
		}
		if err := sum.Merge(shard(index)); err != nil {
			t.Fatal(err)
		}
	}
	if !reflect.DeepEqual(sum.Rows, want.Rows) || sum.Missing() != nil || sum.Merge(shard(2)) == nil {
		t.Errorf("the shards differ from one run, or one was counted twice")
	}

	cut, second := newSweep(t, func(c *Config) { c.EsN0DB, c.Workers = c.EsN0DB[1:], 1 }), newSweep(t, func(*Config) {})
	ctx, interrupt := context.WithCancel(t.Context())
	err := cut.Run(ctx, bursty, func(float64, Point) error { interrupt(); return nil })
	if !errors.Is(err, context.Canceled) || cut.Results().Complete() {
		t.Fatalf("the interrupted run gave %v", err)
	}
	if err := second.Resume(throughFile(t, cut.Results())); err != nil {
		t.Fatal(err)
	}
	if left, all := second.Results().jobs(); len(left) != all-1 || !reflect.DeepEqual(finish(t, second).Rows, want.Rows) {
		t.Errorf("the resumed run had %d of %d trials left, or differs from one run", len(left), all)
	}
}

func TestResumingNamesWhatDiffers(t *testing.T) {
	earlier := finish(t, newSweep(t, func(*Config) {}))
	for want, change := range map[string]func(*Config){
		`seed "1", not "2"`:         func(c *Config) { c.Seed = 2 },
		`doppler "", not "5"`:       func(c *Config) { c.Conditions = map[string]string{"doppler": "5"} },
		"which this run leaves out": func(c *Config) { c.EsN0DB = c.EsN0DB[:1] },
	} {
		if err := newSweep(t, change).Resume(earlier); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzReadResults(f *testing.F) {
	var file bytes.Buffer
	if err := finish(f, newSweep(f, func(c *Config) { c.Links, c.Seconds = c.Links[:1], 100; c.Shard = sim.Shard{Index: 1, Count: 19} })).WriteJSON(&file); err != nil {
		f.Fatal(err)
	}
	f.Add(file.String())
	f.Add(strings.Replace(file.String(), `"pcd"`, `"=1+1"`, 1))
	f.Fuzz(func(t *testing.T, text string) {
		results, err := ReadResults(strings.NewReader(text))
		if err != nil {
			return
		}
		var table bytes.Buffer
		if err := errors.Join(results.WriteCSV(&table), results.WriteTable(&table)); err != nil || strings.Contains(table.String(), "coded,=") {
			t.Errorf("got %q, %v", &table, err)
		}
		throughFile(t, results)
	})
}

func BenchmarkSecondOfAirTime(b *testing.B) {
	for b.Loop() {
		link := paperLink(b, 20)
		if err := link.Air.SetOscillator("crystal"); err != nil {
			b.Fatal(err)
		}
		measure(b, link, 1)
	}
}
