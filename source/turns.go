package source

import (
	"context"
	"errors"
	"math"
	"time"

	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/sync/lan"
)

const (
	// orderTimeout is the silence on the LAN after which a source stops transmitting.
	orderTimeout = 500 * time.Millisecond
	statusPeriod = 20 * time.Millisecond
	// A downlink turn is over after quietSlots without a header, or, if none was
	// heard, once the receiver has had drainTime to hand over what it holds.
	quietSlots = 2
	drainTime  = 50 * time.Millisecond
	// turnsRemembered is for how many turns a source that was in step counts as
	// in step, so that each turn's sounding is no outage.
	turnsRemembered = 2
	lonelyTime      = 5 * time.Second
)

// RunTurns is [Run] for a half-duplex radio. The relay's orders and reports come
// over the control channel, and the source transmits only while they do. The
// caller closes the radio, which an error may leave transmitting.
func RunTurns(ctx context.Context, cfg Config, control lan.Port, r radio.HalfDuplex) (Stats, error) {
	if control == nil {
		return Stats{}, errors.New("a half-duplex source needs a control channel")
	}
	n, err := newNode(cfg, r, r)
	if err != nil {
		return Stats{}, err
	}
	t := &turnTaker{node: n, control: control, radio: r, headerEnd: -1}
	n.down.onHeader = t.noteHeader
	for done := false; !done && err == nil; {
		done, err = t.step(ctx)
	}
	control.Send(frame.Relay, lan.Message{Phase: lan.Leave})
	return n.summary(), err
}

// turnTaker is a source that follows the relay's turns.
type turnTaker struct {
	*node
	control lan.Port
	radio   radio.HalfDuplex

	// order is the relay's latest. It came at orderAt, and its turn began at turnAt.
	order           lan.Message
	orderAt, turnAt time.Duration
	statusDue       time.Duration
	warnedLonely    bool

	transmitting bool
	// turn is the one that this source last transmitted in, and finished is set
	// once it has no more to send in it.
	turn     uint32
	finished bool
	// sentUpTo is the transmit count that the node's clock has accounted for.
	sentUpTo int64
	// headerEnd is the receive count after this downlink turn's latest frame, or -1.
	headerEnd int64
	// These count down the turns for which each source is still taken to be in step.
	alignedTurns, peerTurns int
}

// step reads once and does what follows from it.
func (t *turnTaker) step(ctx context.Context) (done bool, err error) {
	if err := t.receive(ctx); err != nil {
		return false, err
	}
	t.countSentTime()
	t.hearRelay()
	if done, err = t.show(t.alignedTurns > 0, t.peerTurns > 0); err != nil {
		return false, err
	}
	switch {
	case !t.transmitting && !done && t.mayTransmit() && t.downlinkOver():
		err = t.beginUplink(ctx)
	case t.transmitting && !done && t.mayTransmit() && t.order.Turn == t.turn:
		err = t.topUpTurn()
	}
	if err == nil && t.transmitting && (done || !t.mayTransmit() || t.order.Turn != t.turn) {
		t.transmitting, t.headerEnd, t.statusDue = false, -1, 0
		err = t.radio.Switch(ctx, radio.Receiving)
	}
	t.sendStatus()
	return done, err
}

// countSentTime keeps the node's clock running while it receives nothing.
func (t *turnTaker) countSentTime() {
	if earliest := t.radio.Earliest(); earliest > t.sentUpTo {
		t.idle += time.Duration(float64(earliest-t.sentUpTo) / t.down.rxInfo.RateHz * float64(time.Second))
		t.sentUpTo, t.idleSince = earliest, time.Time{}
	}
}

