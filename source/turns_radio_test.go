package source_test

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync/atomic"

	"twrelay/radio"
)

// turnRadio makes a radio on the lockstep air half duplex. Each switch takes a
// random time, during which its counts stand still.
type turnRadio struct {
	radio.Radio
	random       *rand.Rand
	transmitting atomic.Bool

	received, deafFor int64
	// earliest stands still while receiving. Otherwise it is the air's count less offset.
	earliest, offset, written int64
	pending                   []pendingWrite
	scratch                   [8192]complex64
}

type pendingWrite struct {
	samples []complex64
	at      int64
}

const (
	maxSwitchSamples = 30_000
	// latencySamples covers what the air holds between a queue and its antenna.
	latencySamples = 10_000
)

func (r *turnRadio) Read(ctx context.Context, dst []complex64) (radio.Chunk, error) {
	chunk, err := r.Radio.Read(ctx, dst)
	if r.deafFor -= int64(chunk.Len); r.transmitting.Load() || r.deafFor > 0 {
		chunk.Len = 0
	}
	chunk.At = r.received
	r.received += int64(chunk.Len)
	return chunk, err
}

func (r *turnRadio) TxInfo() radio.TxInfo {
	info := r.Radio.TxInfo()
	info.QueueSamples -= maxSwitchSamples
	return info
}

func (r *turnRadio) Earliest() int64 {
	if r.transmitting.Load() {
		r.earliest = max(r.earliest, r.Radio.Earliest()-r.offset)
	}
	return r.earliest
}

func (r *turnRadio) Write(src []complex64, at int64) error {
	r.written = at + int64(len(src))
	if !r.transmitting.Load() {
		r.pending = append(r.pending, pendingWrite{slices.Clone(src), at})
		return nil
	}
	return r.Radio.Write(src, at+r.offset)
}

func (r *turnRadio) Switch(ctx context.Context, to radio.Direction) error {
	delay := r.random.Int64N(maxSwitchSamples)
	if to == radio.Receiving {
		for r.Earliest() < r.written+latencySamples {
			if _, err := r.Read(ctx, r.scratch[:]); err != nil {
				return err
			}
		}
		r.deafFor = delay
		r.transmitting.Store(false)
		return nil
	}
	r.offset = r.Radio.Earliest() + delay - r.earliest
	r.transmitting.Store(true)
	for _, w := range r.pending {
		if err := r.Write(w.samples, w.at); err != nil {
			return err
		}
	}
	r.pending = nil
	return nil
}
