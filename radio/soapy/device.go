package soapy

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

var errNotStopped = errors.New("it may not have stopped, so unplug it")

// device is a radio from when it is opened until it is closed or lost.
type device struct {
	lib    *library
	handle handle
	driver
	hardware string
	rx, tx   stream
	sender   *sender
	// nsPerSample converts the driver's times.
	nsPerSample float64

	// The first packet ties the driver's time to the counts, and then sets anchored.
	originNs, originCount int64
	anchored              atomic.Bool
	// fault is why the device must be given up.
	fault atomic.Pointer[string]
}

// count and timeNs work from the first packet, because a USRP's samples need
// not fall on whole multiples of their period.
func (d *device) count(timeNs int64) int64 {
	return d.originCount + int64(math.Round(float64(timeNs-d.originNs)/d.nsPerSample))
}

func (d *device) timeNs(count int64) int64 {
	return d.originNs + int64(math.Round(float64(count-d.originCount)*d.nsPerSample))
}

// untouchable is set for a lost device that is left as it is until the process ends.
func (d *device) untouchable() bool { return d.abortsWhenLost && d.fault.Load() != nil }

func (d *device) giveUp(cause string) { d.fault.CompareAndSwap(nil, &cause) }

func (l *library) openDevice(args string) (*device, error) {
	d := &device{lib: l}
	// A B200's own 16 frames would overflow in a stall of 16 ms at 2 Msps.
	if argument(args, "type") == "b200" && argument(args, "num_recv_frames") == "" {
		args += ",num_recv_frames=256"
	}
	if err := l.check("opening it", func() int32 { d.handle = l.open(args); return 0 }); err != nil {
		return nil, fmt.Errorf("%s; check that `twr radios` lists it, that SoapySDR's module for it is installed, "+
			"and that no other program has it", strings.Join(strings.Fields(err.Error()), " "))
	}
	d.hardware = l.takeString(l.hardwareKey(d.handle))
	d.driver = driverOf(argument(args, "driver"), argument(args, "remote:driver"), l.takeString(l.driverKey(d.handle)), d.hardware)
	return d, nil
}

// connect opens a radio, and starts its streams once every setting is in force.
func (l *library) connect(s *Settings) (*device, error) {
	d, err := l.openDevice(s.Device)
	if err != nil {
		return nil, err
	}
	for _, step := range []func(*Settings) error{d.checkTimestamps, d.chooseClock, d.setRates, d.tuneBoth, d.startStreams} {
		if err := step(s); err != nil {
			if closeErr := d.close(); closeErr != nil {
				err = fmt.Errorf("%w; %w: %w", err, errNotStopped, closeErr)
			}
			return nil, err
		}
	}
	return d, nil
}

func (d *device) checkTimestamps(s *Settings) error {
	name := argument(s.Device, "driver") + " " + d.hardware
	switch {
	case d.lib.channels(d.handle, directionTx) == 0:
		return fmt.Errorf("it cannot transmit. %s", useInstead(name, false))
	case !d.lib.hasTime(d.handle, ""):
		return fmt.Errorf("it has no hardware timestamps, so it cannot send a burst at a set time. %s", useInstead(name, true))
	}
	return nil
}

func (d *device) chooseClock(s *Settings) error {
	if !s.ExternalClock {
		return nil
	}
	const referenceHz, lockTries, lockPause = 10e6, 40, 50 * time.Millisecond
	l, h := d.lib, d.handle
	sources := l.takeStrings(func(n *uintptr) **byte { return l.clockSources(h, n) })
	chosen := slices.IndexFunc(sources, func(name string) bool { return name == "external" || name == "ref_in" })
	if chosen < 0 {
		return fmt.Errorf("its driver offers no external clock, only %q: a bladeRF 2 needs SoapyBladeRF 0.4.2 or later, "+
			"and a LimeSDR needs LimeSuite 23.10", sources)
	}
	// Its driver would compute the synthesisers for a reference that an unmodified board does not use.
	if name := strings.ToLower(d.hardware); strings.Contains(name, "lime") && strings.Contains(name, "mini") {
		return errors.New("a LimeSDR Mini cannot lock to 10 MHz, and would be off frequency: set external_clock = false")
	}
	if d.needsReferenceRate {
		if err := l.check("setting the reference's rate", func() int32 { return l.setReferenceRate(h, referenceHz) }); err != nil {
			return err
		}
	}
	if err := l.check("choosing the external clock", func() int32 { return l.setClockSource(h, sources[chosen]) }); err != nil {
		return err
	}
	if !slices.Contains(l.takeStrings(func(n *uintptr) **byte { return l.sensors(h, n) }), "ref_locked") {
		return nil
	}
	for range lockTries {
		if l.takeString(l.readSensor(h, "ref_locked")) == "true" {
			return nil
		}
		time.Sleep(lockPause)
	}
	return errors.New("it does not lock to the reference: connect 10 MHz to its clock input, or set external_clock = false")
}

// setRates comes before the streams, because a bladeRF restarts its counters for it.
func (d *device) setRates(s *Settings) error {
	const tolerance = 1e-6
	l, h := d.lib, d.handle
	for _, direction := range []int32{directionRx, directionTx} {
		if err := l.check("setting the sample rate", func() int32 { return l.setRate(h, direction, 0, s.RateHz) }); err != nil {
			return err
		}
	}
	// Drivers take the nearest rate that they have, and say nothing.
	for _, direction := range []int32{directionTx, directionRx} {
		reached := l.rate(h, direction, 0)
		if !(math.Abs(reached/s.RateHz-1) < tolerance) {
			return fmt.Errorf("it runs at %.7g Msps when asked for %.7g: choose a link rate that all three radios have", reached/1e6, s.RateHz/1e6)
		}
		d.nsPerSample = 1e9 / reached
	}
	if d.countsAtAskedRate {
		d.nsPerSample = 1e9 / s.RateHz
	}
	return nil
}

