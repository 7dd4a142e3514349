package relay

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"twrelay/pcd"
	"twrelay/phy/constellation"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/radio"
)

const (
	rateHz          = 2e6
	readSamples     = 4000
	bufferedSamples = 100_000
)

// pacedRadio plays one slot over and over on the test's virtual clock.
type pacedRadio struct {
	slot    []complex64
	total   int64
	txError float64
	stallAt int64
	stall   time.Duration
	// overflow is how many samples the stall loses, after those that were buffered.
	overflow   int64
	writeError error

	began time.Time
	read  int64
	mutex sync.Mutex
	// ahead holds how far before its time each write came.
	ahead   []int64
	written int64
}

func newPacedRadio(t *testing.T, slots int64) (*pacedRadio, *frame.Format) {
	t.Helper()
	f, err := frame.New(frame.Config{})
	if err != nil {
		t.Fatal(err)
	}
	r := &pacedRadio{slot: make([]complex64, f.SlotSamples()), total: slots * int64(f.SlotSamples()), began: time.Now()}
	r.play(f, func() uint8 { return 0 })
	return r, f
}

func (r *pacedRadio) play(f *frame.Format, symbol func() uint8) {
	cells := make([]complex64, f.PayloadCells())
	for i := range cells {
		cells[i] = constellation.QPSK.Point(symbol())
	}
	frame.NewModem(f.Layout).Modulate(r.slot[f.GuardSamples():], frame.A, &frame.Header{Identity: f.Identity(), Payload: true}, cells, frame.Correction{})
}

func (r *pacedRadio) RxInfo() radio.RxInfo { return radio.RxInfo{RateHz: rateHz} }

func (r *pacedRadio) TxInfo() radio.TxInfo {
	return radio.TxInfo{LeadSamples: 2 * readSamples, QueueSamples: 1 << 20, SharesRxClock: r.txError == 0}
}

func (r *pacedRadio) Earliest() int64 {
	return int64(time.Since(r.began).Seconds() * rateHz * (1 + r.txError))
}

func (r *pacedRadio) Read(_ context.Context, dst []complex64) (radio.Chunk, error) {
	if r.read >= r.total {
		return radio.Chunk{}, io.EOF
	}
	if r.stall > 0 && r.read >= r.stallAt {
		time.Sleep(r.stall)
		r.stall = 0
	}
	if r.overflow > 0 && r.read >= r.stallAt+bufferedSamples {
		r.read, r.overflow = r.read+r.overflow, 0
	}
	chunk := radio.Chunk{At: r.read, Len: copy(dst[:readSamples], r.slot[r.read%int64(len(r.slot)):])}
	r.read += int64(chunk.Len)
	time.Sleep(time.Until(r.began.Add(seconds(float64(r.read) / rateHz))))
	return chunk, nil
}

func (r *pacedRadio) Write(src []complex64, at int64) error {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if at < r.written {
		return errors.New("writes overlap or are out of order")
	}
	r.written = at + int64(len(src))
	r.ahead = append(r.ahead, at-r.Earliest())
	return r.writeError
}

// slowDecoder makes each frame cost a fixed time, and then time for each
// iteration that the deadline allows.
type slowDecoder struct {
	blockDecoder
	fixed, iteration time.Duration
}

func (d slowDecoder) Decode(results []pcd.Result, blocks []pcd.Block, limit pcd.Limit) {
	time.Sleep(d.fixed)
	for range limit.MaxIterations {
		if limit.Expired() {
			break
		}
		time.Sleep(d.iteration)
	}
	d.blockDecoder.Decode(results, blocks, limit)
}

func runSlowly(t *testing.T, r *pacedRadio, cfg Config, fixed, iteration time.Duration) (stats Stats, longest time.Duration) {
	t.Helper()
	var next int64
	cfg.Workers = 2
	cfg.wrapDecoder = func(d blockDecoder) blockDecoder { return slowDecoder{d, fixed, iteration} }
	cfg.Observer = func(f *report.Frame) {
		if f.Slot != next {
			t.Errorf("slot %d came where %d was due", f.Slot, next)
		}
		next++
		longest = max(longest, f.Delay)
	}
	stats, err := Run(t.Context(), cfg, r, r)
	if err != nil {
		t.Fatal(err)
	}
	return stats, longest
}

