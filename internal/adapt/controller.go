// Package adapt chooses how format 2 exchanges: the way, and a rung for each
// direction. The relay's [Controller] decides from what it and the sources
// measure, and each source's [Follower] obeys and steers its phase and level.
// docs/reference/adaptation.md gives the method.
package adapt

import (
	"math"
	"math/cmplx"

	"twrelay/internal/ladder"
	"twrelay/internal/payload"
	"twrelay/phy/frame"
)

// Slot is what the relay measured in one uplink slot.
type Slot struct {
	Index   int64
	Sources [2]Source
	// Ratio is as it arrived, with any backoff. It means nothing unless Compared.
	Ratio    Ratio
	Compared bool
	// HeadRadians is the ratio's phase in the heads alone.
	HeadRadians float64
	// Decoded is the way that a word was decoded in, if any.
	Decoded  payload.Way
	borrowed bool
}

// Source is one source's part in a slot.
type Source struct {
	Heard, Routed bool
	// WorthDB is the Es/N0 at which it arrived.
	WorthDB float64
	// Content is what its payload said; the way is NoWay without one.
	Content payload.Content
}

// BackoffDB returns how much further A had turned down than B.
func (s *Slot) BackoffDB() float64 {
	return s.Sources[frame.A].Content.BackoffDB - s.Sources[frame.B].Content.BackoffDB
}

// Borrow takes what B's slot of a pair lacks from A's slot.
func (s *Slot) Borrow(first *Slot) {
	s.Sources[frame.A], s.Ratio, s.Compared, s.HeadRadians = first.Sources[frame.A], first.Ratio, first.Compared, first.HeadRadians
	s.Sources[frame.A].Content, s.borrowed = payload.Content{}, true
}

// Drowned reports whether a word arrived too weak to decode even alone. The relay
// then takes it for noise on the other source's word.
func Drowned(worthDB float64, rung ladder.Rung) bool { return worthDB < rung.LinkDB()-0.5 }

// SumDecodes reports whether the sources arrived well enough aligned for their
// sum to decode on a rung.
func (s *Slot) SumDecodes(rung ladder.Rung) bool {
	weakerDB := min(s.Sources[frame.A].WorthDB, s.Sources[frame.B].WorthDB)
	sumDB := s.Ratio.SumDB(weakerDB, s.Ratio.ExcessDB)
	return s.Compared && (sumDB > rung.SumDB()+0.5 || sumDB > weakerDB-0.25)
}

const (
	// absentSlots is the silence after which a source counts as gone. It outlasts a slow fade.
	absentSlots = 200
	// unheardDB stands for the Es/N0 of a frame whose header was lost.
	unheardDB = -20
	// batchSlots is the most that one read of a radio brings.
	batchSlots = 32
	// remembered is how many slots the echoes can reach back.
	remembered = payload.MaxLeadSlots + 1
)

// outlook is what one slot would have offered to each way, in dB.
type outlook struct {
	index   int64
	aloneDB [2]float64
	sumDB   float64
	// ratio is H_BC/H_AC without the backoffs.
	ratio    complex128
	excessDB float64
	// borrowed marks B's slot of a pair.
	borrowed bool
	// sent holds the way and rung of each source's word, if the relay decoded it in that way.
	sent [2]struct {
		way  payload.Way
		rung ladder.Rung
	}
	// advice holds what each forecaster advised after this slot.
	advice [len(forecasters)]payload.Order
}

// sourceState is what the controller remembers of a source.
type sourceState struct {
	heardAt      int64
	routed, held bool
	rung         ladder.Rung
	echo         uint16
	echoKnown    bool
	// leadSlots follows the upper quartile of the slots from a header to the first frame that obeys it.
	leadSlots float64
	// downlinkGainDB is its downlink's Es/N0 over its uplink's.
	downlinkGainDB float64
	echoes         float64
}

// Settings are what a controller must know of its relay.
type Settings struct {
	// Joint says that free collisions are decoded jointly, and Custom that they
	// use a user's mapping, which then gets every QPSK collision.
	Joint, Custom bool
	// LongTurns says that the sources hear orders only between turns of many
	// slots. They can then neither align nor follow a fade.
	LongTurns bool
}

// Controller is the relay's half. It serves one goroutine.
type Controller struct {
	Settings
	timed, held bool
	rung        ladder.Rung
	sources     [2]sourceState
	ledger      ledger
	past        [remembered]outlook
	forecasts   [len(forecasters)]forecast
	trusted     int
	order       payload.Order
}

