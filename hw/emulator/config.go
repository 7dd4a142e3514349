package emulator

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"

	"twrelay/internal/oscillator"
	"twrelay/sim/air"
)

// Node is the place where a radio stands.
type Node = air.Node

// The three nodes.
const (
	Relay = air.Relay
	A     = air.A
	B     = air.B
)

const (
	nodeCount     = 3
	defaultRateHz = 8e6
	maxCrystalPPM = 200
	maxSlowdown   = 1000
)

// Radio describes one emulated HackRF.
type Radio struct {
	// Serial has up to 32 hexadecimal digits, and is padded with leading zeros.
	Serial string
	Node   Node
	// CrystalPPM is the error of its carrier and of its sample clock.
	CrystalPPM float64
	// NoPermission makes opening it fail, as a missing udev rule does.
	NoPermission bool
	// OldFirmware gives it a release that does not count shortfalls.
	OldFirmware bool
	// Pro makes it a HackRF Pro with firmware 2026.01.3.
	Pro bool
	// USBBus, from 1 to 255, is shared by the radios that name it. Zero is a bus of its own.
	USBBus uint8
	// ClockIn cables it to the bench's 10 MHz reference, which replaces its crystal.
	ClockIn bool
}

// Config describes a bench.
type Config struct {
	Radios []Radio
	// UplinkHz and DownlinkHz are the centres of the two bands that the air
	// carries. A radio tuned further than half the air's rate from its band
	// neither hears nor is heard.
	UplinkHz, DownlinkHz float64
	// RateHz is the rate of the bench's own air, 8 Msps if zero. It should be the radios'.
	RateHz float64
	// LossDB is the loss from the relay to A and to B, 40 dB if zero.
	LossDB [2]float64
	// Oscillator is how the radios' own crystals wander: "stable" (not at all,
	// and the default), "tcxo" or "crystal". "shared" sets ClockIn on every radio.
	Oscillator string
	// Seed sets noise, start delays, phases and offsets.
	Seed uint64
	// Slowdown, from 1 up, is wall time over emulated time: a host that is late
	// loses samples. Zero is lockstep, where emulated time waits for the hosts.
	Slowdown float64
}

// DrawCrystals gives each radio an error drawn evenly from ±maxPPM.
func DrawCrystals(radios []Radio, seed uint64, maxPPM float64) {
	random := rand.New(rand.NewPCG(seed, maxDevices))
	for i := range radios {
		radios[i].CrystalPPM = maxPPM * (2*random.Float64() - 1)
	}
}

func (c Config) oscillator() (oscillator.Kind, error) {
	return oscillator.Parse(cmp.Or(c.Oscillator, oscillator.Stable.String()))
}

// Validate names the first thing that cannot be emulated.
func (c Config) Validate() error {
	within := func(x, lowest, highest float64) bool { return x >= lowest && x <= highest }
	switch {
	case len(c.Radios) == 0 || len(c.Radios) > maxDevices:
		return fmt.Errorf("a bench holds 1 to %d radios, not %d", maxDevices, len(c.Radios))
	case !within(c.UplinkHz, 1e6, maxTuningHz) || !within(c.DownlinkHz, 1e6, maxTuningHz):
		return fmt.Errorf("the uplink and downlink frequencies must lie between 1 and %g MHz", maxTuningHz/1e6)
	case c.RateHz != 0 && !within(c.RateHz, minRateHz, maxRateHz):
		return fmt.Errorf("an air at %g Msps is outside %g to %g Msps", c.RateHz/1e6, minRateHz/1e6, maxRateHz/1e6)
	case c.Slowdown != 0 && !within(c.Slowdown, 1, maxSlowdown):
		return fmt.Errorf("a slowdown of %g is neither 0 (lockstep) nor between 1 and %d", c.Slowdown, maxSlowdown)
	case !(c.LossDB[0] >= 0 && c.LossDB[1] >= 0):
		return errors.New("a loss cannot be negative")
	}
	if _, err := c.oscillator(); err != nil {
		return err
	}
	seen := map[string]bool{}
	for _, r := range c.Radios {
		serial := wholeSerial(r.Serial)
		switch {
		case r.Serial == "" || len(serial) > serialDigits || strings.Trim(serial, "0123456789abcdef") != "":
			return fmt.Errorf("the serial number %q is not 1 to %d hexadecimal digits", r.Serial, serialDigits)
		case seen[serial]:
			return fmt.Errorf("two radios have the serial number %s", r.Serial)
		case r.Node >= nodeCount:
			return fmt.Errorf("radio %s stands at no node", r.Serial)
		case !(math.Abs(r.CrystalPPM) <= maxCrystalPPM):
			return fmt.Errorf("radio %s: a crystal error of %g ppm is beyond ±%d", r.Serial, r.CrystalPPM, maxCrystalPPM)
		}
		seen[serial] = true
	}
	return nil
}
