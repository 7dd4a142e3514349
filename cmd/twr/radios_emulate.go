package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"twrelay/hw/emulator"
	"twrelay/hw/rig"
	"twrelay/internal/frontend"
	"twrelay/internal/lab/soapyair"
	"twrelay/internal/oscillator"
	"twrelay/internal/units"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/radio/airlink"
)

type radiosEmulateCommand struct {
	Rig               string      `placeholder:"FILE" type:"path" help:"Take the radios, frequencies, rate and losses from a rig file that has them filled in."`
	UplinkFrequency   units.Hertz `placeholder:"HZ" help:"Centre of the band in which the relay hears the sources (default: 905MHz)."`
	DownlinkFrequency units.Hertz `placeholder:"HZ" help:"Centre of the band in which the sources hear the relay (default: 925MHz)."`
	Air               string      `placeholder:"ADDR" help:"Join a running 'twr air', for its fading, echoes and faults, in place of plain cables."`
	PPM               *float64    `name:"ppm" placeholder:"PPM" help:"Largest crystal error (default: 20, or 2 with tcxo)."`
	Oscillator        string      `default:"stable" enum:"stable,shared,tcxo,crystal" placeholder:"KIND" help:"How the carriers wander: stable (default), tcxo, crystal, or shared for one 10 MHz reference."`
	Seed              uint64      `default:"1" placeholder:"N" help:"Seed of the crystals, start delays and noise (default: ${default})."`
	Slowdown          float64     `placeholder:"X" help:"Follow the wall clock, this many times slower than real time, so that a late host loses samples. Without it, time waits for the hosts."`
	Soapy             bool        `help:"Emulate a USRP, a bladeRF or a LimeSDR for SoapySDR, on a running 'twr air', in place of HackRFs."`
	Command           []string    `arg:"" optional:"" help:"A program to run with the emulated radios, after --."`
}

func (*radiosEmulateCommand) Help() string {
	return `Without a rig file there are six HackRFs: aaa1 and aaa2 at the relay, bbb1 and
bbb2 at source A, ccc1 and ccc2 at source B. Given a program, it runs that and
ends. Otherwise it prints the environment with which programs see these radios
in place of real ones, and runs until Ctrl-C.

With --soapy it only prints the environment, or runs the program. A node then
opens device = "driver=twrair,node=a,model=bladerf"; see docs/reference/emulator.md.

Examples:

	twr radios emulate --soapy -- twr radios
	twr radios emulate -- hackrf_info
	twr radios emulate --rig my-rig.toml > radios.env
	twr radios emulate --air 127.0.0.1:7392 --rig my-rig.toml`
}

func (c *radiosEmulateCommand) Run(ctx context.Context, log zerolog.Logger) error {
	if c.Soapy {
		return c.emulateSoapy(ctx)
	}
	config, err := c.config()
	if err != nil {
		return usageError{err}
	}
	if err := emulator.Available(); err != nil {
		return err
	}
	bench, err := c.start(ctx, config)
	if err != nil {
		return err
	}
	if len(c.Command) > 0 {
		return errors.Join(runWithEnvironment(ctx, c.Command, bench.Env()), bench.Close())
	}
	for _, r := range config.Radios {
		log.Info().Str("serial", r.Serial).Stringer("node", r.Node).Str("ppm", fmt.Sprintf("%+.1f", r.CrystalPPM)).Msg("emulated HackRF")
	}
	printExports(bench.Env())
	select {
	case <-ctx.Done():
	case <-bench.Done():
	}
	return bench.Close()
}

func (c *radiosEmulateCommand) emulateSoapy(ctx context.Context) error {
	if c.Rig != "" || c.Air != "" || c.Slowdown != 0 || c.PPM != nil || c.UplinkFrequency+c.DownlinkFrequency != 0 || c.Seed != 1 || c.Oscillator != "stable" {
		return usageError{errors.New("--soapy takes no other flag: `twr air` sets the channel, and the device arguments name the air")}
	}
	variables, err := soapyair.Env()
	if err == nil && len(c.Command) > 0 {
		return runWithEnvironment(ctx, c.Command, variables)
	}
	printExports(variables)
	return err
}

func printExports(variables []string) {
	for _, variable := range variables {
		name, value, _ := strings.Cut(variable, "=")
		fmt.Printf("export %s='%s'\n", name, strings.ReplaceAll(value, "'", `'\''`))
	}
}