// NewController returns a controller for a link in format 2.
func NewController(f *frame.Format, s Settings) *Controller {
	c := &Controller{Settings: s, timed: f.Timed()}
	c.rung, c.held = payload.HeldRung(f)
	for i := range c.forecasts {
		c.forecasts[i] = forecast{forecaster: forecasters[i], ledger: &c.ledger}
	}
	c.forget()
	for s := range c.sources {
		c.sources[s].heardAt = -absentSlots
	}
	return c
}

// forget starts anew, with turns on the lowest rung.
func (c *Controller) forget() {
	for i := range c.forecasts {
		c.forecasts[i].forget()
	}
	for s := range c.sources {
		c.sources[s].echoes, c.sources[s].echoKnown = 0, false
	}
	c.order = c.choices().lowest()
}

// Control returns the order for the next headers. RatioKnown says whether they
// should let the sources steer.
func (c *Controller) Control() payload.Control {
	return payload.Control{Order: c.order, LeadSlots: uint16(c.leadSlots()), RatioKnown: c.choices().aligned}
}

func (c *Controller) leadSlots() int64 {
	return int64(math.Ceil(max(c.sources[frame.A].leadSlots, c.sources[frame.B].leadSlots)))
}

// Observe takes the slots in order.
func (c *Controller) Observe(slot *Slot) {
	present := true
	for s := range c.sources {
		state, source := &c.sources[s], &slot.Sources[s]
		if source.Heard {
			state.heardAt, state.routed = slot.Index, source.Routed
		}
		if source.Content.Way != payload.NoWay {
			state.held, state.rung = source.Content.Held, source.Content.Rung
		}
		present = present && slot.Index-state.heardAt < absentSlots
	}
	if !present {
		c.forget()
		return
	}
	now := c.look(slot)
	c.ledger.age(c.nimbleness())
	for s := range c.sources {
		if source := &slot.Sources[s]; source.Content.Way != payload.NoWay && source.Content.DownlinkDB > payload.NoDownlinkDB {
			c.hearEcho(frame.Role(s), slot.Index, source.Content.Feedback)
		}
	}
	margins, choices := c.margins(now), c.choices()
	for i := range c.forecasts {
		f := &c.forecasts[i]
		f.takeUplink(&margins)
		for s, state := range c.sources {
			if f.reciprocal || state.echoes == 0 {
				f.takeDownlink(frame.Role(s), now.aloneDB[s]+state.downlinkGainDB+c.probeBiasDB())
			}
		}
		now.advice[i] = f.advise(choices)
		if f.record() > c.forecasts[c.trusted].record()*hysteresis {
			c.trusted = i
		}
	}
	c.order = now.advice[c.trusted]
}

// Shed takes a slot that the relay had no time for. Only free collisions cost
// enough for another order to help.
func (c *Controller) Shed() {
	for from, rung := range c.order.Rungs {
		if c.order.Way == payload.Free {
			c.ledger.enter(frame.Role(from), payload.Free, rung, 1, false)
		}
	}
}

// look works out what each way would have met in a slot, whichever was used.
func (c *Controller) look(slot *Slot) *outlook {
	now := &c.past[slot.Index%remembered]
	*now = outlook{index: slot.Index, aloneDB: [2]float64{unheardDB, unheardDB}, sumDB: unheardDB, ratio: 1, borrowed: slot.borrowed}
	for s, source := range slot.Sources {
		if source.Heard {
			now.aloneDB[s] = source.WorthDB + source.Content.BackoffDB
		}
		if way := source.Content.Way; way == slot.Decoded || way == payload.Free && slot.Decoded == payload.Turns {
			now.sent[s].way, now.sent[s].rung = way, source.Content.Rung
		}
	}
	if !slot.Compared {
		return now
	}
	now.excessDB = slot.Ratio.ExcessDB + slot.BackoffDB()
	now.ratio = cmplx.Rect(math.Pow(10, -now.excessDB/20), slot.Ratio.Radians)
	levelErrorDB := slot.Ratio.ExcessDB
	if slot.Sources[frame.A].Content.Way != payload.Aligned {
		// Steering would have left what the levels moved by in a round trip.
		levelErrorDB = now.excessDB - c.recall(slot.Index-c.leadSlots()).excessDB
	}
	now.sumDB = slot.Ratio.SumDB(min(now.aloneDB[frame.A], now.aloneDB[frame.B]), levelErrorDB)
	return now
}

// unseen stands for a slot of which nothing is known.
var unseen = outlook{aloneDB: [2]float64{unheardDB, unheardDB}}

