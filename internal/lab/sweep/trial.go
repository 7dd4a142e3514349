package sweep

import (
	"context"
	"math"
	"sync/atomic"
	"time"

	"twrelay/internal/lab/loopback"
	"twrelay/internal/payload"
	"twrelay/phy/frame"
)

const (
	lockLimit = 3 * time.Second
	// After lock, the loops of format 1 settle at once; format 2 has yet to choose its rung.
	paperSettle  = 100 * time.Millisecond
	ladderSettle = time.Second
	// drainSlots is well above the lockstep air's delay from source to source.
	drainSlots = 24
	// These bytes of a block are not user data: source/traffic needs them to place it in a message.
	paperHeaderBytes  = 5
	ladderHeaderBytes = 9
	// leastBatches is how many batches a point has at least.
	leastBatches = 20
)

// Trial is what one run of a link counted, from a cold start. The two directions are added up.
type Trial struct {
	// Index counts a point's trials from zero.
	Index  int  `json:"trial"`
	Locked bool `json:"locked"`
	// MeasuredEsN0DB is the level that the relay saw, on radios.
	MeasuredEsN0DB *float64 `json:"measured_esn0_db,omitempty"`
	Frames         int64    `json:"frames"`
	WrongBlocks    int64    `json:"wrong_blocks"`
	BatchSamples   int64    `json:"batch_samples"`
	// CeilingBits is the goodput of a coded link that loses nothing, or zero if the link chooses its rung.
	CeilingBits float64 `json:"ceiling_bits,omitempty"`
	Batches     []Batch `json:"batches"`
}

// Batch counts the blocks that were sent in one span of time.
type Batch struct {
	Blocks int64 `json:"blocks"`
	// Lost blocks did not arrive intact, for whatever reason. Bytes are the user data of the rest.
	Lost  int64 `json:"lost"`
	Bytes int64 `json:"bytes"`
}

// NewTrial joins the readings of the two sources.
func NewTrial(readings [2]loopback.Reading, w loopback.Window, f *frame.Format, rateHz float64) Trial {
	headerBytes := int64(paperHeaderBytes)
	if payload.OnLadder(f) {
		headerBytes = ladderHeaderBytes
	}
	t := Trial{Locked: true, BatchSamples: int64(math.Round(w.Batch.Seconds() * rateHz)), Batches: make([]Batch, w.Batches)}
	if rung, held := payload.HeldRung(f); held || !payload.OnLadder(f) {
		blocks := f.Blocks()
		if held {
			blocks = 1
		}
		userBytes := int64(payload.NewCodec(f, nil).BlockBytes(rung)) - headerBytes
		t.CeilingBits = 8 * float64(userBytes) * float64(blocks) / float64(f.SlotSamples()) / exchangeSlots(f)
	}
	for _, r := range readings {
		t.Locked, t.Frames, t.WrongBlocks = t.Locked && r.Locked, t.Frames+r.Frames, t.WrongBlocks+r.Wrong
		for i := range t.Batches {
			b := &t.Batches[i]
			b.Blocks, b.Lost, b.Bytes = b.Blocks+r.Sent[i], b.Lost+r.Sent[i]-r.Blocks[i], b.Bytes+r.Bytes[i]-headerBytes*r.Blocks[i]
		}
	}
	return t
}

// exchangeSlots is how many slots a coded exchange takes. A routed one takes twice as many.
func exchangeSlots(f *frame.Format) float64 {
	if f.Timed() {
		return 2
	}
	return 1
}

// NewWindow returns the window of a trial that measures for about so many seconds.
// A batch is a whole number of the cycles in which each routed source sends once.
func NewWindow(f *frame.Format, rateHz, seconds float64, batches int) loopback.Window {
	slotSeconds := float64(f.SlotSamples()) / rateHz
	slots := func(count float64) time.Duration {
		return time.Duration(math.Round(count * slotSeconds * float64(time.Second)))
	}
	cycle := 2 * exchangeSlots(f)
	w := loopback.Window{
		LockLimit: lockLimit, Settle: paperSettle, Drain: slots(drainSlots),
		Batch: slots(cycle * max(1, math.Round(seconds/float64(batches)/slotSeconds/cycle))), Batches: batches,
	}
	if payload.OnLadder(f) {
		w.Settle = ladderSettle
	}
	return w
}

// RunTrial runs a link on its virtual air, with meters in place of its endpoints.
func RunTrial(ctx context.Context, link loopback.Link, w loopback.Window) (Trial, error) {
	running, stop := context.WithCancel(ctx)
	defer stop()
	var meters [2]*loopback.Meter
	var finished atomic.Int32
	for id := range meters {
		meters[id] = loopback.NewMeter(frame.Role(id), w, func() {
			if finished.Add(1) == int32(len(meters)) {
				stop()
			}
		})
		meters[id].Connect(&link.Sources[id])
	}
	// This ends a run in which a fault has stopped a source's clock.
	link.Air.DurationSamples = int64(2 * w.Longest().Seconds() * link.Air.RateHz)
	if _, err := link.Run(running); err != nil && finished.Load() < int32(len(meters)) {
		return Trial{}, err
	}
	return NewTrial([2]loopback.Reading{meters[frame.A].Reading, meters[frame.B].Reading}, w, link.Relay.Format, link.Air.RateHz), ctx.Err()
}

// Measure runs a link from [loopback.NewLink] once, for so many seconds after it has locked and settled.
func Measure(ctx context.Context, link loopback.Link, seconds float64) (Figures, error) {
	trial, err := RunTrial(ctx, link, NewWindow(link.Relay.Format, link.Air.RateHz, seconds, leastBatches))
	return figuresOf([]Trial{trial}, link.Sources[frame.A].Routed && link.Sources[frame.B].Routed), err
}
