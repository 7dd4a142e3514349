//go:build unix

package main

import (
	"cmp"
	"context"
	"io"
	"os"
	"time"

	"twrelay/internal/dsp"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/relay"
)

// tape is a radio that plays 8-bit samples once, and converts to 8 bits what it is sent.
type tape struct {
	in, out []int8
	at      int64
	// warm is the count at which the timing starts, and began and ended are processor times.
	warm         int64
	began, ended time.Duration
}

// warmSlots is more than a relay queues, so its start-up is over by then.
const warmSlots = 100

func (t *tape) RxInfo() radio.RxInfo { return radio.RxInfo{RateHz: 2e6, Pacing: radio.Unpaced} }
func (t *tape) TxInfo() radio.TxInfo { return radio.TxInfo{QueueSamples: 1 << 62, SharesRxClock: true} }
func (t *tape) Earliest() int64      { return 0 }

func (t *tape) Read(_ context.Context, dst []complex64) (radio.Chunk, error) {
	if t.began == 0 && t.at >= t.warm {
		t.warm, t.began = t.at, processorTime()
	}
	left := t.in[2*t.at:]
	chunk := radio.Chunk{At: t.at, Len: min(len(dst), len(left)/2)}
	if chunk.Len == 0 {
		t.ended = cmp.Or(t.ended, processorTime())
		return chunk, io.EOF
	}
	dsp.FromInt8(dst[:chunk.Len], left)
	t.at += int64(chunk.Len)
	return chunk, nil
}

func (t *tape) Write(src []complex64, _ int64) error {
	dsp.ToInt8(t.out, src)
	return nil
}

// timeRelay gives one figure, from read to read. Shorter pieces would gain or lose
// the slots in the relay's queue.
func timeRelay(f *frame.Format, scheme pcd.Scheme, path string) (result, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return result{}, err
	}
	slot := int64(f.SlotSamples())
	device := &tape{in: make([]int8, len(data)), out: make([]int8, 2*slot), warm: warmSlots * slot}
	for i, b := range data {
		device.in[i] = int8(b)
	}
	stats, err := relay.Run(context.Background(), relay.Config{Format: f, Scheme: scheme, Workers: 1}, device, device)
	r := result{Blocks: device.at / slot * int64(f.Blocks())}
	r.Lost = r.Blocks - stats.Proven
	r.Microseconds = []float64{microseconds(device.ended-device.began) * float64(slot) / float64(device.at-device.warm)}
	return r, err
}
