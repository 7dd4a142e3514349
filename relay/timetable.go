package relay

import (
	"context"
	"fmt"
	"math"
	"sync"
	"time"

	"twrelay/internal/listen"
	"twrelay/internal/payload"
	"twrelay/radio"
	"twrelay/sync/acquire"
)

const (
	// reviewSlots is how often the distance to the transmitter is reviewed.
	reviewSlots = 256
	// stallSlots is how many slots a stalled host may delay rather than lose.
	stallSlots   = 32
	maxSpareJobs = 256
)

// timetable is the schedule of full duplex and of files. It gives each uplink
// slot its time on the downlink: a steady offset just long enough to decode.
type timetable struct {
	tx       radio.Transmitter
	txInfo   radio.TxInfo
	pacing   radio.Pacing
	workers  int
	slot     int64
	slotTime time.Duration
	deadline time.Duration
	// allowance is the deadline in samples.
	allowance int64

	anchored bool
	// offset is transmit count less receive count. Nothing may start before free.
	offset, free int64
	due          time.Time

	// Slack is how far ahead of the transmitter a slot is when it is booked.
	reviewed               int
	leastSlack, slackSum   int64
	steadySlack, slipsLeft int64
}

// fitDeadline shortens a deadline that would book broadcasts beyond the end of
// the transmitter's queue, where none could ever be written.
func fitDeadline(cfg Config, rx radio.RxInfo, tx radio.TxInfo) (time.Duration, error) {
	if rx.Pacing != radio.RealTime {
		return cfg.Deadline, nil
	}
	room := tx.QueueSamples - tx.LeadSamples - 2*int64(cfg.Format.SlotSamples())
	if room <= 0 {
		return 0, fmt.Errorf("the radio's transmit queue of %d samples is too short for slots of %d", tx.QueueSamples, cfg.Format.SlotSamples())
	}
	// Half of the room stays for slots that arrive in a burst.
	if limit := float64(room) / 2 / rx.RateHz; cfg.Deadline.Seconds() > limit {
		cfg.Log.Warn().Msgf("the radio's transmit queue allows a deadline of only %v", seconds(limit).Round(10*time.Microsecond))
		return seconds(limit), nil
	}
	return cfg.Deadline, nil
}

func newTimetable(cfg Config, info radio.RxInfo, tx radio.Transmitter) *timetable {
	t := &timetable{tx: tx, txInfo: tx.TxInfo(), pacing: info.Pacing, workers: cfg.Workers, slot: int64(cfg.Format.SlotSamples())}
	if info.Pacing == radio.RealTime {
		slowdown := max(1, info.Slowdown)
		t.slotTime = seconds(slowdown * float64(t.slot) / info.RateHz)
		t.deadline = seconds(slowdown * cfg.Deadline.Seconds())
		t.allowance = int64(cfg.Deadline.Seconds() * info.RateHz)
	}
	return t
}

func (t *timetable) afterRead(context.Context, radio.Events, *listen.Listener, *sync.WaitGroup) error {
	return nil
}

func (t *timetable) skips(_, _ int64) bool { return false }

func (t *timetable) burstSlots() int {
	if t.pacing == radio.Unpaced {
		// Queue enough slots to keep the other workers busy during a slow decode.
		// A lone worker is faster without, since its few jobs stay in the cache.
		return min(maxSpareJobs, (t.workers-1)*2*stallSlots)
	}
	if t.pacing == radio.Lockstep {
		return 0
	}
	return int(min(maxSpareJobs, (t.txInfo.LeadSamples+t.allowance)/t.slot+stallSlots))
}

func (t *timetable) book(slot *acquire.Slot, control payload.Control, arrived time.Time) booking {
	if t.pacing == radio.Unpaced {
		if !slot.Heard() {
			return booking{action: skip}
		}
		t.free += t.slot
		return booking{at: t.free - t.slot, wholeSlot: true}
	}
	earliest := t.tx.Earliest()
	if !t.anchored || slot.At+t.offset < earliest+t.allowance/2 {
		t.anchor(slot.At, earliest)
	}
	t.review(slot.At + t.offset - earliest)
	b := booking{at: slot.At + t.offset, control: control}
	if b.at+t.slot > earliest+t.maxSlack() {
		// The next slot takes this one's place, however far the count has jumped.
		t.offset, t.steadySlack = t.free-t.slot-slot.At, 0
		return booking{action: shed}
	}
	// The guards absorb a slip of one sample.
	if b.at < t.free-1 {
		return booking{action: shed}
	}
	t.free = b.at + t.slot
	if t.pacing == radio.RealTime {
		// Slots that arrive in one read are due one after another.
		burst := time.Duration(t.txInfo.LeadSamples/t.slot) * t.slotTime
		if t.due = t.due.Add(t.slotTime); t.due.Before(arrived) {
			t.due = arrived
		} else if latest := arrived.Add(burst); t.due.After(latest) {
			t.due = latest
		}
		b.deadline = t.due.Add(t.deadline)
		b.lastChance = time.Now().Add(time.Duration(float64(b.at-earliest) / float64(t.slot) * float64(t.slotTime)))
	}
	return b
}

func (t *timetable) maxSlack() int64 {
	return min(t.txInfo.QueueSamples, 2*t.txInfo.LeadSamples+t.allowance+(stallSlots+2)*t.slot)
}

// anchor sets the offset anew, at the start and whenever the relay has fallen
// behind its transmitter.
func (t *timetable) anchor(receivedAt, earliest int64) {
	at := max(t.free, earliest+t.txInfo.LeadSamples+t.allowance)
	at += (t.slot - at%t.slot) % t.slot
	t.anchored, t.offset = true, at-receivedAt
	t.reviewed, t.steadySlack, t.slipsLeft = 0, 0, 0
}

// review keeps latency from growing. It gives back, in whole slots, what a stall
// has added, and slips single samples against a difference between the crystals.
func (t *timetable) review(slack int64) {
	if t.slipsLeft != 0 {
		step := max(-1, min(1, t.slipsLeft))
		t.offset += step
		t.slipsLeft -= step
	}
	if t.reviewed == 0 {
		t.leastSlack, t.slackSum = math.MaxInt64, 0
	}
	t.leastSlack, t.slackSum = min(t.leastSlack, slack), t.slackSum+slack
	if t.reviewed++; t.reviewed < reviewSlots {
		return
	}
	t.reviewed = 0
	mean := t.slackSum / reviewSlots
	switch excess := (t.leastSlack - t.txInfo.LeadSamples - t.allowance) / t.slot; {
	case excess >= 2:
		t.offset -= excess * t.slot
		t.steadySlack, t.slipsLeft = 0, 0
	case t.txInfo.SharesRxClock:
	case t.steadySlack == 0:
		t.steadySlack = mean
	default:
		t.slipsLeft = max(-reviewSlots, min(reviewSlots, (t.steadySlack-mean)/2))
	}
}
