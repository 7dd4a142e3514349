package hil

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"

	"twrelay/hw/emulator"
	"twrelay/hw/rig"
	"twrelay/internal/dsp"
	"twrelay/internal/frontend"
	"twrelay/phy/frame"
	"twrelay/radio/hackrf"
)

// What an emulated rig uses where its file has left the choice open.
const (
	virtualHz       = 915e6
	virtualDuplexHz = 25e6
	virtualGainDB   = 30
	virtualPPM      = 20
)

// ErrUnfitRig marks a rig that is itself at fault when it cannot be emulated.
var ErrUnfitRig = errors.New("cannot emulate this rig")

var errMixedRig = errors.New("give all three nodes the same backend, hackrf or soapy")

// Fault is a defect to build into an emulated rig, at source B.
type Fault string

// The faults. The check is not told of them.
const (
	NoFault Fault = ""
	// CutCable takes the source's cables off.
	CutCable Fault = "dead-link"
	// Overdrive takes its attenuators out, and sticks its receive gain.
	Overdrive Fault = "clipping"
	// Mistune tunes its radios 1.5 MHz higher than they are asked to.
	Mistune Fault = "wrong-frequency"
	// WrongRate runs them 2% faster than they are asked to.
	WrongRate Fault = "wrong-rate"
	// SlowUSB leaves them three quarters of the USB bandwidth that they need.
	SlowUSB Fault = "slow-host"
	// SharedBus puts the radios of all three nodes on one USB bus.
	SharedBus Fault = "shared-bus"
	// Spur adds a tone to what it receives, 15% of the link's rate above the centre.
	Spur Fault = "spur"
)

// Emulation sets up emulated radios.
type Emulation struct {
	// Seed sets the crystals, within 20 ppm, and the noise.
	Seed uint64
	// Slowdown is wall time over emulated time, or zero to wait for the host.
	Slowdown float64
	Fault    Fault
}

// Virtual is a rig's radios, emulated. There can be one at a time in a process.
type Virtual struct {
	// world is the bench of HackRFs, or the air of timed radios.
	world interface {
		Elapsed() time.Duration
		Close() error
	}
	bench  *emulator.Bench
	fault  Fault
	folder string
}

// Emulate builds a rig's radios under the real libhackrf or SoapySDR, and changes the rig
// to use them: all on this host, with a key and a control port of its own. From
// then on the process cannot open a real radio.
func Emulate(r *rig.Rig, e Emulation) (_ *Virtual, err error) {
	if faults := []Fault{NoFault, CutCable, Overdrive, Mistune, WrongRate, SlowUSB, SharedBus, Spur}; !slices.Contains(faults, e.Fault) {
		return nil, fmt.Errorf("the fault %q is not one of %q", e.Fault, faults[1:])
	}
	v, emulate := &Virtual{fault: e.Fault}, (*Virtual).emulateHackRFs
	if r.Nodes[frame.Relay].Backend == rig.Soapy {
		emulate = (*Virtual).emulateSoapy
	}
	chooseFrequencies(&r.Link)
	if err = v.isolate(r); err == nil {
		err = emulate(v, r, e)
	}
	if err != nil {
		return nil, errors.Join(err, v.Close())
	}
	return v, nil
}

func (v *Virtual) emulateHackRFs(r *rig.Rig, e Emulation) error {
	config, err := furnish(r)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnfitRig, err)
	}
	config.Seed, config.Slowdown = e.Seed, e.Slowdown
	if r.Link.MCS != "" && r.Link.MCS != "paper" {
		// Crystals that did not wander would let format 2 align what real ones cannot.
		config.Oscillator = "crystal"
	}
	emulator.DrawCrystals(config.Radios, e.Seed, virtualPPM)
	for i := range config.Radios {
		if e.Fault == SharedBus {
			config.Radios[i].USBBus = 1
		}
	}
	if v.bench, err = emulator.Start(config); err != nil {
		return err
	}
	v.world = v.bench
	if err := v.bench.Attach(); err != nil {
		return err
	}
	switch b := r.Nodes[frame.B].HackRF; e.Fault {
	case CutCable:
		v.bench.SetLoss(emulator.B, math.Inf(1))
	case Overdrive:
		v.bench.SetLoss(emulator.B, 10)
	case SlowUSB:
		v.bench.LimitUSB(b.RxSerial, 0.75*2*config.RateHz)
		v.bench.LimitUSB(b.TxSerial, 0.75*2*config.RateHz)
	}
	return nil
}

