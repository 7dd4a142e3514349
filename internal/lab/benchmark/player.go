package benchmark

import (
	"context"
	"io"
	"runtime"
	"sync/atomic"
	"time"

	"twrelay/internal/dsp"
	"twrelay/radio"
)

// nominalRateHz only labels the samples of a run that is not paced.
const nominalRateHz = 2e6

// dac converts what a node transmits to 8 bits, and drops it.
type dac struct{ bytes []int8 }

func (d *dac) Write(src []complex64, _ int64) error {
	if len(d.bytes) < 2*len(src) {
		d.bytes = make([]int8, 2*len(src))
	}
	dsp.ToInt8(d.bytes, src)
	return nil
}

// play converts the samples of a looped tape from a count on, and returns how many.
func play(dst []complex64, tape []int8, at int64) int {
	tape = tape[2*at%int64(len(tape)):]
	dst = dst[:min(len(dst), len(tape)/2)]
	dsp.FromInt8(dst, tape)
	return len(dst)
}

// player is a radio that loops a tape as fast as it is read. It plays whole
// loops until its budget is spent, after a warm-up that is not measured.
type player struct {
	dac
	tape   []int8
	budget time.Duration
	clock  func() time.Duration

	at, measuredFrom int64
	began            time.Duration
	// allocations is the process's count at the start, and at the end the difference.
	allocations uint64
	ended       bool
}

func (p *player) RxInfo() radio.RxInfo {
	return radio.RxInfo{RateHz: nominalRateHz, Pacing: radio.Unpaced}
}
func (p *player) TxInfo() radio.TxInfo {
	return radio.TxInfo{QueueSamples: 1 << 62, SharesRxClock: true}
}
func (p *player) Earliest() int64 { return 0 }

func (p *player) Read(_ context.Context, dst []complex64) (radio.Chunk, error) {
	loop := int64(len(p.tape) / 2)
	if p.measuredFrom == 0 && p.at >= loop/8 {
		p.allocations, p.measuredFrom, p.began = countAllocations(), p.at, p.clock()
	}
	if p.measuredFrom > 0 {
		into := (p.at - p.measuredFrom) % loop
		if !p.ended && into == 0 && p.at > p.measuredFrom && p.clock()-p.began > p.budget {
			p.allocations, p.ended = countAllocations()-p.allocations, true
		}
		dst = dst[:min(int64(len(dst)), loop-into)]
	}
	if p.ended {
		return radio.Chunk{At: p.at}, io.EOF
	}
	chunk := radio.Chunk{At: p.at, Len: play(dst, p.tape, p.at)}
	p.at += int64(chunk.Len)
	return chunk, nil
}

func (p *player) samples() float64 { return float64(p.at - p.measuredFrom) }

// speed returns samples per second. Call it as soon as the node has returned.
func (p *player) speed() float64 { return p.samples() / (p.clock() - p.began).Seconds() }

func countAllocations() uint64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.Mallocs
}

const (
	// pacedLead is how far ahead the paced radio asks to be written.
	pacedLead = 4 * time.Millisecond
	// pacedDeadline is the relay's default, unless three slots take longer.
	pacedDeadline = 4 * time.Millisecond
	// pacedQueue is how much it holds before it overflows.
	pacedQueue = 64 * time.Millisecond
)

// pacedPlayer is a radio that loops a tape on the wall clock, a slot at a time.
type pacedPlayer struct {
	dac
	tape       []int8
	rateHz     float64
	slot       int64
	end        int64
	sleepUntil func(time.Time)

	// began is set by the first Read, before any slot exists to be observed.
	began    time.Time
	at       int64
	earliest atomic.Int64
	// lastLeaves is when the latest broadcast begins on the air, unless it came too late for that.
	lastLeaves  time.Time
	lastWasLate bool
}

func (p *pacedPlayer) Write(src []complex64, at int64) error {
	p.lastLeaves = p.onAir(at)
	p.lastWasLate = time.Now().After(p.lastLeaves)
	return p.dac.Write(src, at)
}

func (p *pacedPlayer) timeOf(samples int64) time.Duration {
	return time.Duration(float64(samples) / p.rateHz * float64(time.Second))
}

func (p *pacedPlayer) samplesIn(span time.Duration) int64 { return int64(span.Seconds() * p.rateHz) }

// onAir returns the moment at which the sample before a count was received.
func (p *pacedPlayer) onAir(count int64) time.Time { return p.began.Add(p.timeOf(count)) }

func (p *pacedPlayer) RxInfo() radio.RxInfo {
	return radio.RxInfo{RateHz: p.rateHz, Pacing: radio.RealTime}
}

func (p *pacedPlayer) TxInfo() radio.TxInfo {
	return radio.TxInfo{LeadSamples: p.samplesIn(pacedLead), QueueSamples: p.samplesIn(pacedQueue) + 8*p.slot, SharesRxClock: true}
}

func (p *pacedPlayer) Earliest() int64 { return p.earliest.Load() }

func (p *pacedPlayer) Read(_ context.Context, dst []complex64) (radio.Chunk, error) {
	if p.began.IsZero() {
		p.began = time.Now()
	}
	if p.at >= p.end {
		return radio.Chunk{At: p.at}, io.EOF
	}
	next := (p.at/p.slot + 1) * p.slot
	p.sleepUntil(p.onAir(next))
	now := max(next, p.samplesIn(time.Since(p.began)))
	p.earliest.Store(now)
	var events radio.Events
	if now-next > p.samplesIn(pacedQueue) {
		p.at, events = min(now/p.slot*p.slot-p.slot, p.end), radio.Overflow
	}
	chunk := radio.Chunk{At: p.at, Events: events}
	chunk.Len = play(dst[:min(int64(len(dst)), min(now/p.slot*p.slot, p.end)-p.at)], p.tape, p.at)
	p.at += int64(chunk.Len)
	return chunk, nil
}
