package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"twrelay/hw/rig"
	"twrelay/internal/lab/loopback"
	"twrelay/internal/lab/trace"
	"twrelay/phy/frame"
	"twrelay/radio/airlink"
	"twrelay/sim"
	"twrelay/sim/air"
)

// numberList is a flag of comma-separated numbers, which may be negative.
type numberList []float64

func (l *numberList) UnmarshalText(text []byte) error {
	*l = nil
	for field := range strings.SplitSeq(string(text), ",") {
		value, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
		if err != nil {
			return fmt.Errorf("%q is not a number", field)
		}
		*l = append(*l, value)
	}
	return nil
}

// airModel holds the flags that say what the signals meet, for twr air and twr sweep.
type airModel struct {
	Channel    string     `group:"Links" default:"rayleigh" placeholder:"C" help:"rayleigh, rician:K, rician:KdB, RE,IM for H_BC with H_AC = 1, or a delay profile: tgn-b, tgn-d, tgn-e, epa, eva or etu (default: ${default})."`
	BlockSlots uint32     `group:"Links" default:"1" placeholder:"N" help:"Slots for which a fade lasts (default: ${default})."`
	Doppler    float64    `group:"Links" placeholder:"HZ" help:"Let fades move all the time, with this largest Doppler shift."`
	Trace      string     `group:"Links" placeholder:"FILE" type:"path" help:"Replay the gains of a CSV table, or of the relay's report or recording, in place of --channel."`
	Hold       bool       `group:"Links" help:"Hold H_BC/H_AC at the relay at what the channel says, whatever the sources' carriers do."`
	Delay      numberList `group:"Links" placeholder:"A,B" help:"Times of flight in samples."`
	Echo       []string   `group:"Links" sep:"none" placeholder:"SOURCE:DELAY:RE,IM" help:"Add an echo, DELAY samples after the direct path."`
	Duplex     string     `group:"Links" default:"" enum:",full,timed" placeholder:"KIND" help:"full (default): two frequencies. timed: one frequency, on which a node hears nothing while it sends."`
	CrossGain  *float64   `group:"Links" placeholder:"GAIN" help:"With --duplex timed, the amplitude with which A and B hear each other; 0 is out of range (default: 0.5)."`

	airRadioFlags `embed:"" group:"Radios (one value for all, or RELAY,A,B)"`

	Fault        []string      `group:"Faults" sep:"none" placeholder:"KIND:NODE:START:LENGTH[:SIZE...]" help:"Times are in samples, or like 1.5s; LENGTH may be 'forever'. Kinds, with their sizes: fade, uplink-fade, downlink-fade, level-step, burst and head-burst (DB); phase-jump (DEGREES); spur (DB:HZ:HZ_A_SECOND); chirp and neighbour (DB:HZ); bursts, payload-bursts and impulses (DB:SHARE); drop, hidden-drop, delay, late and reference-loss."`
	RandomFaults time.Duration `group:"Faults" placeholder:"GAP" help:"Draw fades, bursts, drops and delays, on average GAP apart, for the first 100,000 gaps."`

	// These are made once, by prepare.
	trace                               trace.Trace
	neighbourUplink, neighbourBroadcast []complex64
}

// defaultCrossGain puts the sources twice as far from each other as from the relay.
const defaultCrossGain = 0.5

type airRadioFlags struct {
	Radios           string     `default:"typical" enum:"typical,ideal" placeholder:"KIND" help:"What the flags below start from: typical (8 bits, flaws drawn from the seed) or ideal (default: ${default})."`
	Oscillator       string     `default:"stable" placeholder:"KIND" help:"Frequency references: stable (default; no phase noise), shared, tcxo or crystal."`
	PPM              numberList `name:"ppm" placeholder:"PPM" help:"Crystal errors."`
	TxPPM            numberList `name:"tx-ppm" placeholder:"PPM" help:"Errors of separate transmit crystals."`
	Start            numberList `placeholder:"SAMPLES" help:"Times from joining to the first sample."`
	Latency          numberList `placeholder:"SAMPLES" help:"Times from transmit queue to antenna."`
	NoiseFigure      numberList `placeholder:"DB" help:"Noise on top of --esn0."`
	DC               numberList `name:"dc" placeholder:"LEVEL" help:"DC offsets in I and in Q, full scale being 1."`
	ImbalanceDB      numberList `name:"imbalance-db" placeholder:"DB" help:"Gain errors of the receivers' Q arms."`
	ImbalanceDegrees numberList `placeholder:"DEGREES" help:"Phase errors of the receivers' Q arms."`
	Bits             numberList `placeholder:"8|32" help:"Widths of the converters."`
}

