package inspect

import (
	"context"
	"errors"
	"io"

	"github.com/rs/zerolog"

	"twrelay/internal/listen"
	"twrelay/internal/payload"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/radio"
	"twrelay/sync/acquire"
	"twrelay/sync/track"
)

// listener reports the frames in samples that are pushed to it, without
// decoding their blocks.
type listener struct {
	*listen.Listener
	format   *frame.Format
	rateHz   float64
	tracker  *track.Tracker
	codec    *payload.Codec
	observe  report.Observer
	frame    report.Frame
	blocks   []report.Block
	points   []complex64
	clusters []uint8
}

func newListener(f *frame.Format, mode acquire.Mode, rateHz float64, observe report.Observer) *listener {
	return &listener{
		format: f, rateHz: rateHz, observe: observe,
		Listener: listen.New(f, mode, radio.Unpaced, zerolog.Nop()), tracker: track.NewTracker(f), codec: payload.NewCodec(f, nil),
		blocks: make([]report.Block, f.Blocks()), points: make([]complex64, f.BlockSymbols()), clusters: make([]uint8, f.BlockSymbols()),
	}
}

func (l *listener) push(samples []complex64, at int64) {
	for len(samples) > 0 {
		n := l.Push(samples, at)
		samples, at = samples[n:], at+int64(n)
		l.drain()
	}
}

func (l *listener) end() {
	l.End()
	l.drain()
}

func (l *listener) drain() {
	for slot := l.Slot; l.Next(); {
		signal := func(role frame.Role) report.Signal { return slot.Arrivals[role].Signal(l.format.Layout, l.rateHz) }
		l.frame = report.Frame{
			At: slot.At, Len: len(slot.Samples), Sources: [2]report.Signal{signal(frame.A), signal(frame.B)}, Relay: signal(frame.Relay),
			Interference: slot.Interference(l.rateHz),
		}
		if relay := &slot.Arrivals[frame.Relay]; l.frame.Relay.Heard {
			for source, r := range relay.Header.Reports {
				l.frame.Sources[source] = report.Signal{Heard: r.Heard, Payload: r.Payload, Number: r.Number}
			}
		}
		if slot.Arrivals[frame.Relay].Payload {
			l.describeBroadcast()
		}
		l.observe(&l.frame)
	}
}

func (l *listener) describeBroadcast() {
	words := l.codec.InWordOrder(l.tracker.Track(l.Slot))
	content, ok := l.codec.Read(words, &l.Slot.Arrivals[frame.Relay].Header, frame.Relay)
	if !ok {
		return
	}
	for i := range l.blocks {
		l.blocks[i] = report.Block{Mapping: int(content.Blocks[i].Mapping), Proven: content.Blocks[i].Proven}
	}
	l.frame.Way, l.frame.Rung = l.codec.Describe(&content)
	words.Points(l.points)
	// A user's mapping is not known here, and so neither is its constellation.
	if clear(l.clusters); l.blocks[0].Mapping != pcd.CustomMapping {
		l.codec.Label(l.clusters, l.points, &content)
	}
	l.frame.Blocks, l.frame.Points, l.frame.Clusters = l.blocks, l.points, l.clusters
}

// tee pushes what is read to a listener too.
type tee struct {
	radio.Receiver
	listener *listener
}

func (t tee) Read(ctx context.Context, dst []complex64) (radio.Chunk, error) {
	chunk, err := t.Receiver.Read(ctx, dst)
	t.listener.push(dst[:chunk.Len], chunk.At)
	if errors.Is(err, io.EOF) {
		t.listener.end()
	}
	return chunk, err
}

// nowhere is a transmitter that drops what it is given.
type nowhere struct{}

func (nowhere) TxInfo() radio.TxInfo           { return radio.TxInfo{} }
func (nowhere) Earliest() int64                { return 0 }
func (nowhere) Write([]complex64, int64) error { return nil }