func (d *device) tuneBoth(s *Settings) error {
	l, h := d.lib, d.handle
	// Automatic gain would move within a frame, and a bladeRF 2 starts with it on.
	if l.hasAutomaticGain(h, directionRx, 0) {
		if err := l.check("switching automatic gain off", func() int32 { return l.setAutomaticGain(h, directionRx, 0, false) }); err != nil {
			return err
		}
	}
	if err := d.tune(directionRx, s.RxHz, s.RateHz, s.RxAntenna, s.RxGainDB); err != nil {
		return fmt.Errorf("its receiver: %w", err)
	}
	if err := d.tune(directionTx, s.TxHz, s.RateHz, s.TxAntenna, s.TxGainDB); err != nil {
		return fmt.Errorf("its transmitter: %w", err)
	}
	return nil
}

// tune refuses what a driver would clip in silence. The frequency comes first,
// since it may change the port and the range of gains.
func (d *device) tune(direction int32, hz, rateHz float64, antenna string, gainDB *float64) error {
	const toleranceHz, filterOverRate = 1000, 1.25
	l, h := d.lib, d.handle
	if err := l.check("tuning", func() int32 { return l.setFrequency(h, direction, 0, hz, new(kwargs)) }); err != nil {
		return err
	}
	if reached := l.frequency(h, direction, 0); !(math.Abs(reached-hz) < toleranceHz) {
		return fmt.Errorf("it tunes to %.7g MHz when asked for %.7g", reached/1e6, hz/1e6)
	}
	if antenna != "" {
		ports := l.takeStrings(func(n *uintptr) **byte { return l.antennas(h, direction, 0, n) })
		port := slices.IndexFunc(ports, func(name string) bool { return strings.EqualFold(name, antenna) })
		if port < 0 {
			return fmt.Errorf("the antenna %q is not one of %q", antenna, ports)
		}
		if err := l.check("choosing the antenna", func() int32 { return l.setAntenna(h, direction, 0, ports[port]) }); err != nil {
			return err
		}
	}
	if d.needsBandwidth {
		if err := l.check("setting the filter", func() int32 { return l.setBand(h, direction, 0, filterOverRate*rateHz) }); err != nil {
			return err
		}
	}
	gains := l.gainRange(h, direction, 0)
	dB := *cmp.Or(gainDB, new(math.Round((gains.Minimum+gains.Maximum)/2)))
	if !(dB >= gains.Minimum && dB <= gains.Maximum) { // a driver that fails gives NaN
		return fmt.Errorf("a gain of %g dB is outside its %g to %g dB", dB, gains.Minimum, gains.Maximum)
	}
	return l.check("setting the gain", func() int32 { return l.setGain(h, direction, 0, dB) })
}

// startStreams sets both up before it starts either, as a LimeSDR requires.
func (d *device) startStreams(*Settings) error {
	if err := d.setUp(&d.rx, directionRx); err != nil {
		return err
	}
	if err := d.setUp(&d.tx, directionTx); err != nil {
		return err
	}
	for _, s := range []*stream{&d.rx, &d.tx} {
		if err := d.lib.check("starting a stream", func() int32 { return d.lib.activate(d.handle, s.handle, 0, 0, 0) }); err != nil {
			return err
		}
	}
	return nil
}

func (d *device) setUp(s *stream, direction int32) error {
	l, args := d.lib, new(kwargs)
	defer l.freeKwargs(args)
	for _, pair := range d.streamArgs {
		l.setKwarg(args, pair[0], pair[1])
	}
	*s = stream{lib: l, device: d.handle}
	if err := l.check("setting up a stream", func() int32 {
		s.handle = l.setupStream(d.handle, direction, "CF32", new(uintptr), 1, args)
		return 0
	}); err != nil {
		return err
	}
	s.packet = make([]complex64, cmp.Or(d.packetSamples[direction], int(min(max(l.streamMTU(d.handle, s.handle), 1), maxPacketSamples))))
	return nil
}

func (d *device) closeStream(s *stream) error {
	l, stream := d.lib, s.handle
	if s.handle = 0; stream == 0 {
		return nil
	}
	l.deactivate(d.handle, stream, 0, 0) // closing must follow whether or not this works
	return l.check("closing a stream", func() int32 { return l.closeStream(d.handle, stream) })
}

// turnDown sets the lowest transmit gain, as far as the radio still listens.
func (d *device) turnDown() {
	if l := d.lib; l.channels(d.handle, directionTx) > 0 {
		if lowest := l.gainRange(d.handle, directionTx, 0).Minimum; !math.IsNaN(lowest) {
			l.setGain(d.handle, directionTx, 0, lowest)
		}
	}
}

// stopTransmitter needs nothing of the receiver, which another goroutine may be reading.
func (d *device) stopTransmitter() error {
	if d.tx.handle != 0 {
		d.turnDown()
	}
	return d.closeStream(&d.tx)
}

func (d *device) close() error {
	return cmp.Or(d.stopTransmitter(), d.closeStream(&d.rx), d.lib.check("closing it", func() int32 { return d.lib.close(d.handle) }))
}
