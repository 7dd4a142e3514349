package hil

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"path/filepath"
	"strings"
	"time"

	"twrelay/hw/rig"
	"twrelay/internal/lab/loopback"
	"twrelay/internal/lab/soapyair"
	"twrelay/phy/frame"
	"twrelay/sim/air"
)

const (
	// Emulated timed radios have this Es/N0 at their nominal gain and the default loss.
	virtualEsN0DB = 24
	virtualLossDB = 40
	// virtualLeak is how loud a radio without a switch between its ports hears itself.
	virtualLeak = 1.5
)

// timedBench is the air between emulated timed radios.
type timedBench struct {
	air    *air.Air
	rateHz float64
	stop   context.CancelFunc
	served chan error
}

func (b *timedBench) Elapsed() time.Duration {
	return time.Duration(float64(b.air.Now()) / b.rateHz * float64(time.Second))
}

func (b *timedBench) Close() error {
	b.stop()
	return <-b.served
}

// emulateSoapy puts the radios under the real SoapySDR, each with the behaviour of the driver that the rig names.
func (v *Virtual) emulateSoapy(r *rig.Rig, e Emulation) error {
	config, err := timedAir(r, e)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnfitRig, err)
	}
	medium, err := air.New(config)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnfitRig, err)
	}
	if err := soapyair.Attach(); err != nil {
		return err
	}
	socket, random := filepath.Join(v.folder, "air"), rand.New(rand.NewPCG(e.Seed, 0))
	for _, role := range roles {
		node := &r.Nodes[role]
		emulated := soapyair.Radio{Air: socket, Node: loopback.AirNode(role), Model: modelOf(node.Soapy.Device, role), OffsetSamples: 14 + random.IntN(147)}
		if r.Link.Timed && emulated.Model != "usrp" {
			emulated.Leak = virtualLeak
		}
		// The emulation has its own ports and gains, and nothing to switch off after a crash.
		s := &node.Soapy
		s.Device, s.TxGainDB, s.RxGainDB = emulated.Device(), new(float64(soapyair.NominalTxGainDB)), nil
		s.RxAntenna, s.TxAntenna, s.Guard, node.HILAddress = "", "", nil, ""
		if role == frame.B && e.Fault == Overdrive {
			s.RxGainDB = new(60.0)
		}
	}
	ctx, stop := context.WithCancel(context.Background())
	listener, err := new(net.ListenConfig).Listen(ctx, "unix", socket)
	if err != nil {
		stop()
		return err
	}
	b := &timedBench{medium, config.RateHz, stop, make(chan error, 1)}
	go func() {
		_, err := medium.Serve(ctx, listener)
		b.served <- err
	}()
	v.world = b
	return nil
}

// modelOf gives the nodes one model each where the rig names none of them.
func modelOf(device string, role frame.Role) string {
	for _, known := range [][2]string{{"uhd", "usrp"}, {"bladerf", "bladerf"}, {"lime", "lime"}} {
		if strings.Contains(strings.ToLower(device), "driver="+known[0]) {
			return known[1]
		}
	}
	return soapyair.Models[int(role)%len(soapyair.Models)]
}

func timedAir(r *rig.Rig, e Emulation) (air.Config, error) {
	config, shared := air.Typical(e.Seed), true
	if e.Fault != NoFault && e.Fault != CutCable && e.Fault != Overdrive && e.Fault != Spur {
		return config, fmt.Errorf("only HackRFs can have the fault %s", e.Fault)
	}
	for _, role := range roles {
		node, place := &r.Nodes[role], loopback.AirNode(role)
		if node.Backend != rig.Soapy {
			return config, errMixedRig
		}
		// The module adds the offset, and the converters have 12 bits.
		config.Radios[place].LatencySamples, config.Radios[place].EightBit = 0, false
		config.Links[place].Gain = complex(math.Pow(10, (virtualLossDB-cmp.Or(node.LossDB, virtualLossDB))/20), 0)
		shared = shared && node.Soapy.ExternalClock
	}
	if e.Fault == CutCable {
		config.Links[air.B].Gain = 0
	}
	if r.Link.Timed {
		config.SetTimed(config.Links[air.A].Gain * config.Links[air.B].Gain / 2)
	}
	config.RateHz, config.UplinkHz, config.DownlinkHz = r.Link.RateHz, r.Link.UplinkHz, r.Link.DownlinkHz
	config.EsN0DB, config.StepSamples = virtualEsN0DB, int64(min(r.Link.RateHz/1000, 1<<14))
	config.Patient, config.Paced, config.Slowdown = true, e.Slowdown > 0, e.Slowdown
	err := config.SetOscillator(map[bool]string{true: "shared", false: "tcxo"}[shared])
	return config, err
}
