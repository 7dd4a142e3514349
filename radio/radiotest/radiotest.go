// Package radiotest checks a back end against the contract in package radio.
// Every check waits for an outcome and none for a length of time, so a loaded
// machine only makes them slower.
package radiotest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"testing"
	"time"

	"twrelay/radio"
)

// timeout bounds each check, so that a broken back end fails and does not hang.
const timeout = time.Minute

const readSamples = 4096

// Receiver checks the receiving half of a back end. For each check open makes a
// fresh receiver, which gives some samples if it is read, and cleans it up.
func Receiver(t *testing.T, open func(*testing.T) radio.Receiver) {
	for name, check := range map[string]func(context.Context, radio.Receiver) error{
		"describes itself":   checkInfo,
		"counts its samples": checkCounts,
		"obeys its context":  checkCancel,
	} {
		t.Run(name, func(t *testing.T) { run(t, check, open(t)) })
	}
}

// Radio checks a live, full-duplex radio on its own, Receiver included. Its time
// must move when it is read.
func Radio(t *testing.T, open func(*testing.T) radio.Radio) {
	Receiver(t, func(t *testing.T) radio.Receiver { return open(t) })
	for name, check := range map[string]func(context.Context, radio.Radio) error{
		"refuses overlapping writes":      checkOverlap,
		"reports a write that is late":    checkLate,
		"reports a write beyond its room": checkOverfull,
		"closes":                          checkClose,
	} {
		t.Run(name, func(t *testing.T) { run(t, check, open(t)) })
	}
}

func run[R any](t *testing.T, check func(context.Context, R) error, subject R) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	defer cancel()
	if err := check(ctx, subject); err != nil {
		t.Error(err)
	}
}

func checkInfo(_ context.Context, r radio.Receiver) error {
	if info := r.RxInfo(); !(info.RateHz > 0) || !(info.Slowdown >= 0) || info.Pacing > radio.Unpaced || info != r.RxInfo() {
		return fmt.Errorf("its RxInfo is %+v", info)
	}
	if tx, ok := r.(radio.Transmitter); ok {
		if info := tx.TxInfo(); info.LeadSamples < 0 || info.QueueSamples <= info.LeadSamples {
			return fmt.Errorf("its TxInfo is %+v", info)
		}
	}
	return nil
}

func checkCounts(ctx context.Context, r radio.Receiver) error {
	const guard, enough = 1e9, 200_000
	sizes, buffer := []int{1, 7, readSamples, 63, 30_011}, make([]complex64, 30_012)
	var next, total int64
	for turn := 0; total < enough; turn++ {
		size := sizes[turn%len(sizes)]
		buffer[size] = guard
		chunk, err := r.Read(ctx, buffer[:size])
		switch {
		case errors.Is(err, io.EOF):
			again, err := r.Read(ctx, buffer)
			if total == 0 || chunk.Len != 0 || again.Len != 0 || !errors.Is(err, io.EOF) {
				return fmt.Errorf("after %d samples the stream ended with %+v, then gave %+v and %w", total, chunk, again, err)
			}
			return nil
		case err != nil:
			return err
		case chunk.Len < 0 || chunk.Len > size || buffer[size] != guard:
			return fmt.Errorf("a read of %d stored %d samples, or wrote past them", size, chunk.Len)
		case chunk.At < next:
			return fmt.Errorf("the count ran backwards from %d to %d", next, chunk.At)
		case chunk.At > next && total > 0 && chunk.Events == 0:
			return fmt.Errorf("the count jumped from %d to %d without an event", next, chunk.At)
		}
		next, total = chunk.At+int64(chunk.Len), total+int64(chunk.Len)
	}
	return nil
}

func checkCancel(ctx context.Context, r radio.Receiver) error {
	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	buffer := make([]complex64, readSamples)
	for ctx.Err() == nil {
		// A back end may first hand over what it already holds.
		_, err := r.Read(cancelled, buffer)
		if errors.Is(err, context.Canceled) || errors.Is(err, io.EOF) && r.RxInfo().Pacing == radio.Unpaced {
			return nil
		}
		if err != nil {
			return fmt.Errorf("a cancelled Read returned %w", err)
		}
	}
	return errors.New("a Read ignores its context")
}

// readUntil reads, and watches that Earliest never falls, until done says so.
func readUntil(ctx context.Context, r radio.Radio, what string, done func(radio.Chunk) bool) error {
	buffer := make([]complex64, readSamples)
	for earliest := r.Earliest(); ; {
		chunk, err := r.Read(ctx, buffer)
		if err != nil {
			return fmt.Errorf("waiting for %s: %w", what, err)
		}
		before := earliest
		if earliest = r.Earliest(); earliest < before {
			return fmt.Errorf("the earliest count fell from %d to %d", before, earliest)
		}
		if done(chunk) {
			return nil
		}
	}
}

func isLate(chunk radio.Chunk) bool { return chunk.Events&radio.Late != 0 }

func checkOverlap(_ context.Context, r radio.Radio) error {
	at, silence := r.Earliest()+r.TxInfo().LeadSamples, make([]complex64, 16)
	if err := r.Write(silence, at); err != nil {
		return err
	}
	if r.Write(silence, at+15) == nil {
		return errors.New("a write into the previous one was accepted")
	}
	return r.Write(silence, at+16)
}

func checkLate(ctx context.Context, r radio.Radio) error {
	if err := readUntil(ctx, r, "Earliest to move", func(radio.Chunk) bool { return r.Earliest() > 16 }); err != nil {
		return err
	}
	if err := r.Write(make([]complex64, 16), 0); err != nil {
		return err
	}
	return readUntil(ctx, r, "a Late event", isLate)
}

func checkOverfull(ctx context.Context, r radio.Radio) error {
	const minutesAhead = 1 << 32
	if err := r.Write(make([]complex64, 16), r.Earliest()+r.TxInfo().QueueSamples+minutesAhead); err != nil {
		return err
	}
	return readUntil(ctx, r, "a Late event", isLate)
}

func checkClose(ctx context.Context, r radio.Radio) error {
	if err := errors.Join(r.Close(), r.Close()); err != nil {
		return fmt.Errorf("closing twice: %w", err)
	}
	buffer := make([]complex64, readSamples)
	for ctx.Err() == nil {
		if _, err := r.Read(ctx, buffer); err != nil && ctx.Err() == nil {
			return nil
		}
	}
	return errors.New("a Read carries on after Close")
}
