package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"twrelay/phy/frame"
	"twrelay/radio/airlink"
	"twrelay/sim"
	"twrelay/sim/air"
)

// randomFaultGaps bounds the list of faults that --random-faults draws.
const randomFaultGaps = 100_000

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

type airRadioFlags struct {
	Radios           string     `default:"typical" enum:"typical,ideal" placeholder:"KIND" help:"What the flags below start from: typical (8 bits, flaws drawn from the seed) or ideal (default: ${default})."`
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

func (c *airCommand) config() (air.Config, error) {
	config := air.Typical(c.Seed)
	if c.Radios == "ideal" {
		config = air.Ideal()
	}
	if c.BlockSlots == 0 || c.Duration < 0 || c.RandomFaults < 0 {
		return config, errors.New("--block-slots, --duration and --random-faults must be positive")
	}
	config.Seed, config.EsN0DB = c.Seed, c.EsN0
	if err := c.applyRig(&config); err != nil {
		return config, err
	}
	rate := sampleRate(config.RateHz)
	config.Paced, config.Slowdown = c.Paced || c.Slowdown != 0, c.Slowdown
	config.StepSamples, config.LeadSamples = int64(c.Step), int64(c.Lead)
	config.WaitForAll, config.StopWhenEmpty, config.DurationSamples = c.WaitForAll, c.StopWhenEmpty, rate.samples(c.Duration)
	config.Patient = !c.WaitForAll
	if gap := rate.samples(c.RandomFaults); gap > 0 {
		config.Faults = air.RandomFaults(c.Seed, 0, min(gap, air.Forever/randomFaultGaps)*randomFaultGaps, gap)
	}
	for _, text := range c.Fault {
		fault, err := rate.parseFault(text)
		if err != nil {
			return config, fmt.Errorf("--fault %s: %w", text, err)
		}
		config.Faults = append(config.Faults, fault)
	}
	if err := c.apply(&config); err != nil {
		return config, err
	}
	err := c.applyLinks(&config)
	return config, err
}

// applyRig fills in, from the rig file or the default rig, what the flags leave open.
func (c *airCommand) applyRig(config *air.Config) error {
	r, err := (&linkFlags{Rig: c.Rig}).load(nil)
	if err != nil {
		return err
	}
	format, err := r.Format()
	if err != nil {
		return err
	}
	c.Listen = cmp.Or(c.Listen, r.Nodes[frame.Relay].AirAddress)
	config.RateHz = cmp.Or(float64(c.Rate), r.Link.RateHz, config.RateHz)
	config.UplinkHz = cmp.Or(float64(c.Frequency), r.Link.UplinkHz, config.UplinkHz)
	config.DownlinkHz = cmp.Or(float64(c.Frequency), r.Link.DownlinkHz, config.DownlinkHz)
	config.SymbolEnergy, config.SlotSamples = format.SymbolEnergy(), cmp.Or(int64(c.SlotSamples), int64(format.SlotSamples()))
	config.HeadSamples = min(int64(format.GuardSamples()+format.HeadSamples()), config.SlotSamples)
	config.BlockSamples = config.SlotSamples * int64(c.BlockSlots)
	return nil
}

// sampleRate reads times as counts of samples.
type sampleRate float64

func (rate sampleRate) samples(span time.Duration) int64 {
	return int64(math.Ceil(span.Seconds()*float64(rate) - 1e-6))
}

func (c *airCommand) applyLinks(config *air.Config) error {
	channel, err := sim.ParseChannel(c.Channel)
	if err != nil {
		return err
	}
	if channel.Fades() {
		config.SetFading(channel.KFactor())
	} else {
		config.SetChannel(channel.FixedGain())
	}
	switch len(c.Delay) {
	case 0:
	case 1, 2:
		config.Links[air.A].DelaySamples, config.Links[air.B].DelaySamples = c.Delay[0], c.Delay[len(c.Delay)-1]
	default:
		return errors.New("--delay takes one value, or two as A,B")
	}
	for _, text := range c.Echo {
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

func (rate sampleRate) parseFault(text string) (air.Fault, error) {
	var fault air.Fault
	fields := strings.Split(text, ":")
	if len(fields) != 4 && len(fields) != 5 {
		return fault, errors.New("expected KIND:NODE:START:LENGTH[:DB], as in fade:a:2s:500ms:40")
	}
	var errs [5]error
	fault.Kind, errs[0] = air.ParseFaultKind(fields[0])
	fault.Node, errs[1] = airlink.ParseNode(fields[1])
	fault.At, errs[2] = rate.parseSamples(fields[2])
	fault.Samples, errs[3] = rate.parseSamples(fields[3])
	switch {
	case len(fields) == 5 && fault.Kind >= air.Drop:
		errs[4] = fmt.Errorf("a %v has no level in dB", fault.Kind)
	case len(fields) == 5:
		if fault.DB, errs[4] = strconv.ParseFloat(fields[4], 64); errs[4] != nil {
			errs[4] = fmt.Errorf("%q is not a number of dB", fields[4])
		}
	case fault.Kind <= air.DownlinkFade:
		fault.DB = math.Inf(1)
	default:
		fault.DB = 10
	}
	return fault, errors.Join(errs[:]...)
}

func (rate sampleRate) parseSamples(text string) (int64, error) {
	if text == "forever" {
		return air.Forever, nil
	}
	if samples, err := strconv.ParseInt(text, 10, 64); err == nil {
		return samples, nil
	}
	span, err := time.ParseDuration(text)
	if err != nil {
		return 0, fmt.Errorf("%q is neither a count of samples nor a time such as 1.5s", text)
	}
	return rate.samples(span), nil
}
