package relay

import (
	"context"
	"errors"
	"io"
	"time"

	"twrelay/internal/nodelog"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/sync/acquire"
)

// Run relays until the receiver ends, an error occurs or ctx ends; in the last
// case it returns ctx's error. On a live radio it broadcasts in every slot, if
// only a beacon. From a file it writes one slot for each in which it hears a
// source, back to back.
func Run(ctx context.Context, cfg Config, rx radio.Receiver, tx radio.Transmitter) (Stats, error) {
	info := rx.RxInfo()
	cfg, err := cfg.withDefaults(info.RateHz)
	if err != nil {
		return Stats{}, err
	}
	if cfg.Deadline, err = fitDeadline(cfg, info, tx.TxInfo()); err != nil {
		return Stats{}, err
	}
	times := newTimetable(cfg, info, tx)
	pipe, err := startPipeline(cfg, info.RateHz, times.burstSlots(cfg.Workers), tx.Write)
	if err != nil {
		return Stats{}, err
	}
	front := newFrontEnd(cfg, rx, pipe)
	for err == nil {
		err = front.step(ctx, times.book)
	}
	stats, writeErr := front.stop()
	if errors.Is(err, io.EOF) {
		err = writeErr
	}
	return stats, err
}

// frontEnd is the pipeline's first stage.
type frontEnd struct {
	format  *frame.Format
	rx      radio.Receiver
	pacing  radio.Pacing
	scanner *acquire.Scanner
	pipe    *pipeline
	log     *nodelog.Log
	// slot is swapped with a job's once the scanner has filled it.
	slot     *acquire.Slot
	events   radio.Events
	stranger acquire.Stranger
	cutOff   bool
}

func newFrontEnd(cfg Config, rx radio.Receiver, pipe *pipeline) *frontEnd {
	mode := acquire.FixedUplink
	if cfg.FollowSources {
		mode = acquire.FollowUplink
	}
	pacing := rx.RxInfo().Pacing
	return &frontEnd{
		format: cfg.Format, rx: rx, pacing: pacing, scanner: acquire.NewScanner(cfg.Format, mode, pacing),
		pipe: pipe, log: nodelog.New(cfg.Log, cfg.Format), slot: acquire.NewSlot(cfg.Format),
	}
}

// step reads once and submits the slots that this completes, each with the
// booking that book gives it.
func (f *frontEnd) step(ctx context.Context, book func(slot *acquire.Slot, arrived time.Time) booking) error {
	if f.pacing == radio.Lockstep {
		f.pipe.drain()
	}
	if err := f.pipe.failure(); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	chunk, err := f.rx.Read(ctx, f.scanner.Space())
	switch {
	case errors.Is(err, io.EOF) && f.pacing == radio.Unpaced:
		f.scanner.End()
	case err != nil:
		return err
	}
	arrived := time.Now()
	f.log.Events(chunk.Events)
	f.events |= chunk.Events
	f.scanner.Commit(chunk)
	for f.scanner.Next(f.slot) {
		if f.slot.Stranger.Found {
			f.stranger = f.slot.Stranger
			f.log.Stranger(f.stranger)
		}
		f.cutOff = f.cutOff || f.slot.CutOff
		b := book(f.slot, arrived)
		// Only a real-time relay sheds; the others wait for a free job.
		if j := f.pipe.take(f.pacing != radio.RealTime); j != nil {
			j.slot, f.slot = f.slot, j.slot
			j.booking, j.arrived, j.events, f.events = b, arrived, f.events, 0
			f.pipe.submit(j)
		}
	}
	return err
}

// stop finishes the slots under way and returns the first error in writing.
func (f *frontEnd) stop() (Stats, error) {
	stats, err := f.pipe.stop()
	stats.CutOff = f.cutOff
	if f.stranger.Found {
		stats.Stranger = f.stranger.Explain(f.format)
	}
	return stats, err
}
