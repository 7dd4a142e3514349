package emulator

import (
	"math"
	"time"
)

// with calls use on the radio that has this serial number, as Config gave it.
// It panics if there is none.
func (b *Bench) with(serial string, use func(*device)) {
	for _, d := range b.devices {
		if d.serial == wholeSerial(serial) {
			d.mu.Lock()
			defer d.mu.Unlock()
			use(d)
			return
		}
	}
	panic("emulator: no radio has the serial number " + serial)
}

// Stall stops a streaming radio's USB for a span of emulated time. Once the
// firmware's 32 KiB are used up, a transmitter underruns and a receiver overruns.
func (b *Bench) Stall(serial string, span time.Duration) {
	b.with(serial, func(d *device) { d.bus.stallBytes = d.bytesIn(span.Seconds()) })
}

// LimitUSB makes a radio's USB as slow as a crowded bus or a weak host. Zero lifts the limit.
func (b *Bench) LimitUSB(serial string, bytesPerSecond float64) {
	b.with(serial, func(d *device) { d.bus.limitBytesPerSecond = bytesPerSecond })
}

// Hang makes a radio's firmware answer no more requests until it is unplugged. Its stream goes on.
func (b *Bench) Hang(serial string) { b.with(serial, func(d *device) { d.hung = true }) }

// Unplug pulls a radio's USB cable, which also cuts its power.
func (b *Bench) Unplug(serial string) { b.with(serial, (*device).powerDown) }

// Plug brings an unplugged radio back, with its settings lost.
func (b *Bench) Plug(serial string) {
	b.with(serial, func(d *device) {
		if d.power.Err() != nil {
			d.powerUp(b.running)
		}
	})
}

// SetLoss sets the loss between the relay and source A or B, both ways. An
// infinite loss is a dead link.
func (b *Bench) SetLoss(source Node, dB float64) {
	if source != A && source != B {
		panic("emulator: a loss belongs to a source")
	}
	b.sites[source].extraLossDB.Store(math.Float64bits(dB - nominalLossDB))
}

// State returns what is set in a radio, and the frequency that it is really on. It is zero while the radio is unplugged.
func (b *Bench) State(serial string) (state State) {
	b.with(serial, func(d *device) { state = d.onAir() })
	return state
}

// Transmitting tells whether a radio is in transmit mode, even if it sends only zeros.
func (b *Bench) Transmitting(serial string) bool { return b.State(serial).Mode == Transmitting }
