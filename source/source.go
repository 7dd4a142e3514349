// Package source is the node at each end of the link. It sends its own blocks,
// removes them from the relay's broadcast and delivers the other source's.
// Sub-package traffic supplies and takes the blocks.
//
// source.go holds the whole loop, in order:
//
//  1. receive: read samples, hand each header to the schedule, and deliver the
//     other source's blocks;
//  2. tick: show the endpoint the state of the link;
//  3. send: write the frames that the schedule says are due.
//
// One goroutine runs all of it, so that a run in lockstep is repeatable.
package source

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"twrelay/internal/adapt"
	"twrelay/internal/listen"
	"twrelay/internal/timed"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/source/traffic"
	"twrelay/sync/acquire"
)

const (
	// relayTimeout is the silence after which a source stops transmitting.
	relayTimeout = 2 * time.Second
	// mismatchLimit is how many headers of a differently configured relay on
	// this link, with none of ours between, end the run.
	mismatchLimit = 8
)

// Run exchanges blocks with the other source until the endpoint is done or
// fails, the radio fails or ctx ends. It transmits only while it hears a relay.
func Run(ctx context.Context, cfg Config, rx radio.Receiver, tx radio.Transmitter) (Stats, error) {
	n, err := newNode(cfg, rx, tx)
	if err != nil {
		return Stats{}, err
	}
	if !cfg.Format.Timed() {
		err = n.run(ctx, &fullDuplex{newSteering(n)})
	} else if err = timed.Check(tx.TxInfo()); err == nil {
		slots := newTimedSlots(n)
		err = n.run(ctx, slots)
		n.down.stats.TxOffsetSamples = slots.offset.Samples
	}
	if errors.Is(err, io.EOF) {
		err = fmt.Errorf("the radio's stream ended before the transfer did: %w", err)
	}
	return n.summary(), err
}

// node is a running source.
type node struct {
	cfg      Config
	rx       radio.Receiver
	rxInfo   radio.RxInfo
	listener *listen.Listener
	down     *downlink
	up       *uplink
	follower *adapt.Follower
	tx       radio.Transmitter

	link       traffic.Link
	mismatches int
	// headerAt is where the last header's slot began, and offBeat counts the headers
	// in a row that came no whole number of slots after the one before.
	headerAt int64
	offBeat  int
	// idleSince is when samples last came, and idle the wall time spent without.
	idleSince    time.Time
	idle         time.Duration
	relayHeardAt time.Duration
	// written is the transmit count after the last frame.
	written int64
}

func newNode(cfg Config, rx radio.Receiver, tx radio.Transmitter) (n *node, err error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	n = &node{cfg: cfg, rx: rx, rxInfo: rx.RxInfo(), up: newUplink(cfg), tx: tx, relayHeardAt: -relayTimeout}
	n.listener = listen.New(cfg.Format, acquire.FollowDownlink, n.rxInfo.Pacing, cfg.Log)
	n.follower = adapt.NewFollower(cfg.Format, cfg.ID, cfg.Routed)
	n.down, err = newDownlink(cfg, n.rxInfo, n.follower, n.up.history.recall)
	return n, err
}

func (n *node) run(ctx context.Context, s schedule) error {
	for {
		events, err := n.receive(ctx, s)
		if err != nil {
			return err
		}
		done, err := n.tick(s.update(events))
		if err != nil {
			return err
		}
		if done {
			return s.finish(ctx)
		}
		if err := n.send(ctx, s); err != nil {
			return err
		}
	}
}