func (c *radiosEmulateCommand) config() (emulator.Config, error) {
	config := emulator.Config{Radios: []emulator.Radio{
		{Serial: "aaa1", Node: emulator.Relay}, {Serial: "aaa2", Node: emulator.Relay},
		{Serial: "bbb1", Node: emulator.A}, {Serial: "bbb2", Node: emulator.A},
		{Serial: "ccc1", Node: emulator.B}, {Serial: "ccc2", Node: emulator.B},
	}}
	if c.Rig != "" {
		var err error
		if config, err = benchForRigFile(c.Rig); err != nil {
			return config, err
		}
	}
	config.UplinkHz = cmp.Or(float64(c.UplinkFrequency), config.UplinkHz, 905e6)
	config.DownlinkHz = cmp.Or(float64(c.DownlinkFrequency), config.DownlinkHz, 925e6)
	config.Seed, config.Slowdown = c.Seed, c.Slowdown
	kind, err := oscillator.Parse(c.Oscillator)
	if err != nil {
		return config, err
	}
	config.Oscillator = c.Oscillator
	emulator.DrawCrystals(config.Radios, c.Seed, *cmp.Or(c.PPM, new(kind.MaxPPM())))
	for i, r := range config.Radios {
		if r.ClockIn {
			config.Radios[i].CrystalPPM = 0
		}
	}
	return config, config.Validate()
}

func benchForRigFile(path string) (config emulator.Config, err error) {
	r, err := rig.Load(path)
	if err == nil {
		err = r.Validate()
	}
	if err != nil {
		return config, err
	}
	config.UplinkHz, config.DownlinkHz = r.Link.UplinkHz, r.Link.DownlinkHz
	config.LossDB = [2]float64{r.Nodes[frame.A].LossDB, r.Nodes[frame.B].LossDB}
	for role, node := range [...]emulator.Node{frame.A: emulator.A, frame.B: emulator.B, frame.Relay: emulator.Relay} {
		if r.Nodes[role].Backend != rig.HackRF {
			return config, fmt.Errorf("%s: node %v has no HackRF to emulate", path, node)
		}
		if err := r.Ready(frame.Role(role)); err != nil {
			return config, err
		}
		s := r.HackRFSettings(frame.Role(role))
		plan, err := frontend.NewPlan(s.LinkRateHz, s.RadioRateHz)
		if err != nil {
			return config, err
		}
		config.RateHz = max(config.RateHz, plan.RadioRateHz())
		config.Radios = append(config.Radios, emulator.Radio{Serial: s.RxSerial, Node: node, ClockIn: s.ExternalClock})
		if !strings.EqualFold(s.TxSerial, s.RxSerial) {
			config.Radios = append(config.Radios, emulator.Radio{Serial: s.TxSerial, Node: node, ClockIn: s.ExternalClock})
		}
	}
	return config, nil
}

func (c *radiosEmulateCommand) start(ctx context.Context, config emulator.Config) (*emulator.Bench, error) {
	if c.Air == "" {
		return emulator.Start(config)
	}
	var ports [3]radio.Radio
	for node := range ports {
		hello := airlink.Hello{Node: airlink.Node(node), RateHz: cmp.Or(config.RateHz, frontend.MinRadioRateHz)}
		port, err := airlink.Dial(ctx, c.Air, hello)
		if err != nil {
			for _, joined := range ports[:node] {
				err = errors.Join(err, joined.Close())
			}
			return nil, fmt.Errorf("the radios need all three places on an air started with --rate %gM: %w", hello.RateHz/1e6, err)
		}
		ports[node] = port
	}
	return emulator.Join(config, ports)
}

func runWithEnvironment(ctx context.Context, command, variables []string) error {
	const timeToStop = 5 * time.Second
	child := exec.CommandContext(ctx, command[0], command[1:]...)
	child.Env = append(os.Environ(), variables...)
	child.Stdin, child.Stdout, child.Stderr = os.Stdin, os.Stdout, os.Stderr
	child.Cancel, child.WaitDelay = func() error { return child.Process.Signal(os.Interrupt) }, timeToStop
	// After Ctrl-C, Run returns the context's error even for a program that ended well.
	if err := child.Run(); err != nil && !errors.Is(err, context.Canceled) {
		return fmt.Errorf("%s: %w", command[0], err)
	}
	return nil
}
