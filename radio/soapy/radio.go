// Package soapy runs a node on one radio with hardware timestamps, such as a
// USRP, a bladeRF or a LimeSDR, through SoapySDR.
//
// It loads SoapySDR at run time, so a program builds without cgo and runs
// without the library until it opens a radio.
//
// Read calls the driver itself (receive.go). Write only queues: one goroutine
// gives the bursts to the driver (transmit.go), and opens a lost radio again.
package soapy

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"twrelay/internal/guard"
	"twrelay/radio"
)

const (
	// Of a node's lead, this share lies before Earliest, for the way to the radio and back.
	transportShare = 0.4
	// A lead shorter than this would end before a driver's buffers had filled.
	minLeadPackets = 4
	minQueueTime   = 100 * time.Millisecond
	searchTime     = 250 * time.Millisecond
	closeTime      = 5 * time.Second
	// emulatedMark, in the hardware's name, is followed by the slowdown of the test module's air.
	emulatedMark = "twr-air/"
)

// Radio is a node's radio. Both directions count the samples of its one clock,
// from the first that is received.
type Radio struct {
	lib      *library
	settings Settings
	rxInfo   radio.RxInfo
	txInfo   radio.TxInfo
	// transportSamples lie between the last sample received and Earliest.
	transportSamples int64
	// sendSamples is the part of that which a packet needs to reach the radio.
	sendSamples int64
	guard       *guard.Guard

	rx receiver
	tx transmitter
	// received is the count after the last packet from the radio.
	received atomic.Int64
	events   atomic.Uint32

	// wake calls the goroutine.
	wake, closing chan struct{}
	stopped       chan error
	close         func() error
}

var _ radio.Radio = (*Radio)(nil)

// Open starts a radio. It sends nothing until it is written to.
func Open(s Settings) (*Radio, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	lib, err := load()
	if err != nil {
		return nil, err
	}
	r := &Radio{
		lib: lib, settings: s,
		wake: make(chan struct{}, 1), closing: make(chan struct{}), stopped: make(chan error, 1),
	}
	// Some drivers switch the transmitter on as soon as they are opened.
	if len(s.Guard) > 0 && !driverOf(argument(s.Device, "driver")).stopsUnfed {
		if r.guard, err = guard.Start(s.Guard, s.Device); err != nil {
			return nil, err
		}
	}
	d, err := r.connect()
	if err != nil {
		if err = fmt.Errorf("%s: %w", s.Device, err); errors.Is(err, errNotStopped) {
			return nil, err // the guard stays
		}
		return nil, errors.Join(err, r.guard.Dismiss())
	}
	r.describe(d)
	r.rx.device, r.tx = d, newTransmitter(r.txInfo.QueueSamples)
	r.close = sync.OnceValue(r.shutDown)
	go func() { r.stopped <- r.serve(d) }()
	s.Log.Info().Str("radio", d.hardware).Msg("radio started")
	return r, nil
}

func (r *Radio) connect() (*device, error) {
	d, err := r.lib.connect(&r.settings)
	if err == nil {
		d.sender = &sender{Radio: r, device: d, held: d.tx.packet[:0]}
	}
	return d, err
}

func (r *Radio) describe(d *device) {
	s := &r.settings
	r.rxInfo = radio.RxInfo{RateHz: s.RateHz, Pacing: radio.RealTime}
	if _, slowdown, emulated := strings.Cut(d.hardware, emulatedMark); emulated {
		if r.rxInfo.Slowdown, _ = strconv.ParseFloat(slowdown, 64); r.rxInfo.Slowdown == 0 {
			r.rxInfo.Pacing = radio.Lockstep
		}
	}
	lead := cmp.Or(s.Lead, duplexLead)
	if s.timed() {
		lead = cmp.Or(s.Lead, timedLead)
	}
	leadSamples := max(r.samplesIn(lead), int64(minLeadPackets*len(d.tx.packet)))
	transport := int64(transportShare * float64(leadSamples))
	// A driver that pads its buffers also receives in whole ones, and so lags by one more.
	r.transportSamples, r.sendSamples = transport+d.paddingSamples, transport/4
	const minQueueSamples, queueLeads = 1 << 17, 8
	r.txInfo = radio.TxInfo{
		LeadSamples:   leadSamples - transport,
		QueueSamples:  max(r.samplesIn(minQueueTime), minQueueSamples, queueLeads*leadSamples),
		SharesRxClock: true,
	}
}

func (r *Radio) samplesIn(span time.Duration) int64 { return int64(span.Seconds() * r.rxInfo.RateHz) }

func (r *Radio) lockstep() bool { return r.rxInfo.Pacing == radio.Lockstep }

func (r *Radio) report(events radio.Events) { r.events.Or(uint32(events)) }

func (r *Radio) isClosing() bool {
	select {
	case <-r.closing:
		return true
	default:
		return false
	}
}

func (r *Radio) poke() {
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// serve sends until Close, on one device after another.
func (r *Radio) serve(d *device) error {
	for {
		err := d.sender.run()
		if d.untouchable() {
			return nil // Read ends the node
		}
		r.rx.swap(nil)
		if err = cmp.Or(err, d.close()); d.fault.Load() == nil {
			return err
		}
		r.settings.Log.Error().Str("cause", *d.fault.Load()).Msg("radio lost: check its cable; it will be taken up again when it returns")
		if d = r.search(); d == nil {
			return err
		}
		r.settings.Log.Info().Msg("radio is back")
		r.rx.swap(d)
	}
}

// search returns nil on Close.
func (r *Radio) search() *device {
	for {
		select {
		case <-r.closing:
			return nil
		case <-time.After(searchTime):
		}
		d, err := r.connect()
		if err == nil {
			return d
		}
		r.settings.Log.Debug().Err(err).Msg("the radio is not back")
	}
}

// Close stops the transmitter, dropping what the driver has not been given, and
// frees the radio. It may be called again, and from any goroutine.
func (r *Radio) Close() error { return r.close() }

func (r *Radio) shutDown() (err error) {
	close(r.closing)
	select {
	case err = <-r.stopped:
	case <-time.After(closeTime):
		err = errors.New("its driver does not answer")
	}
	if err != nil {
		// The guard stays, and tries again when this process has ended.
		return fmt.Errorf("%s: %w: %w", r.settings.Device, errNotStopped, err)
	}
	return r.guard.Dismiss()
}
