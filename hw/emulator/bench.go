// Package emulator puts emulated HackRF Ones on the virtual air.
//
// A stand-in for libusb carries USB transfers to a model of the firmware, so
// that the real libhackrf, and any program above it, runs unmodified. The model
// has the radio's buffers and faults, and gives a host no more than the radio
// would: samples, without timestamps.
package emulator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"

	"twrelay/internal/oscillator"
	"twrelay/radio"
	"twrelay/radio/hackrf"
	"twrelay/sim/air"
)

// Bench is a running set of emulated radios. Its methods may be called from any goroutine.
type Bench struct {
	devices  []*device
	sites    [nodeCount]site
	slowdown float64

	standIn, socket string
	running         context.Context
	end             context.CancelCauseFunc
	workers         sync.WaitGroup
	stopAir         func()
	close           func() error
}

var errClosed = errors.New("emulator: closed")

// Start runs a bench on an air of its own, which stands for cables and attenuators.
func Start(c Config) (*Bench, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	cables := air.Ideal()
	cables.RateHz = cmp.Or(c.RateHz, defaultRateHz)
	cables.StepSamples = int64(stepSeconds * cables.RateHz)
	medium, err := air.New(cables)
	if err != nil {
		return nil, err
	}
	var ports [nodeCount]radio.Radio
	for node := range ports {
		if ports[node], err = medium.Attach(Node(node)); err != nil {
			return nil, err
		}
	}
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { medium.Run(ctx) })
	return join(c, ports, func() { stop(); running.Wait() })
}

// Join runs a bench on an air's ports, indexed by [Node], and closes them when
// it ends or fails to start. The air's rate and impairments apply, and so does
// its pace if it runs on the wall clock.
func Join(c Config, ports [3]radio.Radio) (*Bench, error) { return join(c, ports, func() {}) }

func join(c Config, ports [nodeCount]radio.Radio, stopAir func()) (*Bench, error) {
	b := &Bench{slowdown: c.Slowdown, stopAir: stopAir}
	b.running, b.end = context.WithCancelCause(context.Background())
	b.close = sync.OnceValue(b.shutDown)
	for node, port := range ports {
		s := &b.sites[node]
		s.port, s.rxHz, s.txHz = port, c.DownlinkHz, c.UplinkHz
	}
	b.sites[Relay].rxHz, b.sites[Relay].txHz = c.UplinkHz, c.DownlinkHz
	info := ports[Relay].RxInfo()
	if c.RateHz = info.RateHz; info.Pacing == radio.RealTime {
		b.slowdown = max(info.Slowdown, 1)
	}
	listener, err := b.listen(c)
	if err != nil {
		return nil, errors.Join(err, b.Close())
	}
	b.SetLoss(A, cmp.Or(c.LossDB[0], nominalLossDB))
	b.SetLoss(B, cmp.Or(c.LossDB[1], nominalLossDB))
	kind, _ := c.oscillator() // checked by listen
	buses := wireBuses(c.Radios)
	for i, config := range c.Radios {
		config.ClockIn = config.ClockIn || kind == oscillator.Shared
		d := newDevice(b.running, config, i, c.Seed)
		d.bus.shared, d.analogue.wander = buses[i], kind
		if config.ClockIn {
			d.analogue.crystal, d.analogue.wander = 1, oscillator.Shared
		}
		b.devices = append(b.devices, d)
		b.sites[config.Node].devices = append(b.sites[config.Node].devices, d)
	}
	context.AfterFunc(b.running, func() { _ = listener.Close() })
	b.workers.Go(func() { b.accept(b.running, listener) })
	for node := range b.sites {
		b.workers.Go(func() {
			b.end(fmt.Errorf("emulator: the air has gone: %w", b.sites[node].run(b.running, b.slowdown)))
		})
	}
	return b, nil
}

func (b *Bench) listen(c Config) (_ net.Listener, err error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	if b.standIn, err = standIn(); err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "twr-usb-")
	if err != nil {
		return nil, err
	}
	b.socket = filepath.Join(dir, "usb")
	listener, err := new(net.ListenConfig).Listen(b.running, "unix", b.socket)
	if err != nil {
		return nil, fmt.Errorf("emulator: %w (is TMPDIR too long for a socket's name?)", err)
	}
	return listener, nil
}

// Attach makes this process's hackrf package see the bench's radios, in place
// of an earlier bench's, and never a real one.
func (b *Bench) Attach() error { return hackrf.UseEmulator(b.standIn, b.socket) }

// Env returns the variables, as NAME=value, with which another program sees the
// bench's radios in place of real ones.
func (b *Bench) Env() []string {
	libraries := filepath.Dir(b.standIn)
	if others := os.Getenv("LD_LIBRARY_PATH"); others != "" {
		libraries += ":" + others
	}
	return []string{"LD_LIBRARY_PATH=" + libraries, hackrf.EmulatorVariable + "=" + b.socket}
}

// Elapsed returns the emulated time since the bench started.
func (b *Bench) Elapsed() time.Duration {
	s := &b.sites[Relay]
	return time.Duration(float64(s.heard.Load()) / s.port.RxInfo().RateHz * float64(time.Second))
}

// Done is closed when the bench has stopped, as it does by itself if the air goes away.
func (b *Bench) Done() <-chan struct{} { return b.running.Done() }

// Close unplugs every radio. It returns the cause if the bench had already stopped by itself.
func (b *Bench) Close() error { return b.close() }

func (b *Bench) shutDown() error {
	b.end(errClosed)
	b.workers.Wait()
	var errs []error
	if cause := context.Cause(b.running); !errors.Is(cause, errClosed) {
		errs = append(errs, cause)
	}
	for node := range b.sites {
		errs = append(errs, b.sites[node].port.Close())
	}
	b.stopAir()
	if b.socket != "" {
		errs = append(errs, os.RemoveAll(filepath.Dir(b.socket)))
	}
	return errors.Join(errs...)
}
