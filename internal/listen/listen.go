// Package listen is the read loop of every node: it reads a receiver and cuts
// the samples into slots.
package listen

import (
	"context"
	"errors"
	"io"

	"github.com/rs/zerolog"

	"twrelay/internal/nodelog"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/sync/acquire"
)

// Listener serves one goroutine. After each Read or Push, call Next until it
// returns false.
type Listener struct {
	// Slot is what Next fills. The caller may swap it for another.
	Slot *acquire.Slot
	// Received is the count after the last sample read.
	Received int64
	// CutOff is set once the stream has ended inside a frame.
	CutOff bool
	// Stranger is the last frame found of a node that is set up differently.
	Stranger acquire.Stranger
	Log      *nodelog.Log

	format  *frame.Format
	pacing  radio.Pacing
	scanner *acquire.Scanner
	events  radio.Events
}

// New returns a listener for a stream with the given pacing.
func New(f *frame.Format, mode acquire.Mode, pacing radio.Pacing, log zerolog.Logger) *Listener {
	return &Listener{
		Slot: acquire.NewSlot(f), Log: nodelog.New(log, f), format: f, pacing: pacing, scanner: acquire.NewScanner(f, mode, pacing),
	}
}

// Read reads once and returns that read's events. With the io.EOF of a file,
// its last slots become ready.
func (l *Listener) Read(ctx context.Context, rx radio.Receiver) (radio.Events, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	chunk, err := rx.Read(ctx, l.scanner.Space())
	switch {
	case errors.Is(err, io.EOF) && l.pacing == radio.Unpaced:
		l.End()
	case err != nil:
		return 0, err
	}
	l.Log.Events(chunk.Events)
	l.commit(chunk)
	return chunk.Events, err
}

// Push is Read for samples in memory. It returns how many it took.
func (l *Listener) Push(samples []complex64, at int64) int {
	taken := copy(l.scanner.Space(), samples)
	l.commit(radio.Chunk{At: at, Len: taken})
	return taken
}

func (l *Listener) commit(chunk radio.Chunk) {
	l.events |= chunk.Events
	l.Received = max(l.Received, chunk.At+int64(chunk.Len))
	l.scanner.Commit(chunk)
}

// Skip has Next return the slots that skips names without looking for frames in them.
func (l *Listener) Skip(skips func(index, at int64) bool) { l.scanner.Skips = skips }

// End declares that the stream is over.
func (l *Listener) End() { l.scanner.End() }

// Next fills Slot, or returns false if that needs more samples.
func (l *Listener) Next() bool {
	if !l.scanner.Next(l.Slot) {
		return false
	}
	if l.Slot.Stranger.Found {
		l.Stranger = l.Slot.Stranger
	}
	l.CutOff = l.CutOff || l.Slot.CutOff
	return true
}

// TakeEvents returns the radio's faults since its last call.
func (l *Listener) TakeEvents() radio.Events {
	events := l.events
	l.events = 0
	return events
}

// ExplainStranger describes Stranger, or returns "" if none was found.
func (l *Listener) ExplainStranger() string {
	if !l.Stranger.Found {
		return ""
	}
	return l.Stranger.Explain(l.format)
}
