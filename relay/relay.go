// Package relay is the node between the two sources. It decodes their colliding
// frames into network-coded words and broadcasts those.
//
// relay.go holds a slot's whole way, in order:
//
//  1. receive: one goroutine reads samples, finds the heads, and has the
//     schedule book the broadcast;
//  2. decode: a pool of workers tracks, decodes and modulates, in any order;
//  3. send: one goroutine writes and reports, in slot order, and in format 2
//     chooses the rate.
//
// A fixed set of jobs passes round these stages, which bounds all queues.
package relay

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"twrelay/internal/adapt"
	"twrelay/internal/listen"
	"twrelay/internal/payload"
	"twrelay/internal/timed"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/radio"
	"twrelay/sync/acquire"
)

// Run relays until the receiver ends, an error occurs or ctx ends; in the last
// case it returns ctx's error. On a live radio it broadcasts in every slot, if
// only a beacon. From a file it writes one slot for each in which it hears a
// source, back to back.
func Run(ctx context.Context, cfg Config, rx radio.Receiver, tx radio.Transmitter) (stats Stats, err error) {
	if cfg, err = cfg.withDefaults(rx.RxInfo().RateHz); err != nil {
		return Stats{}, err
	}
	if cfg.Deadline, err = fitDeadline(cfg, rx.RxInfo(), tx.TxInfo()); err != nil {
		return Stats{}, err
	}
	if !cfg.Format.Timed() || rx.RxInfo().Pacing == radio.Unpaced {
		stats, err = run(ctx, cfg, rx, newTimetable(cfg, rx.RxInfo(), tx), tx)
	} else if err = timed.Check(tx.TxInfo()); err == nil {
		slots := newTimedSlots(cfg, rx.RxInfo(), tx)
		stats, err = run(ctx, cfg, rx, slots, tx)
		stats.TxOffsetSamples = slots.offset.Samples
	}
	if errors.Is(err, io.EOF) && !errors.Is(err, errSending) {
		err = nil
	}
	return stats, err
}

var errSending = errors.New("sending the broadcast")

// writer takes the broadcasts: the radio, or a store for the next downlink turn.
type writer interface {
	Write(samples []complex64, at int64) error
}

// node is a running relay.
type node struct {
	cfg      Config
	rx       radio.Receiver
	pacing   radio.Pacing
	listener *listen.Listener
	schedule schedule
	tx       writer

	// Each channel has room for every job, so sending never blocks. run closes
	// work and ordered.
	free, work, ordered chan *job
	underWay            sync.WaitGroup
	// waiting is a job that shares the next slot's broadcast.
	waiting *job
	// jobless counts the slots in a row that found no free job.
	jobless int
	// The send stage feeds controller, which is nil in format 1 and on files,
	// and leaves its latest order in control.
	controller *adapt.Controller
	control    atomic.Uint64
	warnedMCS  [2]bool
	writeErr   atomic.Pointer[error]
	shed       report.Frame
	stats      Stats
}

func run(ctx context.Context, cfg Config, rx radio.Receiver, s schedule, tx writer) (Stats, error) {
	info, mode := rx.RxInfo(), acquire.FixedUplink
	if cfg.FollowSources {
		mode = acquire.FollowUplink
	}
	workers, err := newWorkers(cfg, info)
	if err != nil {
		return Stats{}, err
	}
	jobs := 2*cfg.Workers + 2 + s.burstSlots()
	n := &node{
		cfg: cfg, rx: rx, pacing: info.Pacing, listener: listen.New(cfg.Format, mode, info.Pacing, cfg.Log), schedule: s, tx: tx,
		free: make(chan *job, jobs), work: make(chan *job, jobs), ordered: make(chan *job, jobs),
	}
	if payload.OnLadder(cfg.Format) && info.Pacing != radio.Unpaced {
		_, longTurns := s.(*turnTaker)
		n.controller = adapt.NewController(cfg.Format, adapt.Settings{
			Joint: cfg.Scheme == pcd.Joint || cfg.Scheme == pcd.Auto, Custom: cfg.Mapping != nil, LongTurns: longTurns,
		})
	}
	n.listener.Skip(s.skips)
	for range jobs {
		n.free <- newJob(cfg.Format)
	}
	var stages sync.WaitGroup
	for _, w := range workers {
		stages.Go(func() { n.decode(w) })
	}
	stages.Go(n.send)
	for err == nil {
		err = n.receive(ctx)
	}
	n.submit(nil)
	close(n.work)
	close(n.ordered)
	stages.Wait()

	n.stats.Slots += int64(n.jobless)
	n.stats.Shed += int64(n.jobless)
	n.stats.CutOff, n.stats.Stranger = n.listener.CutOff, n.listener.ExplainStranger()
	if failure := n.writeFailure(); failure != nil && errors.Is(err, io.EOF) {
		err = failure
	}
	return n.stats, err
}

