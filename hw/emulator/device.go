package emulator

import (
	"context"
	"math/rand/v2"
	"strings"
	"sync"

	"twrelay/internal/keyed"
)

const serialDigits = 32

// device is one HackRF.
type device struct {
	config Radio
	serial string

	mu sync.Mutex
	// changed is signalled whenever the host acts.
	changed sync.Cond
	// power ends when the radio is unplugged, and address changes when it returns.
	power    context.Context
	cutPower context.CancelFunc
	address  uint32
	host     *host
	random   *rand.Rand

	state State
	// Shortfall limits are in bytes; zero is no limit.
	underrunLimit, overrunLimit uint32
	triggerArmed                bool
	// hung firmware streams on, but answers no request.
	hung bool
	// busyIsDenied refuses a second claim as macOS does.
	busyIsDenied bool
	// antennaOnEntry is what hackrf_biast sets, by mode.
	antennaOnEntry [3]antennaAction
	// The firmware acknowledges a stop at once, but its main loop stays in the
	// mode that it is leaving for lagRequests more requests.
	leaving     Mode
	lagRequests int
	tuner       tuner
	stream      stream
	bus         bus
	analogue    analogue
}

// Mode is what a radio's firmware is doing.
type Mode uint8

// The modes, numbered as in the USB protocol.
const (
	Off Mode = iota
	Receiving
	Transmitting
)

// State is what a host has set in a radio.
type State struct {
	Mode                           Mode
	FrequencyHz, RateHz, FilterHz  float64
	LNAGainDB, VGAGainDB, TxGainDB int
	Amp, AntennaPower, ClockOut    bool
}

func wholeSerial(suffix string) string {
	return strings.Repeat("0", max(serialDigits-len(suffix), 0)) + strings.ToLower(suffix)
}

func newDevice(ctx context.Context, config Radio, index int, seed uint64) *device {
	d := &device{
		config: config, serial: wholeSerial(config.Serial), address: uint32(index),
		random: rand.New(rand.NewPCG(seed, uint64(index))),
	}
	d.changed.L, d.bus.shared = &d.mu, new(sharedBus)
	d.analogue = newAnalogue(d.random, config.CrystalPPM)
	d.analogue.referenceSeed = keyed.Mix(seed, uint64(index))
	d.powerUp(ctx)
	return d
}

func (d *device) powerUp(ctx context.Context) {
	d.power, d.cutPower = context.WithCancel(ctx)
	d.address += maxDevices
	d.state = State{FrequencyHz: 2.5e9, RateHz: 10e6, FilterHz: 7e6, LNAGainDB: 8, VGAGainDB: 20}
	d.underrunLimit, d.overrunLimit, d.triggerArmed, d.stream = 0, 0, false, stream{}
	d.hung, d.antennaOnEntry, d.lagRequests, d.tuner = false, [3]antennaAction{Off: antennaOff}, 0, tuner{}
}

func (d *device) powerDown() {
	d.cutPower()
	d.host, d.state = nil, State{}
	d.bus.demand(0)
	d.changed.Broadcast()
}

// poweredAt returns the device's power if it is plugged in at this address.
func (d *device) poweredAt(address uint32) context.Context {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.address != address || d.power.Err() != nil {
		return nil
	}
	return d.power
}

// awaitHost returns once the host has dealt with all that the device sent it,
// and is not between setting a mode and queuing its transfers.
func (d *device) awaitHost() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for d.host != nil && (d.host.handled != d.host.completed || d.state.Mode != Off && !d.hung && len(d.host.pending) == 0) {
		d.changed.Wait()
	}
}
