package hackrf

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"twrelay/radio"
)

const (
	pollTime   = 20 * time.Millisecond
	searchTime = 250 * time.Millisecond
	// A stream that finishes no transfer for hangTime is treated as unplugged.
	hangTime = 1500 * time.Millisecond
)

// device is one HackRF, which may come and go.
type device struct {
	// serial is the whole number once the radio has been opened.
	serial string
	// attention calls the supervisor before its next poll.
	attention chan struct{}
	present   atomic.Bool
	// hung makes the callbacks end the stream of a radio that cannot be closed.
	hung      atomic.Bool
	transfers atomic.Int64

	// mu serialises control of the radio. Callbacks never take it.
	mu sync.Mutex
	// conn is nil while the radio is away.
	conn, previous *connection
	direction      radio.Direction
	shortfalls     uint32
	// polled is the count of transfers that was first seen at polledAt.
	polled   int64
	polledAt time.Time
}

func newDevice(serial string, direction radio.Direction) *device {
	return &device{serial: serial, direction: direction, attention: make(chan struct{}, 1)}
}

func (d *device) alive() { d.transfers.Add(1) }

// whilePresent applies a setting. An absent radio gets it when it returns.
func (d *device) whilePresent(apply func(handle) error) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.conn == nil {
		return nil
	}
	return d.conn.ask(apply)
}

// connect opens a radio and sets what holds for both directions.
func (r *Radio) connect(d *device) error {
	c, serial, err := r.lib.open(d.serial)
	if err != nil {
		return err
	}
	// A killed program leaves its stream on, and only closing ends that.
	if err = c.shut(); err != nil {
		d.previous = c
		return err
	}
	if c, _, err = r.lib.open(serial); err != nil {
		return err
	}
	if err := r.configure(c); err != nil {
		d.previous, _ = c, c.shut() // the first failure says more
		return err
	}
	d.conn, d.serial = c, serial
	return nil
}

// configure leaves nothing to its default, for the firmware keeps the settings of the previous program.
func (r *Radio) configure(c *connection) error {
	lib := r.lib
	var info Info
	if err := c.describe(&info); err != nil {
		return err
	}
	if r.settings.ExternalClock {
		if present, err := read(c, lib.clockIn); err != nil || present == 0 {
			return cmp.Or(err, errors.New("it has no reference on CLKIN: connect 10 MHz there, or set external_clock = false"))
		}
	}
	if err := c.awaitIdle(); err != nil {
		return err
	}
	return c.ask(func(h handle) error {
		const unlimited = 0
		err := lib.checkAll(
			lib.setRate(h, r.plan.RadioRateHz()),
			lib.setFilter(h, uint32(r.settings.filterHz(r.plan))), // after the rate, which resets it
			lib.setTrigger(h, 0),
			lib.setClockOut(h, flag(r.settings.ClockOut)),
			lib.setUnderrunLimit(h, unlimited),
			lib.setOverrunLimit(h, unlimited),
		)
		if err == nil && info.APIVersion >= biastAPI {
			err = lib.resetBiast(h)
		}
		if err == nil && r.halfDuplex() {
			err = lib.check(lib.enableFlush(h, lib.onFlush, r.id))
		}
		return err
	})
}

// tuningHz is even for receiving and odd for transmitting. A HackRF Pro with
// firmware 2026.01.2 or .3 does not retune for an unchanged frequency, and would
// transmit on the 8 MHz offset with which it receives.
func tuningHz(hz float64, direction radio.Direction) uint64 {
	return uint64(math.Round(hz))&^1 | uint64(flag(direction == radio.Transmitting))
}

// start begins the stream. Stopping one switches the amplifier and the antenna's
// power off, so they are set each time.
func (r *Radio) start(d *device) error {
	lib, s, direction := r.lib, &r.settings, d.direction
	centreHz, amp, applyGain, begin, callback := s.RxHz, s.RxAmp, r.applyRxGain, lib.startRx, lib.onReceive
	if direction == radio.Transmitting {
		centreHz, amp, applyGain, begin, callback = s.TxHz, s.TxAmp, r.applyTxGain, lib.startTx, lib.onTransmit
	}
	if err := d.conn.ask(func(h handle) error {
		return cmp.Or(applyGain(h), lib.checkAll(
			lib.setFrequency(h, tuningHz(centreHz-r.plan.OffsetHz, direction)),
			lib.setAmp(h, flag(amp)),
			lib.setAntenna(h, flag(s.AntennaPower)),
		))
	}); err != nil {
		return err
	}
	d.shortfalls, d.polledAt = 0, time.Now()
	d.present.Store(true)
	return d.conn.ask(func(h handle) error { return lib.check(begin(h, callback, r.id)) })
}

