package hackrf

import (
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
	transfers atomic.Int64

	// mu serialises control of the radio. Callbacks never take it.
	mu         sync.Mutex
	handle     handle
	direction  radio.Direction
	shortfalls uint32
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
	if d.handle == 0 {
		return nil
	}
	return apply(d.handle)
}

// connect opens a radio and sets what holds for both directions. The firmware
// keeps the settings of the previous program, so none is left to its default.
func (r *Radio) connect(d *device) error {
	lib := r.lib
	h, serial, err := lib.open(d.serial)
	if err != nil {
		return err
	}
	const unlimited = 0
	if err = lib.describe(h, &Info{}); err == nil {
		err = lib.checkAll(
			lib.setRate(h, r.plan.RadioRateHz()),
			lib.setFilter(h, uint32(r.settings.filterHz(r.plan))), // after the rate, which resets it
			lib.setTrigger(h, 0),
			lib.setClockOut(h, flag(r.settings.ClockOut)),
			lib.setUnderrunLimit(h, unlimited),
			lib.setOverrunLimit(h, unlimited),
		)
	}
	if err == nil && r.halfDuplex() {
		err = lib.check(lib.enableFlush(h, lib.onFlush, r.id))
	}
	if err != nil {
		return errors.Join(err, lib.shut(h))
	}
	d.handle, d.serial = h, serial
	return nil
}

// start begins the stream. Stopping one switches the amplifier and the antenna's
// power off, so they are set each time.
func (r *Radio) start(d *device) error {
	lib, s, h := r.lib, &r.settings, d.handle
	centreHz, amp, applyGain, begin, callback := s.RxHz, s.RxAmp, r.applyRxGain, lib.startRx, lib.onReceive
	if d.direction == radio.Transmitting {
		centreHz, amp, applyGain, begin, callback = s.TxHz, s.TxAmp, r.applyTxGain, lib.startTx, lib.onTransmit
	}
	if err := applyGain(h); err != nil {
		return err
	}
	if err := lib.checkAll(
		lib.setFrequency(h, uint64(math.Round(centreHz-r.plan.OffsetHz))),
		lib.setAmp(h, flag(amp)),
		lib.setAntenna(h, flag(s.AntennaPower)),
	); err != nil {
		return err
	}
	d.shortfalls, d.polledAt = 0, time.Now()
	d.present.Store(true)
	return lib.check(begin(h, callback, r.id))
}

func (r *Radio) stop(d *device) error {
	if d.direction == radio.Transmitting {
		return r.lib.check(r.lib.stopTx(d.handle))
	}
	return r.lib.check(r.lib.stopRx(d.handle))
}

// disconnect switches a radio off, whatever its state, and closes it.
func (r *Radio) disconnect(d *device) error {
	d.present.Store(false)
	if d.handle == 0 {
		return nil
	}
	h := d.handle
	d.handle = 0
	if err := r.lib.shut(h); err != nil && !errors.Is(err, ErrNotFound) {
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
		if d.handle == 0 {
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
	if r.lib.isStreaming(d.handle) != resultTrue {
		return errors.New("its stream has ended")
	}
	if n := d.transfers.Load(); n != d.polled {
		d.polled, d.polledAt = n, time.Now()
	} else if r.rxInfo.Pacing == radio.RealTime && time.Since(d.polledAt) > r.wallTime(hangTime) {
		return errors.New("its stream hangs")
	}
	if d.direction == radio.Receiving && r.rx.isGainPending() {
		if err := r.applyRxGain(d.handle); err != nil {
			return err
		}
	}
	return r.countShortfalls(d)
}

func (r *Radio) countShortfalls(d *device) error {
	var state m0State
	if err := r.lib.check(r.lib.m0State(d.handle, &state)); err != nil || state.shortfalls <= d.shortfalls {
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
	if r.connect(d) != nil {
		return
	}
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
