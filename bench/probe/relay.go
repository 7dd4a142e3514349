//go:build unix

package main

import (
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
	// marks holds the processor time at the start of each stretch of stretchSlots.
	marks []time.Duration
	slot  int64
}

// A relay is timed by stretches, so that the least of several runs can be taken for each.
const stretchSlots = 100

func (t *tape) RxInfo() radio.RxInfo { return radio.RxInfo{RateHz: 2e6, Pacing: radio.Unpaced} }
func (t *tape) TxInfo() radio.TxInfo { return radio.TxInfo{QueueSamples: 1 << 62, SharesRxClock: true} }
func (t *tape) Earliest() int64      { return 0 }

func (t *tape) Read(_ context.Context, dst []complex64) (radio.Chunk, error) {
	if t.at >= int64(len(t.marks))*stretchSlots*t.slot {
		t.marks = append(t.marks, processorTime())
	}
	left := t.in[2*t.at:]
	chunk := radio.Chunk{At: t.at, Len: min(len(dst), len(left)/2)}
	if chunk.Len == 0 {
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

// timeRelay leaves out the first stretch, with the start-up, and the last.
func timeRelay(f *frame.Format, scheme pcd.Scheme, path string) (result, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return result{}, err
	}
	device := &tape{in: make([]int8, len(data)), out: make([]int8, 2*f.SlotSamples()), slot: int64(f.SlotSamples())}
	for i, b := range data {
		device.in[i] = int8(b)
	}
	stats, err := relay.Run(context.Background(), relay.Config{Format: f, Scheme: scheme, Workers: 1}, device, device)
	r := result{Blocks: device.at / device.slot * int64(f.Blocks())}
	r.Lost = r.Blocks - stats.Proven
	for i := 2; i < len(device.marks); i++ {
		r.Microseconds = append(r.Microseconds, microseconds(device.marks[i]-device.marks[i-1])/stretchSlots)
	}
	return r, err
}
