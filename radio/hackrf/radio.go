// Package hackrf runs a node on HackRF One or Pro radios: two for a continuous link
// with frequency division, or one that takes turns.
//
// It loads libhackrf at run time, so a program builds without cgo and runs
// without the library until it opens a radio.
package hackrf

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"twrelay/internal/frontend"
	"twrelay/internal/guard"
	"twrelay/radio"
)

var (
	errNoReceiver    = errors.New("hackrf: no receiving radio was opened")
	errNoTransmitter = errors.New("hackrf: no transmitting radio was opened")
)

// Radio is a node's HackRFs. Its two counts run on separate crystals, or are
// cut by switches, so it never shares the receive clock.
type Radio struct {
	lib      *library
	id       uintptr
	settings Settings
	plan     frontend.Plan
	rxInfo   radio.RxInfo

	// A direction that was left out has no device. In half duplex both are the same.
	rxDevice, txDevice *device
	devices            []*device
	rx                 *receiver
	tx                 *transmitter
	guard              *guard.Guard

	waker               waker
	flushed             chan struct{}
	readUpTo            int64
	events              atomic.Uint32
	overruns, underruns atomic.Int64

	closing     chan struct{}
	supervisors sync.WaitGroup
	close       func() error
}

var _ radio.HalfDuplex = (*Radio)(nil)

// Open starts the radios. A transmitter of its own streams from now on, silent
// until written to; a half-duplex radio starts out receiving.
func Open(s Settings) (*Radio, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	plan, err := frontend.NewPlan(s.LinkRateHz, s.RadioRateHz)
	if err != nil {
		return nil, err
	}
	lib, err := load(s.Emulated)
	if err != nil {
		return nil, err
	}
	r := newRadio(lib, s, plan)
	openRadios.Store(r.id, r)
	if err := r.begin(); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	for _, d := range r.devices {
		r.supervisors.Go(func() { r.supervise(d) })
	}
	return r, nil
}

func newRadio(lib *library, s Settings, plan frontend.Plan) *Radio {
	r := &Radio{
		lib: lib, id: lastRadioID.Add(1), settings: s, plan: plan,
		rxInfo:  radio.RxInfo{RateHz: s.LinkRateHz, Pacing: radio.RealTime},
		rx:      newReceiver(s, plan),
		tx:      newTransmitter(s, plan),
		waker:   waker{wake: make(chan struct{}, 1)},
		flushed: make(chan struct{}, 1),
		closing: make(chan struct{}),
	}
	r.close = sync.OnceValue(r.shutDown)
	if lib.emulator != nil {
		r.rxInfo.Slowdown = float64(lib.emulator.slowdownPermille()) / 1000
		if r.rxInfo.Slowdown == 0 {
			r.rxInfo.Pacing, r.waker.hold = radio.Lockstep, lib.emulator.hold
		}
	}
	if s.RxSerial != "" {
		r.rxDevice = newDevice(s.RxSerial, radio.Receiving)
		r.devices = append(r.devices, r.rxDevice)
	}
	if strings.EqualFold(s.TxSerial, s.RxSerial) {
		r.txDevice = r.rxDevice
	} else if s.TxSerial != "" {
		r.txDevice = newDevice(s.TxSerial, radio.Transmitting)
		r.devices = append(r.devices, r.txDevice)
	}
	return r
}

// begin starts no stream until every radio is open and the guard stands.
func (r *Radio) begin() (err error) {
	for _, d := range r.devices {
		if err := retryBusy(func() error { return r.connect(d) }); err != nil {
			return fmt.Errorf("HackRF %s: %w", d.serial, err)
		}
	}
	if r.needsGuard() {
		if r.guard, err = guard.Start(r.settings.Guard, r.txDevice.serial); err != nil {
			return err
		}
	}
	for _, d := range r.devices {
		if err := r.start(d); err != nil {
			return fmt.Errorf("HackRF %s: starting its stream: %w", d.serial, err)
		}
	}
	return nil
}

// needsGuard is false where a child would see real radios in place of this
// process's emulated ones.
func (r *Radio) needsGuard() bool {
	return r.txDevice != nil && len(r.settings.Guard) > 0 &&
		(r.lib.emulator == nil || os.Getenv(EmulatorVariable) != "")
}

// retryBusy outlasts a program that is dying, or has a radio open only to list or stop it.
func retryBusy(open func() error) error {
	const tries, pause = 40, 50 * time.Millisecond
	for try := 1; ; try++ {
		if err := open(); try == tries || !errors.Is(err, ErrBusy) {
			return err
		}
		time.Sleep(pause)
	}
}

// Close stops the transmitter at once, dropping what is queued, and frees the
// radios. It may be called again, and from any goroutine.
func (r *Radio) Close() error { return r.close() }

func (r *Radio) shutDown() error {
	close(r.closing)
	// Neither radio waits for the other, which may not answer.
	errs := make([]error, len(r.devices))
	for i, d := range r.devices {
		r.supervisors.Go(func() {
			d.mu.Lock()
			defer d.mu.Unlock()
			errs[i] = r.disconnect(d)
		})
	}
	r.supervisors.Wait()
	r.waker.retire()
	openRadios.Delete(r.id)
	return errors.Join(append(errs, r.guard.Dismiss())...)
}

func (r *Radio) isClosing() bool {
	select {
	case <-r.closing:
		return true
	default:
		return false
	}
}

func (r *Radio) halfDuplex() bool { return r.rxDevice == r.txDevice }

func (r *Radio) report(events radio.Events) { r.events.Or(uint32(events)) }

// wallTime stretches a duration for an emulator that runs slower than real time.
func (r *Radio) wallTime(d time.Duration) time.Duration {
	return time.Duration(float64(d) * max(r.rxInfo.Slowdown, 1))
}

// Status is the state of a node's radios. Samples are counted at the link's rate.
type Status struct {
	RxPresent, TxPresent bool
	RxGainDB             int
	// LevelDBFS, PeakDBFS and ClippedFraction describe the latest transfer at the
	// ADC: its mean power, its loudest burst and the share of it at full scale.
	LevelDBFS, PeakDBFS, ClippedFraction float64
	// RxSamples and TxSamples have crossed the USB.
	RxSamples, TxSamples int64
	// Overruns and Underruns are the firmware's: the USB or the host fell behind.
	Overruns, Underruns int64
	// DroppedSamples were read, and LateSamples written, too late by the node.
	DroppedSamples, LateSamples int64
	// TxClippedSamples were too large for the DAC.
	TxClippedSamples int64
}

// Status may be called from any goroutine.
func (r *Radio) Status() Status {
	rx, tx := r.rx, r.tx
	rx.mu.Lock()
	defer rx.mu.Unlock()
	return Status{
		RxPresent: r.rxDevice != nil && r.rxDevice.present.Load(),
		TxPresent: r.txDevice != nil && r.txDevice.present.Load(),
		RxGainDB:  rx.gainDB,
		LevelDBFS: rx.level.MeanDBFS, PeakDBFS: rx.level.BurstDBFS, ClippedFraction: rx.level.ClippedFraction,
		RxSamples: rx.next + rx.unread(), TxSamples: r.Earliest() - tx.discarded.Load(),
		Overruns: r.overruns.Load(), Underruns: r.underruns.Load(),
		DroppedSamples: rx.dropped, LateSamples: tx.late.Load(),
		TxClippedSamples: tx.clipped.Load() / int64(r.plan.Factor),
	}
}