// chooseFrequencies fills in those that the rig leaves open.
func chooseFrequencies(link *rig.Link) {
	duplexHz := virtualDuplexHz
	if link.HalfDuplex || link.Timed {
		duplexHz = 0
	}
	if link.UplinkHz == 0 {
		link.UplinkHz = cmp.Or(link.DownlinkHz, virtualHz+duplexHz) - duplexHz
	}
	link.DownlinkHz = cmp.Or(link.DownlinkHz, link.UplinkHz+duplexHz)
}

// furnish gives every node emulated HackRFs, and a gain if it has none.
func furnish(r *rig.Rig) (emulator.Config, error) {
	link := &r.Link
	config := emulator.Config{
		UplinkHz: link.UplinkHz, DownlinkHz: link.DownlinkHz, LossDB: [2]float64{r.Nodes[frame.A].LossDB, r.Nodes[frame.B].LossDB},
	}
	for _, role := range roles {
		if err := needRadio(r, role); err != nil {
			return config, err
		} else if r.Nodes[role].Backend != rig.HackRF {
			return config, errMixedRig
		}
		node := &r.Nodes[role]
		h, place := &node.HackRF, [...]emulator.Node{emulator.A, emulator.B, emulator.Relay}[role]
		h.Emulated, h.TxGainDB, node.HILAddress = true, cmp.Or(h.TxGainDB, new(virtualGainDB)), ""
		h.RxSerial, h.TxSerial = fmt.Sprintf("e%x1", 0xa+int(role)), fmt.Sprintf("e%x2", 0xa+int(role))
		config.Radios = append(config.Radios, emulator.Radio{Serial: h.RxSerial, Node: place, ClockIn: h.ExternalClock})
		if link.HalfDuplex {
			h.TxSerial = h.RxSerial
		} else {
			config.Radios = append(config.Radios, emulator.Radio{Serial: h.TxSerial, Node: place, ClockIn: h.ExternalClock})
		}
		plan, err := frontend.NewPlan(link.RateHz, h.RadioRateHz)
		if err != nil {
			return config, err
		}
		config.RateHz = max(config.RateHz, plan.RadioRateHz())
	}
	return config, nil
}

// isolate keeps the emulated nodes off the real rig's control channel.
func (v *Virtual) isolate(r *rig.Rig) (err error) {
	if v.folder, err = os.MkdirTemp("", "twr-hil-"); err != nil {
		return err
	}
	r.Link.KeyFile = filepath.Join(v.folder, "rig.key")
	free, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return err
	}
	r.Turns.Control = free.LocalAddr().String()
	return cmp.Or(free.Close(), os.WriteFile(r.Link.KeyFile, []byte(rand.Text()), 0o600))
}

// mislead makes a radio do other than it is asked, for the faults that need it.
func (v *Virtual) mislead(role frame.Role, s *hackrf.Settings) {
	if role != frame.B {
		return
	}
	switch v.fault {
	case Overdrive:
		s.RxGainDB = new(referenceGainDB)
	case Mistune:
		s.RxHz, s.TxHz = s.RxHz+1.5e6, s.TxHz+1.5e6
	case WrongRate:
		s.LinkRateHz, s.RadioRateHz = 1.02*s.LinkRateHz, 0
	}
}

// spurAmplitude is -20 dBFS.
const spurAmplitude = 0.1

// spur returns the tone that a receiver at some rate hears, if it has that fault.
func (v *Virtual) spur(role frame.Role, rateHz, linkRateHz float64) *dsp.Oscillator {
	if role != frame.B || v.fault != Spur {
		return nil
	}
	return &dsp.Oscillator{RadiansPerSample: 2 * math.Pi * 0.15 * linkRateHz / rateHz}
}

// Close unplugs the radios.
func (v *Virtual) Close() (err error) {
	if v.world != nil {
		err = v.world.Close()
	}
	if v.folder != "" {
		err = errors.Join(err, os.RemoveAll(v.folder))
	}
	return err
}