func (r *Radio) stop(d *device) error {
	end := r.lib.stopRx
	if d.direction == radio.Transmitting {
		end = r.lib.stopTx
	}
	if err := d.conn.ask(func(h handle) error { return r.lib.check(end(h)) }); err != nil {
		return err
	}
	return d.conn.awaitIdle()
}

// disconnect switches a radio off, whatever its state, and closes it.
func (r *Radio) disconnect(d *device) (err error) {
	d.present.Store(false)
	if c := d.conn; c != nil {
		d.conn, d.previous, err = nil, c, c.shut()
	}
	if d.hung.Store(d.previous.stuck()); d.hung.Load() {
		err = errNoAnswer
	}
	if err != nil && !errors.Is(err, ErrNotFound) {
		return fmt.Errorf("HackRF %s may not have stopped, so unplug it: %w", d.serial, err)
	}
	return nil
}

func flag(on bool) uint8 {
	if on {
		return 1
	}
	return 0
}

// supervise watches a radio until Close. libhackrf has no event for an unplugged
// radio or for a shortfall, so both are polled.
func (r *Radio) supervise(d *device) {
	timer := time.NewTimer(pollTime)
	defer timer.Stop()
	for {
		select {
		case <-r.closing:
			return
		case <-d.attention:
		case <-timer.C:
		}
		r.waker.expire()
		d.mu.Lock()
		if d.conn == nil {
			r.search(d)
		} else if err := r.poll(d); err != nil {
			r.lose(d, err)
		}
		d.mu.Unlock()
		if d.present.Load() {
			timer.Reset(pollTime)
		} else {
			timer.Reset(searchTime)
		}
	}
}

func (r *Radio) poll(d *device) error {
	if r.lib.isStreaming(d.conn.handle) != resultTrue {
		return errors.New("its stream has ended")
	}
	if n := d.transfers.Load(); n != d.polled {
		d.polled, d.polledAt = n, time.Now()
	} else if r.rxInfo.Pacing == radio.RealTime && time.Since(d.polledAt) > r.wallTime(hangTime) {
		return errors.New("its stream hangs")
	}
	if d.direction == radio.Receiving && r.rx.isGainPending() {
		if err := d.conn.ask(r.applyRxGain); err != nil {
			return err
		}
	}
	return r.countShortfalls(d)
}

func (r *Radio) countShortfalls(d *device) error {
	state, err := read(d.conn, r.lib.m0State)
	if err != nil || !state.describes(d.direction) || state.shortfalls <= d.shortfalls {
		return err
	}
	count, event := &r.overruns, radio.Overflow
	if d.direction == radio.Transmitting {
		count, event = &r.underruns, radio.Underrun
	}
	count.Add(int64(state.shortfalls - d.shortfalls))
	d.shortfalls = state.shortfalls
	r.report(event)
	return nil
}

func (r *Radio) lose(d *device, cause error) {
	r.settings.Log.Error().Str("serial", d.serial).Str("cause", cause.Error()).
		Msg("radio lost: check its USB cable; it will be taken up again when it returns")
	d.present.Store(false)
	r.report(radio.Unplugged)
	_ = r.disconnect(d) // a radio that has gone cannot answer
}

func (r *Radio) search(d *device) {
	if r.isClosing() || d.previous.stuck() || r.connect(d) != nil {
		return
	}
	d.hung.Store(false)
	if d.direction == radio.Transmitting {
		r.tx.forget()
	}
	if r.start(d) != nil {
		_ = r.disconnect(d) // it went again, and the search goes on
		return
	}
	r.settings.Log.Info().Str("serial", d.serial).Msg("radio is back")
	r.report(radio.Replugged)
}
