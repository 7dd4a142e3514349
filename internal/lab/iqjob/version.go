package iqjob

import (
	"context"
	"slices"

	"github.com/rs/zerolog"

	"twrelay/internal/listen"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/sync/acquire"
)

const (
	// lookAheadSamples bounds the search for a recording's first header: 2 s at 2 Msps, and 32 MiB.
	lookAheadSamples = 1 << 22
	lookAheadChunk   = 1 << 14
)

// lookAhead is a receiver that first gives again what has been looked at.
type lookAhead struct {
	radio.Receiver
	chunks []heldChunk
}

type heldChunk struct {
	radio.Chunk
	samples []complex64
}

func (l *lookAhead) Read(ctx context.Context, dst []complex64) (radio.Chunk, error) {
	if len(l.chunks) == 0 {
		return l.Receiver.Read(ctx, dst)
	}
	held := &l.chunks[0]
	chunk := radio.Chunk{At: held.At, Len: copy(dst, held.samples), Events: held.Events}
	if held.At, held.Events, held.samples = held.At+int64(chunk.Len), 0, held.samples[chunk.Len:]; len(held.samples) == 0 {
		*held, l.chunks = heldChunk{}, l.chunks[1:]
	}
	return chunk, nil
}

// HasOtherVersion reports whether the first header of the link that the
// recording holds is of another frame format than the given one. Call it before a job.
func (in *Input) HasOtherVersion(ctx context.Context, format *frame.Format) bool {
	listeners := []*listen.Listener{
		listen.New(format, acquire.FollowUplink, radio.Unpaced, zerolog.Nop()),
		listen.New(format, acquire.FollowDownlink, radio.Unpaced, zerolog.Nop()),
	}
	samples := make([]complex64, lookAheadChunk)
	for held, ended := 0, false; held < lookAheadSamples && !ended; {
		// The reader gives its error again when the job gets there.
		chunk, err := in.Reader.Read(ctx, samples)
		if ended = err != nil; !ended {
			in.samples.chunks = append(in.samples.chunks, heldChunk{chunk, slices.Clone(samples[:chunk.Len])})
			held += chunk.Len
		}
		for _, l := range listeners {
			if ended {
				l.End()
			}
			if version, found := firstVersion(l, format, samples[:chunk.Len], chunk.At); found {
				return version != format.Identity().Version
			}
		}
	}
	return false
}

func firstVersion(l *listen.Listener, format *frame.Format, samples []complex64, at int64) (version uint8, found bool) {
	for {
		for l.Next() {
			if s := l.Slot.Stranger; s.Found && !s.Neighbour(format) {
				return s.Version, true
			}
			for _, arrival := range &l.Slot.Arrivals {
				if arrival.Heard {
					return format.Identity().Version, true
				}
			}
		}
		if len(samples) == 0 {
			return 0, false
		}
		taken := l.Push(samples, at)
		samples, at = samples[taken:], at+int64(taken)
	}
}