func (f *airRadioFlags) apply(config *air.Config) error {
	if f.Oscillator == "shared" && len(f.PPM)+len(f.TxPPM) > 0 {
		return errors.New("radios on a shared reference have no crystal errors: leave out --ppm and --tx-ppm, or choose another --oscillator")
	}
	if err := config.SetOscillator(cmp.Or(f.Oscillator, "stable")); err != nil {
		return err
	}
	for _, bits := range f.Bits {
		if bits != 8 && bits != 32 {
			return fmt.Errorf("--bits is 8 or 32, not %g", bits)
		}
	}
	for _, samples := range f.Latency {
		// Beyond this, converting to an integer gives what the processor pleases.
		if !(math.Abs(samples) < math.MaxInt64) {
			return fmt.Errorf("--latency is a count of samples, not %g", samples)
		}
	}
	for _, flag := range []struct {
		name   string
		values numberList
		set    func(*air.Radio, float64)
	}{
		{"ppm", f.PPM, func(r *air.Radio, v float64) { r.PPM = v }},
		{"tx-ppm", f.TxPPM, func(r *air.Radio, v float64) { r.TxPPM, r.SeparateTx = v, true }},
		{"start", f.Start, func(r *air.Radio, v float64) { r.StartSamples = v }},
		{"latency", f.Latency, func(r *air.Radio, v float64) { r.LatencySamples = int64(math.Round(v)) }},
		{"noise-figure", f.NoiseFigure, func(r *air.Radio, v float64) { r.NoiseFigureDB = v }},
		{"dc", f.DC, func(r *air.Radio, v float64) { r.DC = complex(v, v) }},
		{"imbalance-db", f.ImbalanceDB, func(r *air.Radio, v float64) { r.ImbalanceDB = v }},
		{"imbalance-degrees", f.ImbalanceDegrees, func(r *air.Radio, v float64) { r.ImbalanceDegrees = v }},
		{"bits", f.Bits, func(r *air.Radio, v float64) { r.EightBit = v == 8 }},
	} {
		if len(flag.values) == 0 {
			continue
		}
		if len(flag.values) != 1 && len(flag.values) != len(config.Radios) {
			return fmt.Errorf("--%s takes one value, or three as RELAY,A,B", flag.name)
		}
		for node := range config.Radios {
			flag.set(&config.Radios[node], flag.values[node%len(flag.values)])
		}
	}
	return nil
}

func (c *airCommand) config(ctx context.Context) (air.Config, error) {
	r, err := (&linkFlags{Rig: c.Rig, Duplex: c.Duplex}).load(nil)
	if err != nil {
		return air.Config{}, err
	}
	format, err := r.Format()
	if err != nil {
		return air.Config{}, err
	}
	if c.Duration < 0 {
		return air.Config{}, errors.New("--duration must be positive")
	}
	c.Listen = cmp.Or(c.Listen, r.Nodes[frame.Relay].AirAddress)
	link := r.Link
	link.RateHz = cmp.Or(float64(c.Rate), link.RateHz)
	link.UplinkHz, link.DownlinkHz = cmp.Or(float64(c.Frequency), link.UplinkHz), cmp.Or(float64(c.Frequency), link.DownlinkHz)
	if err := c.prepare(ctx, link, format); err != nil {
		return air.Config{}, err
	}
	config, err := c.build(c.Seed, link, format)
	if c.Rig == "" && !link.Timed {
		// The air then follows the nodes' slots.
		config.SlotSamples = 0
	}
	if c.SlotSamples != 0 {
		config.SlotSamples, config.HeadSamples = int64(c.SlotSamples), min(config.HeadSamples, int64(c.SlotSamples))
		config.BlockSamples = config.SlotSamples * int64(c.BlockSlots)
	}
	config.EsN0DB = c.EsN0
	config.Paced, config.Slowdown = c.Paced || c.Slowdown != 0, c.Slowdown
	config.StepSamples, config.LeadSamples = int64(c.Step), int64(c.Lead)
	config.WaitForAll, config.StopWhenEmpty = c.WaitForAll, c.StopWhenEmpty
	config.DurationSamples, config.Patient = sampleRate(config.RateHz).samples(c.Duration), !c.WaitForAll
	return config, err
}