func (t *turnTaker) hearRelay() {
	for {
		_, order, ok := t.control.Receive()
		if !ok {
			break
		}
		if order.Phase == lan.Hello || order.Phase != t.order.Phase {
			t.statusDue = 0
		}
		if order.Phase == lan.Hello {
			continue
		}
		if order.Turn != t.order.Turn {
			t.turnAt = t.now()
			t.alignedTurns, t.peerTurns = max(0, t.alignedTurns-1), max(0, t.peerTurns-1)
		}
		t.order, t.orderAt, t.relayHeardAt, t.warnedLonely = order, t.now(), t.now(), false
		if t.transmitting && order.Turn == t.turn && order.Phase != lan.Listen {
			t.steer(order)
		}
	}
	if !t.warnedLonely && t.now()-t.orderAt > lonelyTime {
		t.warnedLonely = true
		t.cfg.Log.Warn().Msg("no word from the relay on the control channel: check that it runs, and turns.control, the key and the firewall")
	}
}

func (t *turnTaker) steer(order lan.Message) {
	t.observe(order.Reports, order.Slot)
	if t.peerMissing == 0 {
		t.peerTurns = turnsRemembered
	}
	if t.loop.Aligned() {
		t.alignedTurns = turnsRemembered
	}
}

// noteHeader takes no steering from a broadcast, whose reports are a turn old.
func (t *turnTaker) noteHeader(*frame.Header) (aligned bool) {
	t.headerEnd = t.down.slot.At + int64(t.cfg.Format.SlotSamples())
	return t.alignedTurns > 0
}

// mayTransmit keeps a source that has missed the sounding out of the turn, since
// its stray heads would fall on the other's payload.
func (t *turnTaker) mayTransmit() bool {
	ordered := t.order.Phase == lan.Sound || t.order.Phase == lan.Send && t.transmitting
	return ordered && t.now()-t.orderAt < orderTimeout && (!t.finished || t.order.Turn != t.turn)
}

// downlinkOver reports whether a switch would drop nothing of the broadcasts.
func (t *turnTaker) downlinkOver() bool {
	if t.headerEnd < 0 {
		return t.now()-t.turnAt >= drainTime
	}
	return t.down.received-t.headerEnd >= quietSlots*int64(t.cfg.Format.SlotSamples())
}

func (t *turnTaker) beginUplink(ctx context.Context) error {
	t.transmitting, t.turn, t.finished, t.statusDue = true, t.order.Turn, false, 0
	t.loop.ForgetTiming()
	// A radio takes its first samples as it starts.
	if err := t.topUpTurn(); err != nil {
		return err
	}
	if err := t.radio.Switch(ctx, radio.Transmitting); err != nil {
		return err
	}
	return t.topUpTurn()
}

// topUpTurn writes the frames that start before the next read returns, up to
// the end of the turn.
func (t *turnTaker) topUpTurn() error {
	// A new turn's frames must not start before the end of the last one's.
	earliest := t.radio.Earliest()
	from := max(earliest, t.written)
	for horizon := earliest + t.radio.TxInfo().LeadSamples; !t.finished && t.loop.Due(from) < horizon; {
		plan := t.loop.Plan(from)
		payload := plan.Aligned && t.order.Phase == lan.Send
		if t.finished = payload && slotsBetween(plan.RelaySlot, t.order.EndSlot) <= 0; t.finished {
			break
		}
		if err := t.transmit(plan, payload && (!t.cfg.Routed || t.carriesPayload(plan))); err != nil {
			return err
		}
	}
	return nil
}

// slotsBetween returns how far one slot number lies after another, the short way round.
func slotsBetween(from, to uint16) int {
	return int(math.Remainder(float64(to)-float64(from), frame.SlotModulus))
}

func (t *turnTaker) sendStatus() {
	if t.now() < t.statusDue {
		return
	}
	t.statusDue = t.now() + statusPeriod
	status := lan.Message{Phase: lan.Listen, Turn: t.order.Turn}
	if t.transmitting {
		status = lan.Message{Phase: lan.Send, Turn: t.turn}
	}
	t.control.Send(frame.Relay, status)
}
