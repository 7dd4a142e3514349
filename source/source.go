package source

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/source/traffic"
	"twrelay/sync/steer"
)

const (
	// relayTimeout is the silence after which a source stops transmitting.
	relayTimeout = 2 * time.Second
	// peerTimeout is the number of headers without the other source in step
	// after which it counts as gone.
	peerTimeout = 64
	// While it is gone, one slot in gapPeriod is left without payload, so that
	// the relay can hear even a much weaker source call.
	gapPeriod = 4
	// maxPeerSpacings is the carrier error up to which the other source is in step.
	maxPeerSpacings = 0.05
	// strayCollisions is how many frames of a routed source in a row may meet the
	// other's payload before that is taken for another mode, and not for a slip.
	strayCollisions = 32
)

// Run exchanges blocks with the other source until the endpoint is done or
// fails, the radio fails or ctx ends. It transmits only while it hears a relay.
func Run(ctx context.Context, cfg Config, rx radio.Receiver, tx radio.Transmitter) (Stats, error) {
	n, err := newNode(cfg, rx, tx)
	if err != nil {
		return Stats{}, err
	}
	err = n.run(ctx)
	if errors.Is(err, io.EOF) {
		err = fmt.Errorf("the radio's stream ended before the transfer did: %w", err)
	}
	return n.summary(), err
}

// node is a live source. One goroutine runs all of it, so that a run in lockstep
// is repeatable.
type node struct {
	cfg  Config
	tx   radio.Transmitter
	up   *uplink
	down *downlink
	loop *steer.Loop

	link traffic.Link
	// idleSince is when samples last came, and idle the wall time spent without.
	idleSince    time.Time
	idle         time.Duration
	relayHeardAt time.Duration
	peerMissing  int
	written      int64
	// collisions counts this source's latest payloads that all met the other's.
	collisions int
	warnedMode bool
}

func newNode(cfg Config, rx radio.Receiver, tx radio.Transmitter) (*node, error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	n := &node{
		cfg: cfg, tx: tx, up: newUplink(cfg), loop: steer.NewLoop(cfg.Format, cfg.ID, cfg.BalancePower),
		relayHeardAt: -relayTimeout, peerMissing: peerTimeout,
	}
	var err error
	if n.down, err = newDownlink(cfg, rx, n.up.history.recall); err != nil {
		return nil, err
	}
	n.down.onHeader = func(h *frame.Header) bool {
		n.observe(h.Reports, h.Number)
		return n.loop.Aligned()
	}
	return n, nil
}

func (n *node) summary() Stats {
	stats := n.down.summary()
	stats.FramesSent = n.up.sent
	return stats
}

func (n *node) run(ctx context.Context) error {
	for {
		if err := n.receive(ctx); err != nil {
			return err
		}
		done, err := n.tick()
		if err != nil {
			return err
		}
		if done {
			return n.flush(ctx)
		}
		if n.link.RelayHeard {
			if err := n.topUp(); err != nil {
				return err
			}
		}
	}
}

// receive reads once and advances the link's clock: by the samples read, or by
// the wall while a real-time radio gives none, so that time-outs still come.
func (n *node) receive(ctx context.Context) error {
	before := n.down.received
	err := n.down.step(ctx)
	if info := n.down.rxInfo; info.Pacing == radio.RealTime {
		now := time.Now()
		if waited := now.Sub(n.idleSince); n.down.received != before || n.idleSince.IsZero() {
			n.idleSince = now
		} else if waited > relayTimeout/4 {
			n.idle += time.Duration(float64(waited) / max(1, info.Slowdown))
			n.idleSince = now
		}
	}
	return err
}

func (n *node) now() time.Duration {
	return n.idle + time.Duration(float64(n.down.received)/n.down.rxInfo.RateHz*float64(time.Second))
}

// observe takes the relay's reports on one of its slots.
func (n *node) observe(reports [2]frame.Report, relaySlot uint16) {
	n.relayHeardAt = n.now()
	n.loop.Observe(reports[n.cfg.ID], relaySlot)
	peer := reports[n.cfg.ID.Other()]
	if peer.Heard && math.Abs(peer.LateSamples) < float64(n.cfg.Format.Prefix)/2 && math.Abs(peer.CarrierSpacings) < maxPeerSpacings {
		n.peerMissing = 0
	} else {
		n.peerMissing++
	}
	if n.cfg.Routed && reports[n.cfg.ID].Payload {
		n.watchMode(peer.Payload)
	}
}

// watchMode warns once of a peer that does not keep to its own slots.
func (n *node) watchMode(collided bool) {
	if n.collisions++; !collided {
		n.collisions = 0
	}
	if n.collisions > strayCollisions && !n.warnedMode {
		n.warnedMode = true
		n.cfg.Log.Warn().Msg("the other source is not in routed mode: give both the same --mode")
	}
}

// tick brings the link's state up to date and shows it to the endpoint.
func (n *node) tick() (done bool, err error) {
	return n.show(n.loop.Aligned(), n.peerMissing < peerTimeout)
}

func (n *node) show(aligned, peerInStep bool) (done bool, err error) {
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

func (n *node) logChange(was, is bool, gained, lost string) {
	switch {
	case is && !was:
		n.cfg.Log.Info().Msg(gained)
	case was && !is:
		n.cfg.Log.Warn().Msg(lost)
	}
}

// topUp writes every frame that starts before the next read returns.
func (n *node) topUp() error {
	earliest, lead := n.tx.Earliest(), n.tx.TxInfo().LeadSamples
	horizon := earliest + lead
	if n.written == 0 && n.down.rxInfo.Pacing == radio.RealTime {
		// The radio moves on while the first frame is being built.
		earliest += lead / 2
	}
	for n.loop.Due(earliest) < horizon {
		plan := n.loop.Plan(earliest)
		if err := n.transmit(plan, n.carriesPayload(plan)); err != nil {
			return err
		}
	}
	return nil
}

func (n *node) carriesPayload(plan steer.Plan) bool {
	if n.cfg.Routed {
		return plan.Aligned && frame.Role(plan.RelaySlot%2) == n.cfg.ID
	}
	return plan.Aligned && (n.link.PeerHeard || plan.Number%gapPeriod != 0)
}

func (n *node) transmit(plan steer.Plan, payload bool) error {
	samples := n.up.build(plan.Number, payload, plan.Correction)
	n.written = plan.At + int64(len(samples))
	return n.tx.Write(samples, plan.At)
}

// flush keeps the radio running until the last frame written has left it.
func (n *node) flush(ctx context.Context) error {
	end, giveUp := n.written+n.tx.TxInfo().LeadSamples, n.now()+relayTimeout
	for n.tx.Earliest() < end && n.now() < giveUp {
		if err := n.receive(ctx); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
	}
	return nil
}
