// Package record keeps what a node received and decided: SigMF recordings that
// can be replayed, and reports with a line for each block.
package record

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"twrelay/internal/files/outfile"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/radio"
)

// The queue to the disk holds 64 MiB of samples: a second at 8 Msps.
const (
	batchSamples = 1 << 15
	batchCount   = 256
	queuedFrames = 4096
)

// Config describes a recording.
type Config struct {
	// Path names the recording, with or without a SigMF extension.
	Path   string
	Policy outfile.Policy
	RateHz float64
	// FrequencyHz is the receiver's centre, or zero if it has none.
	FrequencyHz float64
	Settings    Settings
	Log         zerolog.Logger
}

// batch is a run of samples with no break in it.
type batch struct {
	at      int64
	samples []complex64
	// events and lostSamples tell what happened just before it.
	events      radio.Events
	lostSamples int64
	began       time.Time
}

// note is a frame's report, held by value until it is written.
type note struct {
	frame  report.Frame
	blocks [frame.MaxBlocks]report.Block
	count  int
}

func newNote(f *report.Frame) note {
	n := note{frame: *f}
	n.count = copy(n.blocks[:], f.Blocks)
	n.frame.Blocks, n.frame.Samples, n.frame.Points, n.frame.Clusters = nil, nil, nil, nil
	return n
}

// report returns the frame with its blocks.
func (n *note) report() *report.Frame {
	n.frame.Blocks = n.blocks[:n.count]
	return &n.frame
}

// Recorder writes a node's received samples, with an annotation for each block.
// Nothing that the node calls waits for the disk or allocates: what finds the
// queue full is dropped, and the gap is marked.
type Recorder struct {
	free, full chan *batch
	notes      chan note
	sent       chan sentFrame
	done       chan error

	// received is the count just past the last sample read.
	received                  atomic.Int64
	droppedNotes, droppedSent atomic.Int64

	// These belong to the goroutine that reads the radio.
	current     *batch
	events      radio.Events
	lostSamples int64
}

// Start creates the recording's files. End it with Close.
func Start(config Config) (*Recorder, error) {
	s, err := createStore(config)
	if err != nil {
		return nil, err
	}
	return start(s), nil
}

func start(s *store) *Recorder {
	r := &Recorder{
		free: make(chan *batch, batchCount), full: make(chan *batch, batchCount+1),
		notes: make(chan note, queuedFrames), done: make(chan error, 1),
	}
	if s.sentLog != nil {
		r.sent = make(chan sentFrame, queuedFrames)
	}
	for range batchCount {
		r.free <- &batch{samples: make([]complex64, 0, batchSamples)}
	}
	go func() { r.done <- s.drain(r) }()
	return r
}

// Radio returns a radio that records what is read from it. It is a
// [radio.HalfDuplex] if the given one is.
func (r *Recorder) Radio(inner radio.Radio) radio.Radio {
	if half, ok := inner.(radio.HalfDuplex); ok {
		return tappedHalfDuplex{tappedRadio{inner, r}, half}
	}
	return tappedRadio{inner, r}
}

type tappedRadio struct {
	radio.Radio
	recorder *Recorder
}

func (t tappedRadio) Read(ctx context.Context, dst []complex64) (radio.Chunk, error) {
	chunk, err := t.Radio.Read(ctx, dst)
	if err == nil {
		t.recorder.add(chunk, dst[:chunk.Len])
	}
	return chunk, err
}

type tappedHalfDuplex struct {
	tappedRadio
	half radio.HalfDuplex
}

func (t tappedHalfDuplex) Switch(ctx context.Context, to radio.Direction) error {
	return t.half.Switch(ctx, to)
}

func (r *Recorder) add(chunk radio.Chunk, samples []complex64) {
	// Clipping changes no decision, and can come with every chunk.
	r.events |= chunk.Events &^ radio.Clipped
	if len(samples) == 0 {
		return
	}
	if r.events != 0 || chunk.At != r.received.Load() {
		r.submit()
	}
	r.received.Store(chunk.At + int64(len(samples)))
	for at := chunk.At; len(samples) > 0; {
		if r.current == nil {
			select {
			case r.current = <-r.free:
				r.begin(r.current, at)
			default:
				r.lostSamples += int64(len(samples))
				r.events |= radio.Overflow
				return
			}
		}
		n := min(len(samples), batchSamples-len(r.current.samples))
		r.current.samples = append(r.current.samples, samples[:n]...)
		samples, at = samples[n:], at+int64(n)
		if len(r.current.samples) == batchSamples {
			r.submit()
		}
	}
}

func (r *Recorder) begin(b *batch, at int64) {
	*b = batch{at: at, samples: b.samples[:0], events: r.events, lostSamples: r.lostSamples, began: time.Now()}
	r.events, r.lostSamples = 0, 0
}

func (r *Recorder) submit() {
	if r.current != nil {
		r.full <- r.current
		r.current = nil
	}
}

// Observe is a [report.Observer].
func (r *Recorder) Observe(f *report.Frame) {
	if len(f.Blocks) == 0 {
		return
	}
	n := newNote(f)
	select {
	case r.notes <- n:
	default:
		r.droppedNotes.Add(int64(n.count))
	}
}

// Sent logs the blocks of a source's frame, which a replay needs in order to
// take them out of the broadcast.
func (r *Recorder) Sent(number uint16, blocks []byte) {
	f := sentFrame{at: r.received.Load(), number: number}
	f.size = copy(f.blocks[:], blocks)
	select {
	case r.sent <- f:
	default:
		r.droppedSent.Add(1)
	}
}

// Close writes what is queued, once the node has stopped. Gaps are logged; the
// error is one that ended the recording early, such as a full disk.
func (r *Recorder) Close() error {
	r.submit()
	if r.lostSamples > 0 {
		var end batch
		r.begin(&end, r.received.Load())
		r.full <- &end
	}
	close(r.full)
	return <-r.done
}
