package loopback

import (
	"context"
	"io"
	"slices"

	"twrelay/radio"
)

// Tape is a recording in memory, which a node can write or read.
type Tape struct {
	Samples []complex64
	RateHz  float64
	// ReadSize, if set, limits each read.
	ReadSize func() int
	read     int
}

// RxInfo implements radio.Receiver.
func (t *Tape) RxInfo() radio.RxInfo { return radio.RxInfo{RateHz: t.RateHz, Pacing: radio.Unpaced} }

// Read implements radio.Receiver.
func (t *Tape) Read(_ context.Context, dst []complex64) (radio.Chunk, error) {
	if t.read == len(t.Samples) {
		return radio.Chunk{At: int64(t.read)}, io.EOF
	}
	if t.ReadSize != nil {
		dst = dst[:min(len(dst), t.ReadSize())]
	}
	chunk := radio.Chunk{At: int64(t.read), Len: copy(dst, t.Samples[t.read:])}
	t.read += chunk.Len
	return chunk, nil
}

// TxInfo implements radio.Transmitter.
func (t *Tape) TxInfo() radio.TxInfo { return radio.TxInfo{QueueSamples: 1 << 62, SharesRxClock: true} }

// Earliest implements radio.Transmitter.
func (t *Tape) Earliest() int64 { return int64(len(t.Samples)) }

// Write implements radio.Transmitter.
func (t *Tape) Write(src []complex64, at int64) error {
	if end := int(at) + len(src); end > cap(t.Samples) {
		// append alone grows a large slice by a quarter at a time.
		t.Samples = slices.Grow(t.Samples, 2*end-len(t.Samples))
	}
	t.Samples = append(t.Samples, make([]complex64, at-t.Earliest())...)
	t.Samples = append(t.Samples, src...)
	return nil
}
