package relay

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"sync"
	"time"

	"twrelay/internal/listen"
	"twrelay/internal/payload"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/sync/acquire"
	"twrelay/sync/lan"
)

const (
	// maxTurnSlots keeps a turn's end within half the range of slot numbers.
	maxTurnSlots = 2000
	// soundedHeads is how often a source is heard before its sounding is over. Its
	// first corrected head is then well ahead of the other source's first payload.
	soundedHeads = 3
	// soundingLimit bounds the wait for a source that answers on the LAN but is
	// not heard, and switchLimit the wait for one to start listening.
	soundingLimit = 500 * time.Millisecond
	switchLimit   = 200 * time.Millisecond
	// presenceLimit is the silence on the LAN after which nobody waits for a source.
	presenceLimit = time.Second
	orderPeriod   = 20 * time.Millisecond
)

// Turns sets up a relay whose radio is half duplex.
type Turns struct {
	Control lan.Port
	// Uplink is the length of an uplink turn after its sounding.
	Uplink time.Duration
	// Settle is how long beacons precede a turn's broadcasts, for the sources'
	// receivers to start.
	Settle time.Duration
}

// RunTurns is [Run] for three half-duplex radios. Every switch loses the timing,
// so each turn has three phases:
//
//  1. the sources send heads, and reports over the LAN steer them into step;
//  2. they add payload, whose broadcasts the relay holds;
//  3. all three radios switch, and the relay sends what it holds.
//
// The caller closes the radio, which may be left transmitting.
func RunTurns(ctx context.Context, cfg Config, turns Turns, r radio.HalfDuplex) (Stats, error) {
	cfg, err := cfg.withDefaults(r.RxInfo().RateHz)
	if err != nil {
		return Stats{}, err
	}
	t, err := newTurnTaker(cfg, turns, r)
	if err != nil {
		return Stats{}, err
	}
	return run(ctx, cfg, r, t, t.held)
}

// turnTaker is the schedule that leads the turns. Its time is that of the samples that the radio moved.
type turnTaker struct {
	cfg      Config
	control  lan.Port
	radio    radio.HalfDuplex
	rateHz   float64
	slotTime time.Duration
	deadline time.Duration
	burst    int
	held     *heldBroadcasts

	order lan.Message
	now   time.Duration
	// phaseAt is when the order's phase began, and orderedAt when it was last sent.
	phaseAt, orderedAt time.Duration
	// endSlot is the order's EndSlot before it wraps.
	endSlot int64
	booked  int
	sources [2]sourceState
}

// sourceState is what the relay knows of a source.
type sourceState struct {
	present  bool
	calledAt time.Duration
	status   lan.Message
	// heads counts its headers in this turn.
	heads int
}

func newTurnTaker(cfg Config, turns Turns, r radio.HalfDuplex) (*turnTaker, error) {
	rateHz := r.RxInfo().RateHz
	slotTime := seconds(float64(cfg.Format.SlotSamples()) / rateHz)
	slots := func(d time.Duration) int { return int(math.Ceil(d.Seconds() / slotTime.Seconds())) }
	queueTime := seconds(float64(r.TxInfo().LeadSamples) / rateHz)
	switch {
	case cfg.Format.Timed():
		return nil, errors.New("a relay takes long turns or keeps timed slots, not both")
	case turns.Control == nil:
		return nil, errors.New("a half-duplex relay needs a control channel")
	case slots(turns.Uplink) > maxTurnSlots:
		return nil, fmt.Errorf("an uplink turn of %v is too long: at this rate the relay holds at most %v", turns.Uplink, (maxTurnSlots * slotTime).Truncate(time.Millisecond))
	case turns.Uplink < 3*queueTime:
		return nil, fmt.Errorf("an uplink turn of %v is too short: the radios' queues need at least %v", turns.Uplink, 3*queueTime)
	}
	times := newTimetable(cfg, r.RxInfo(), r)
	return &turnTaker{
		cfg: cfg, control: turns.Control, radio: r, rateHz: rateHz, slotTime: slotTime, burst: times.burstSlots(),
		// No transmitter is waiting, so a deadline only has to keep the backlog short.
		deadline: times.deadline + time.Duration(times.burstSlots()/2)*times.slotTime,
		held:     newHeldBroadcasts(cfg.Format, slots(turns.Settle), slots(turns.Uplink)),
		// A restarted relay must not repeat the number of a turn that a source has finished.
		order: lan.Message{Turn: rand.Uint32(), Phase: lan.Sound},
	}, nil
}

func (t *turnTaker) burstSlots() int { return t.burst }

func (t *turnTaker) skips(_, _ int64) bool { return false }