func TestFramesMeetTheirTimeWithoutOverload(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, f := newPacedRadio(t, 100)
		stats, _ := runSlowly(t, r, Config{Format: f}, 5*time.Millisecond, 0)
		if stats.Frames != 100 || stats.Late != 0 || stats.Shed != 0 || stats.Proven != stats.Blocks {
			t.Errorf("got %+v, want 100 proven frames in time", stats)
		}
	})
}

func TestOverloadShedsIterationsFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, f := newPacedRadio(t, 100)
		// Random symbols are no codeword, so only the deadline ends the decoding.
		random := rand.New(rand.NewPCG(1, 1))
		r.play(f, func() uint8 { return uint8(random.IntN(4)) })
		const deadline = 10 * time.Millisecond
		stats, longest := runSlowly(t, r, Config{Format: f, Deadline: deadline}, 0, 500*time.Microsecond)
		if stats.Frames != 100 || stats.Late != 100 || stats.Shed != 0 || stats.Proven != 0 {
			t.Errorf("got %+v, want 100 frames sent unproven and counted late", stats)
		}
		if longest > deadline+4*time.Millisecond {
			t.Errorf("a frame took %v with a deadline of %v", longest, deadline)
		}
		for i, ahead := range r.ahead {
			if ahead < 0 {
				t.Fatalf("write %d came %d samples late", i, -ahead)
			}
		}
	})
}

func TestHeavyOverloadShedsFramesAndKeepsTheRestInTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, f := newPacedRadio(t, 600)
		// Two workers at 10 ms a frame can serve about 3 slots in 4.
		stats, longest := runSlowly(t, r, Config{Format: f, Deadline: 20 * time.Millisecond}, 10*time.Millisecond, 0)
		inTime := 0
		for _, ahead := range r.ahead {
			if ahead >= 0 {
				inTime++
			}
		}
		if stats.Slots != 600 || stats.Shed < 100 || inTime < 400 || longest > 40*time.Millisecond {
			t.Errorf("got %+v, %d frames in time and a delay of up to %v", stats, inTime, longest)
		}
	})
}

func TestLatencyReturnsAfterAStall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, f := newPacedRadio(t, 800)
		r.stallAt, r.stall = 100_000, 80*time.Millisecond
		runSlowly(t, r, Config{Format: f}, 0, 0)
		if first, last := r.ahead[0], r.ahead[len(r.ahead)-1]; last > first+2*int64(f.SlotSamples()) {
			t.Errorf("writes lead by %d samples at the end and by %d at the start", last, first)
		}
	})
}

func TestOverflowCostsOnlyTheLostSlots(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, f := newPacedRadio(t, 200)
		r.stallAt, r.stall, r.overflow = 100_000, 300*time.Millisecond, 500_000
		// The overflow itself takes 69 slots.
		if stats, err := Run(t.Context(), Config{Format: f}, r, r); err != nil || stats.Frames < 128 {
			t.Errorf("got %+v, %v", stats, err)
		}
	})
}

func TestBroadcastsKeepPaceWithAnotherCrystal(t *testing.T) {
	for _, txError := range []float64{-80e-6, 80e-6} {
		synctest.Test(t, func(t *testing.T) {
			r, f := newPacedRadio(t, 3000)
			clear(r.slot)
			r.txError = txError
			stats, _ := runSlowly(t, r, Config{Format: f}, 0, 0)
			// Left alone, the lead would move by 1,770 samples.
			if moved := r.ahead[len(r.ahead)-1] - r.ahead[0]; stats.Shed != 0 || max(moved, -moved) > 600 {
				t.Errorf("at %v the lead moved by %d samples and %d slots were shed", txError, moved, stats.Shed)
			}
		})
	}
}

func TestDeadlineBeyondTheQueueIsShortened(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, f := newPacedRadio(t, 20)
		if stats, err := Run(t.Context(), Config{Format: f, Deadline: time.Second}, r, r); err != nil || stats.Frames != 20 {
			t.Errorf("got %+v, %v", stats, err)
		}
	})
}

func TestWriteErrorEndsTheRun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, f := newPacedRadio(t, 1000)
		r.writeError = errors.New("disk full")
		if stats, err := Run(t.Context(), Config{Format: f}, r, r); !errors.Is(err, r.writeError) || stats.Slots > 10 {
			t.Errorf("got %v after %d slots", err, stats.Slots)
		}
	})
}