// recall returns the outlook of a slot, or of the uplink slot just before it.
func (c *Controller) recall(index int64) *outlook {
	for _, i := range [...]int64{index, index - 1} {
		if o := &c.past[i&(remembered-1)]; o.index == i {
			return o
		}
	}
	return &unseen
}

// marginDB returns how far a slot lay above the threshold of a source's word.
func (c *Controller) marginDB(o *outlook, way payload.Way, source frame.Role, rung ladder.Rung) float64 {
	switch {
	case way == payload.Aligned:
		return o.sumDB - rung.SumDB()
	case way == payload.Turns || way == payload.Paired:
		return o.aloneDB[source] - rung.LinkDB()
	case payload.IsQPSK(rung) && Drowned(o.aloneDB[source.Other()], rung):
		return o.aloneDB[source] - 10*math.Log10(1+math.Pow(10, o.aloneDB[source.Other()]/10)) - rung.LinkDB()
	case payload.IsQPSK(rung):
		return min(o.aloneDB[frame.A], o.aloneDB[frame.B]) - rung.FreeDB(c.Joint, o.ratio)
	}
	return unheardDB
}

func (c *Controller) margins(o *outlook) (m uplinkTable) {
	for rung := range ladder.Rung(ladder.Count()) {
		for row, use := range uplinkRows {
			m[row][rung] = c.marginDB(o, use.way, use.source, rung) + c.probeBiasDB()
		}
	}
	return m
}

// hearEcho takes a source's word on the broadcast of an earlier slot. Both hops
// of that slot are then known, so each forecaster's advice for it can be judged.
func (c *Controller) hearEcho(to frame.Role, index int64, echo payload.Feedback) {
	state := &c.sources[to]
	for i := range c.forecasts {
		if f := &c.forecasts[i]; !f.reciprocal {
			f.takeDownlink(to, echo.DownlinkDB+c.probeBiasDB())
		}
	}
	if c.LongTurns {
		state.echoes = 1
	}
	// A first echo may be left over from before an outage or a restart.
	step, known := int64(echo.EchoSlot-state.echo)&(remembered-1), state.echoKnown
	if state.echo, state.echoKnown = echo.EchoSlot, true; c.LongTurns || !known || step == 0 {
		return
	}
	lag := (index - int64(echo.EchoSlot)) & (remembered - 1)
	// The headers that came in the same read as the echoed one waited longer.
	longest := float64(lag)
	if step <= batchSlots {
		longest += float64(step - 1)
	}
	switch {
	case state.echoes == 0:
		state.leadSlots = longest
	case longest > math.Ceil(state.leadSlots):
		state.leadSlots += 0.3
	case longest < math.Ceil(state.leadSlots):
		state.leadSlots -= max(0.1, (state.leadSlots-longest)/32)
	}
	state.leadSlots, state.echoes = min(state.leadSlots, payload.MaxLeadSlots), min(state.echoes+1, 64)
	then, advised := c.recall(index-lag), c.recall(index-lag-c.leadSlots()-1)
	if then.aloneDB[to] > unheardDB {
		state.downlinkGainDB += (echo.DownlinkDB - then.aloneDB[to] - state.downlinkGainDB) / state.echoes
	}
	from := to.Other()
	promise := func(o *outlook, way payload.Way, rung ladder.Rung) float64 {
		return chance(c.marginDB(o, way, from, rung)+c.probeBiasDB(), waterfallDB) * chance(downlinkMarginDB(echo.DownlinkDB, way, rung)+c.probeBiasDB(), waterfallDB)
	}
	for i := range c.forecasts {
		if order := advised.advice[i]; then != &unseen && order.Way != payload.NoWay {
			rung := order.Rungs[from]
			c.forecasts[i].credit(from, bytesPerSlot(order.Way, rung)*promise(then, order.Way, rung)*c.ledger.kept(from, order.Way, rung))
		}
	}
	if then.borrowed && from == frame.A {
		then = c.recall(then.index - 1)
	}
	if sent := then.sent[from]; sent.way != payload.NoWay {
		c.ledger.enter(from, sent.way, sent.rung, promise(then, sent.way, sent.rung), echo.Delivered)
	}
}

// nimbleness is 1 for a short loop, and falls as a failed try costs more frames.
func (c *Controller) nimbleness() float64 { return 8 / float64(max(8, c.leadSlots())) }

// probeBiasDB is added to every measurement, so that the next rung is tried and
// the ledger can judge it. In long turns the ledger has too few reports for that.
func (c *Controller) probeBiasDB() float64 {
	if c.LongTurns {
		return -0.5
	}
	return 0.3 * c.nimbleness()
}