// prepare reads and makes the signals that all airs from these flags share.
func (m *airModel) prepare(ctx context.Context, link rig.Link, format *frame.Format) (err error) {
	if m.Trace != "" {
		if m.Channel != "rayleigh" || m.Doppler != 0 {
			return errors.New("--trace takes the place of --channel and --doppler")
		}
		if m.trace, err = trace.Load(m.Trace); err != nil {
			return err
		}
	}
	if !slices.ContainsFunc(m.Fault, func(text string) bool { return strings.HasPrefix(text, air.Neighbour.String()+":") }) {
		return nil
	}
	other, err := frame.New(frame.Config{Waveform: format.Waveform, Codes: format.Codes(), Link: link.ID + 1})
	if err == nil {
		m.neighbourUplink, m.neighbourBroadcast, err = loopback.Neighbour(ctx, other)
	}
	return err
}

// build returns the air that the flags describe, for a link and its frames.
func (m *airModel) build(seed uint64, link rig.Link, format *frame.Format) (air.Config, error) {
	config := air.Typical(seed)
	if m.Radios == "ideal" {
		config = air.Ideal()
	}
	if m.BlockSlots == 0 || m.RandomFaults < 0 {
		return config, errors.New("--block-slots and --random-faults must be positive")
	}
	config.Seed, config.RateHz = seed, cmp.Or(link.RateHz, config.RateHz)
	config.UplinkHz, config.DownlinkHz = cmp.Or(link.UplinkHz, config.UplinkHz), cmp.Or(link.DownlinkHz, config.DownlinkHz)
	config.SymbolEnergy, config.SlotSamples = format.SymbolEnergy(), int64(format.SlotSamples())
	config.HeadSamples, config.BlockSamples = int64(format.GuardSamples()+format.HeadSamples()), config.SlotSamples*int64(m.BlockSlots)
	if link.Timed {
		config.SetTimed(complex(*cmp.Or(m.CrossGain, new(defaultCrossGain)), 0))
	} else if m.CrossGain != nil {
		return config, errors.New("--cross-gain needs --duplex timed: the sources hear each other only on one frequency")
	}
	if m.Hold {
		config.HoldRatio(format.Layout)
	}
	config.SetNeighbour(m.neighbourUplink, m.neighbourBroadcast)
	err := cmp.Or(m.applyFaults(&config), m.apply(&config), m.applyLinks(&config))
	return config, err
}

func (m *airModel) applyChannel(config *air.Config) error {
	channel, err := sim.ParseChannel(m.Channel)
	switch {
	case m.Trace != "":
		config.SetTrace(m.trace.Seconds, m.trace.HAC, m.trace.HBC)
	case err == nil && channel.Fades():
		config.SetFading(channel.KFactor())
	case err == nil:
		config.SetChannel(channel.FixedGain())
	case strings.ContainsAny(m.Channel, ",:"):
		return err
	case config.SetProfile(m.Channel) != nil:
		return fmt.Errorf("%w, or a delay profile: tgn-b, tgn-d, tgn-e, epa, eva or etu", err)
	}
	if m.Doppler != 0 && (!config.Links[air.A].Fading || m.BlockSlots != 1) {
		return errors.New("--doppler needs a --channel that fades, and takes the place of --block-slots")
	}
	config.Links[air.A].DopplerHz, config.Links[air.B].DopplerHz = m.Doppler, m.Doppler
	return nil
}

func (m *airModel) applyLinks(config *air.Config) error {
	if err := m.applyChannel(config); err != nil {
		return err
	}
	switch len(m.Delay) {
	case 0:
	case 1, 2:
		config.Links[air.A].DelaySamples, config.Links[air.B].DelaySamples = m.Delay[0], m.Delay[len(m.Delay)-1]
	default:
		return errors.New("--delay takes one value, or two as A,B")
	}
	for _, text := range m.Echo {
		var delay, re, im float64
		name, numbers, _ := strings.Cut(text, ":")
		source, err := airlink.ParseNode(name)
		if err == nil {
			_, err = fmt.Sscanf(numbers+"\n", "%g:%g,%g\n", &delay, &re, &im)
		}
		if err != nil || source == air.Relay {
			return fmt.Errorf("--echo %s: expected a or b, a delay and a gain, as in a:3.5:0.2,-0.1", text)
		}
		config.Links[source].Echoes = append(config.Links[source].Echoes, air.Echo{DelaySamples: delay, Gain: complex(re, im)})
	}
	return nil
}