// receive is stage 1. It reads once and starts a job for each slot that this completes.
func (n *node) receive(ctx context.Context) error {
	if n.pacing == radio.Lockstep {
		n.underWay.Wait()
	}
	if err := n.writeFailure(); err != nil {
		return err
	}
	events, err := n.listener.Read(ctx, n.rx)
	arrived, control := time.Now(), payload.Unpack(n.control.Load())
	for n.listener.Next() {
		n.listener.Log.Stranger(n.listener.Slot.Stranger)
		booking := n.schedule.book(n.listener.Slot, control, arrived)
		if booking.action == ignore {
			continue
		}
		if shedsForJob(n.pacing, len(n.free)) {
			n.jobless++
			continue
		}
		j := <-n.free
		j.slot, n.listener.Slot = n.listener.Slot, j.slot
		j.booking, j.arrived, j.events, j.first = booking, arrived, n.listener.TakeEvents(), nil
		j.shedBefore, n.jobless = n.jobless, 0
		n.submit(j)
	}
	if err != nil {
		return err
	}
	return n.schedule.afterRead(ctx, events, n.listener, &n.underWay)
}

// submit passes a job to the other stages, unless it waits for the next slot.
func (n *node) submit(j *job) {
	if first := n.waiting; first != nil {
		switch n.waiting = nil; {
		case j == nil:
			first.action = skip // The stream has ended, which is no overload.
			n.submit(first)
		case j.action != pair && j.slot.Index == first.slot.Index+1:
			j.first = first
		default:
			first.action = shed
			n.submit(first)
		}
	}
	switch {
	case j == nil:
	case j.action == pair:
		n.waiting = j
	default:
		n.underWay.Add(1)
		n.ordered <- j
		n.work <- j
	}
}

// decode is stage 2.
func (n *node) decode(w *worker) {
	var pace pace
	for j := range n.work {
		began := time.Now()
		if j.slot.HasPayload() || j.first != nil {
			pace.review(&j.booking, began)
		}
		w.describe(j)
		if j.action == send {
			w.broadcast(j)
		}
		if len(j.report.Blocks) > 0 {
			pace.note(time.Since(began))
		}
		j.done <- struct{}{}
	}
}

// send is stage 3.
func (n *node) send() {
	for j := range n.ordered {
		<-j.done
		if j.action == send && n.writeFailure() == nil {
			if err := n.tx.Write(j.burst(n.cfg.Format)); err != nil {
				wrapped := fmt.Errorf("%w: %w", errSending, err)
				n.writeErr.Store(&wrapped)
			}
		}
		if j.first != nil {
			n.finish(j.first)
		}
		n.finish(j)
		n.underWay.Done()
	}
}

// finish shows a slot to the controller and the observer, and frees its job.
func (n *node) finish(j *job) {
	for back := int64(j.shedBefore); back > 0; back-- {
		length := len(j.slot.Samples)
		n.shed = report.Frame{Slot: j.slot.Index - back, At: j.slot.At - back*int64(length), Len: length, Late: true, Shed: true}
		n.observe(&n.shed)
	}
	if n.controller != nil && (j.action == send || j.action == pair) {
		n.controller.Observe(&j.seen)
		n.control.Store(n.controller.Control().Pack())
		n.watchRungs(&j.seen)
	}
	now := time.Now()
	j.report.Delay = now.Sub(j.arrived)
	j.report.Late = j.report.Late || !j.deadline.IsZero() && now.After(j.deadline)
	n.observe(&j.report)
	n.free <- j
}

// watchRungs names a source whose --mcs is not the relay's. Such a link works,
// but on other rungs or in other ways than the user asked for.
func (n *node) watchRungs(seen *adapt.Slot) {
	for id := range seen.Sources {
		content, mcs := &seen.Sources[id].Content, "auto"
		if content.Held {
			mcs = content.Rung.String()
		}
		if own := n.cfg.Format.MCS(); content.Way != payload.NoWay && mcs != own && !n.warnedMCS[id] {
			n.warnedMCS[id] = true
			n.cfg.Log.Warn().Msgf("source %v has --mcs %s and the relay --mcs %s: give all nodes the same --mcs", frame.Role(id), mcs, own)
		}
	}
}

func (n *node) observe(f *report.Frame) {
	if n.stats.add(f); f.Shed && n.controller != nil {
		n.controller.Shed()
	}
	if n.cfg.Observer != nil {
		n.cfg.Observer(f)
	}
}

func (n *node) writeFailure() error {
	if err := n.writeErr.Load(); err != nil {
		return *err
	}
	return nil
}