func (t *turnTaker) enter(phase lan.Phase) {
	t.order.Phase, t.phaseAt = phase, t.now
}

// afterRead runs a downlink turn once the uplink turn is over and the sources listen.
func (t *turnTaker) afterRead(ctx context.Context, _ radio.Events, l *listen.Listener, underWay *sync.WaitGroup) error {
	if t.hearSources(); !t.sourcesListen() {
		return nil
	}
	underWay.Wait()
	err := t.downlink(ctx, l)
	t.order.Turn++
	t.booked, t.sources[frame.A].heads, t.sources[frame.B].heads = 0, 0, 0
	t.enter(lan.Sound)
	return err
}

// book tells the sources of a slot at once, ahead of its decoding.
func (t *turnTaker) book(slot *acquire.Slot, control payload.Control, arrived time.Time) booking {
	t.now += t.slotTime
	t.order.Slot, t.order.Reports = uint16(slot.Index%frame.SlotModulus), reportsOn(slot)
	for source, report := range t.order.Reports {
		if report.Heard {
			t.sources[source].heads++
		}
	}
	switch {
	case t.order.Phase == lan.Sound:
		t.reviewSounding(slot.Index)
	case t.order.Phase == lan.Send && slot.Index+1 >= t.endSlot:
		t.enter(lan.Listen)
	}
	t.sendOrder()
	if !slot.HasPayload() {
		return booking{action: skip}
	}
	if t.booked == t.held.room {
		return booking{action: shed}
	}
	t.booked++
	b := booking{wholeSlot: true, control: control}
	if t.deadline > 0 {
		b.deadline = arrived.Add(t.deadline)
	}
	return b
}

// reviewSounding ends the sounding once every source that is there has been heard.
func (t *turnTaker) reviewSounding(slot int64) {
	present, sounded := 0, 0
	for _, source := range t.sources {
		if source.present {
			if present++; source.heads >= soundedHeads {
				sounded++
			}
		}
	}
	switch {
	case present == 0:
		t.phaseAt = t.now
	case sounded < present && t.now-t.phaseAt < soundingLimit:
	case sounded == 0:
		// Beacons let a source say what it disagrees on.
		t.enter(lan.Listen)
	default:
		t.endSlot = slot + 1 + int64(t.held.room)
		t.order.EndSlot = uint16(t.endSlot % frame.SlotModulus)
		t.enter(lan.Send)
	}
}

func (t *turnTaker) sourcesListen() bool {
	if t.order.Phase != lan.Listen {
		return false
	}
	for _, source := range t.sources {
		if source.present && (source.status.Phase != lan.Listen || source.status.Turn != t.order.Turn) {
			return t.now-t.phaseAt >= switchLimit
		}
	}
	return true
}

func (t *turnTaker) sendOrder() {
	t.orderedAt = t.now
	for role, source := range t.sources {
		if source.present {
			t.control.Send(frame.Role(role), t.order)
		}
	}
}

func (t *turnTaker) hearSources() {
	for {
		from, status, ok := t.control.Receive()
		if !ok {
			break
		}
		source := &t.sources[from]
		if status.Phase == lan.Leave {
			t.cfg.Log.Info().Stringer("source", from).Msg("a source left the control channel")
		} else if !source.present {
			t.cfg.Log.Info().Stringer("source", from).Msg("a source joined the control channel")
		}
		source.present, source.calledAt, source.status = status.Phase != lan.Leave, t.now, status
	}
	for role := range t.sources {
		if source := &t.sources[role]; source.present && t.now-source.calledAt > presenceLimit {
			source.present = false
			t.cfg.Log.Warn().Stringer("source", frame.Role(role)).Msg("a source has gone silent on the control channel")
		}
	}
}

// downlink sends the beacons and the held broadcasts. If the radio goes away,
// the rest of them is lost.
func (t *turnTaker) downlink(ctx context.Context, l *listen.Listener) error {
	defer t.held.empty()
	if err := t.held.topUp(t.radio); err != nil {
		return err
	}
	if err := t.radio.Switch(ctx, radio.Transmitting); err != nil {
		return err
	}
	began, first := t.now, t.radio.Earliest()
	for events := radio.Events(0); !t.held.allWritten() && events&radio.Unplugged == 0; {
		var err error
		if events, err = l.Read(ctx, t.radio); err != nil {
			return err
		}
		if err := t.held.topUp(t.radio); err != nil {
			return err
		}
		t.now = began + seconds(float64(t.radio.Earliest()-first)/t.rateHz)
		if t.hearSources(); t.now-t.orderedAt >= orderPeriod {
			t.sendOrder()
		}
	}
	return t.radio.Switch(ctx, radio.Receiving)
}
