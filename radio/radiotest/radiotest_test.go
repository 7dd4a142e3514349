package radiotest

import (
	"context"
	"errors"
	"io"
	"testing"

	"twrelay/radio"
)

// echo is a radio that hears itself, with at most one flaw.
type echo struct {
	flaw         string
	air          [200_000]complex64
	now, written int64
	events       radio.Events
	closed       bool
	reads        int
}

func (e *echo) RxInfo() radio.RxInfo {
	if e.flaw == "no rate" {
		return radio.RxInfo{}
	}
	return radio.RxInfo{RateHz: 1e6, Pacing: radio.Lockstep}
}

func (e *echo) TxInfo() radio.TxInfo { return radio.TxInfo{LeadSamples: 500, QueueSamples: 9000} }

func (e *echo) Earliest() int64 { return e.now }

func (e *echo) Read(ctx context.Context, dst []complex64) (radio.Chunk, error) {
	switch {
	case ctx.Err() != nil && e.flaw != "deaf to context":
		return radio.Chunk{}, ctx.Err()
	case e.closed || e.now == int64(len(e.air)):
		return radio.Chunk{}, io.EOF
	}
	chunk := radio.Chunk{At: e.now, Len: copy(dst[:min(len(dst), 500)], e.air[e.now:]), Events: e.events}
	e.now, e.events = e.now+int64(chunk.Len), 0
	if e.reads++; e.flaw == "silent jump" && e.reads > 3 {
		chunk.At++
	}
	return chunk, nil
}

func (e *echo) Write(src []complex64, at int64) error {
	if at < e.written && e.flaw != "allows overlap" {
		return errors.New("overlap")
	}
	e.written = at + int64(len(src))
	if (at < e.now || e.written > e.now+9000) && e.flaw != "never late" {
		e.events |= radio.Late
	}
	if e.flaw == "stretches gaps" {
		at += at / 50
	}
	for i, v := range src {
		if e.flaw == "swaps I and Q" {
			v = complex(imag(v), real(v))
		}
		if place := at + int64(i); place < int64(len(e.air)) {
			e.air[place] = v
		}
	}
	return nil
}

func (e *echo) Close() error {
	if e.closed && e.flaw == "closes once" {
		return errors.New("closed")
	}
	e.closed = true
	return nil
}

func TestASoundRadioPasses(t *testing.T) {
	Radio(t, func(*testing.T) radio.Radio { return new(echo) })
	looped := new(echo)
	Link(t, looped, looped)
}

func TestEachCheckCatchesItsFlaw(t *testing.T) {
	ctx := t.Context()
	for _, c := range []struct {
		flaw  string
		check func(*echo) error
	}{
		{"no rate", func(e *echo) error { return checkInfo(ctx, e) }},
		{"silent jump", func(e *echo) error { return checkCounts(ctx, e) }},
		{"deaf to context", func(e *echo) error { return checkCancel(ctx, e) }},
		{"allows overlap", func(e *echo) error { return checkOverlap(ctx, e) }},
		{"never late", func(e *echo) error { return checkLate(ctx, e) }},
		{"never late", func(e *echo) error { return checkOverfull(ctx, e) }},
		{"closes once", func(e *echo) error { return checkClose(ctx, e) }},
		{"swaps I and Q", func(e *echo) error { return checkLink(ctx, e, e) }},
		{"stretches gaps", func(e *echo) error { return checkLink(ctx, e, e) }},
	} {
		if c.check(&echo{flaw: c.flaw}) == nil {
			t.Errorf("%q went unnoticed", c.flaw)
		}
	}
}