// receive is step 1. It reads once and handles the slots that this completes.
func (n *node) receive(ctx context.Context, s slotTaker) (radio.Events, error) {
	before := n.listener.Received
	events, err := n.listener.Read(ctx, n.rx)
	n.countIdleTime(n.listener.Received == before)
	for slot := n.listener.Slot; n.listener.Next(); {
		if s.see(slot); slot.Skipped {
			continue
		}
		report := n.down.describe(slot, n.listener.TakeEvents())
		if slot.Stranger.Found && slot.Stranger.Neighbour(n.cfg.Format) {
			n.listener.Log.Stranger(slot.Stranger)
		} else if slot.Stranger.Found {
			n.mismatches++
		}
		if arrival := &slot.Arrivals[frame.Relay]; arrival.Heard {
			n.mismatches = 0
			n.watchSlotLength(slot.At + int64(arrival.LateSamples))
			report.Aligned = s.hear(&arrival.Header)
			if err := n.down.deliver(slot); err != nil {
				return events, err
			}
		}
		if n.cfg.Observer != nil {
			n.cfg.Observer(report)
		}
		if n.mismatches >= mismatchLimit {
			return events, errors.New(n.listener.ExplainStranger())
		}
	}
	return events, err
}

// tick is step 2.
func (n *node) tick(aligned, peerInStep bool) (done bool, err error) {
	was := n.link
	n.link.Now = n.now()
	n.link.RelayHeard = n.link.Now-n.relayHeardAt < relayTimeout
	n.link.PeerHeard = n.link.RelayHeard && peerInStep
	n.link.Aligned = n.link.RelayHeard && aligned
	n.logChange(was.RelayHeard, n.link.RelayHeard, "hearing the relay", "the relay has gone silent")
	n.logChange(was.Aligned, n.link.Aligned, "in step with the relay", "out of step with the relay")
	n.logChange(was.PeerHeard, n.link.PeerHeard, "the other source is in step", "the other source is not heard")
	return n.cfg.Endpoint.Tick(n.link)
}

// send is step 3. It writes every frame that starts before the next read returns.
func (n *node) send(ctx context.Context, s schedule) (err error) {
	for again := true; again && err == nil; again, err = s.turnRadio(ctx) {
		earliest := n.tx.Earliest()
		for out, due := s.next(earliest); due; out, due = s.next(earliest) {
			samples := n.up.build(&out)
			n.written = out.At + int64(len(samples))
			if err := n.tx.Write(samples, out.At); err != nil {
				return err
			}
		}
	}
	return err
}

// now is the link's clock. It runs by the samples read, and by the wall while a
// real-time radio gives none, so that time-outs still come.
func (n *node) now() time.Duration { return n.idle + n.duration(n.listener.Received) }

func (n *node) duration(samples int64) time.Duration {
	return time.Duration(float64(samples) / n.rxInfo.RateHz * float64(time.Second))
}

func (n *node) countIdleTime(emptyRead bool) {
	if n.rxInfo.Pacing != radio.RealTime {
		return
	}
	now := time.Now()
	if waited := now.Sub(n.idleSince); !emptyRead || n.idleSince.IsZero() {
		n.idleSince = now
	} else if waited > relayTimeout/4 {
		n.idle += time.Duration(float64(waited) / max(1, n.rxInfo.Slowdown))
		n.idleSince = now
	}
}

// watchSlotLength names the one setting that the relay's headers do not carry.
func (n *node) watchSlotLength(headerAt int64) {
	const offBeatLimit, toleranceSamples = 24, 100
	off := math.Remainder(float64(headerAt-n.headerAt), float64(n.cfg.Format.SlotSamples()))
	if n.headerAt, n.offBeat = headerAt, n.offBeat+1; math.Abs(off) < toleranceSamples {
		n.offBeat = 0
	}
	if n.offBeat == offBeatLimit {
		n.cfg.Log.Warn().Msg("the relay's slots have another length than this source's: probably not all nodes have the same --duplex")
	}
}

func (n *node) logChange(was, is bool, gained, lost string) {
	switch {
	case is && !was:
		n.cfg.Log.Info().Msg(gained)
	case was && !is:
		n.cfg.Log.Warn().Msg(lost)
	}
}

func (n *node) summary() Stats {
	stats := n.down.stats
	stats.FramesSent, stats.CutOff, stats.Stranger = n.up.sent, n.listener.CutOff, n.listener.ExplainStranger()
	return stats
}
