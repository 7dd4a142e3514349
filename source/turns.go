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
	if cfg.Format != nil && cfg.Format.Timed() {
		return Stats{}, errors.New("a source takes long turns or keeps timed slots, not both")
	}
	n, err := newNode(cfg, r, r)
	if err != nil {
		return Stats{}, err
	}
	err = n.run(ctx, &turnTaker{steering: newSteering(n), control: control, radio: r, headerEnd: -1})
	control.Send(frame.Relay, lan.Message{Phase: lan.Leave})
	return n.summary(), err
}

// turnTaker is the schedule that follows the relay's turns.
type turnTaker struct {
	steering
	control lan.Port
	radio   radio.HalfDuplex

	// order is the relay's latest. It came at orderAt, and its turn began at turnAt.
	order           lan.Message
	orderAt, turnAt time.Duration
	statusDue       time.Duration
	warnedLonely    bool

	// The radio follows transmitting once the first frames are queued.
	transmitting, radioTransmits bool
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

func (t *turnTaker) update(radio.Events) (aligned, peerInStep bool) {
	t.countSentTime()
	t.hearRelay()
	if !t.transmitting && t.mayTransmit() && t.downlinkOver() {
		t.transmitting, t.turn, t.finished, t.statusDue = true, t.order.Turn, false, 0
		t.loop.ForgetTiming()
	}
	return t.alignedTurns > 0, t.peerTurns > 0
}

// next plans frames up to the end of the turn.
func (t *turnTaker) next(earliest int64) (out outgoing, due bool) {
	// A new turn's frames must not start before the end of the last one's.
	from := max(earliest, t.written)
	if !t.mayGoOn() || t.loop.Due(from) >= earliest+t.radio.TxInfo().LeadSamples {
		return out, false
	}
	out = t.plan(from)
	sending := out.Aligned && t.order.Phase == lan.Send
	t.finished, out.hasPayload = sending && slotsBetween(out.RelaySlot, t.order.EndSlot) <= 0, sending && out.hasPayload
	return out, !t.finished
}

func (t *turnTaker) turnRadio(ctx context.Context) (bool, error) {
	if t.transmitting && !t.mayGoOn() {
		t.transmitting, t.headerEnd, t.statusDue = false, -1, 0
	}
	if t.radioTransmits == t.transmitting {
		t.sendStatus()
		return false, nil
	}
	to := radio.Receiving
	if t.radioTransmits = t.transmitting; t.transmitting {
		to = radio.Transmitting
	}
	return true, t.radio.Switch(ctx, to)
}

func (t *turnTaker) finish(ctx context.Context) error {
	t.transmitting = false
	_, err := t.turnRadio(ctx)
	return err
}

// countSentTime keeps the node's clock running while it receives nothing.
func (t *turnTaker) countSentTime() {
	if earliest := t.radio.Earliest(); earliest > t.sentUpTo {
		t.idle += t.duration(earliest - t.sentUpTo)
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
	t.observe(order.Reports, order.Slot, 0)
	if t.peerMissing == 0 {
		t.peerTurns = turnsRemembered
	}
	if t.loop.Aligned() {
		t.alignedTurns = turnsRemembered
	}
}

// hear takes no steering from a broadcast, whose reports are a turn old.
func (t *turnTaker) hear(h *frame.Header) (aligned bool) {
	t.follower.Hear(h, true)
	t.headerEnd = t.listener.Slot.At + int64(t.cfg.Format.SlotSamples())
	return t.alignedTurns > 0
}

// mayTransmit keeps a source that has missed the sounding out of the turn, since
// its stray heads would fall on the other's payload.
func (t *turnTaker) mayTransmit() bool {
	ordered := t.order.Phase == lan.Sound || t.order.Phase == lan.Send && t.transmitting
	return ordered && t.now()-t.orderAt < orderTimeout && (!t.finished || t.order.Turn != t.turn)
}

func (t *turnTaker) mayGoOn() bool {
	return t.transmitting && t.mayTransmit() && t.order.Turn == t.turn
}

// downlinkOver reports whether a switch would drop nothing of the broadcasts.
func (t *turnTaker) downlinkOver() bool {
	if t.headerEnd < 0 {
		return t.now()-t.turnAt >= drainTime
	}
	return t.listener.Received-t.headerEnd >= quietSlots*int64(t.cfg.Format.SlotSamples())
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
