package main

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"twrelay/internal/units"
	"twrelay/radio/airlink"
	"twrelay/sim/air"
)

// randomFaultGaps bounds the list of faults that --random-faults draws.
const randomFaultGaps = 100_000

func (m *airModel) applyFaults(config *air.Config) error {
	rate := sampleRate(config.RateHz)
	if gap := rate.samples(m.RandomFaults); gap > 0 {
		config.Faults = air.RandomFaults(config.Seed, 0, min(gap, air.Forever/randomFaultGaps)*randomFaultGaps, gap)
	}
	for _, text := range m.Fault {
		fault, err := rate.parseFault(text)
		if err != nil {
			return fmt.Errorf("--fault %s: %w", text, err)
		}
		config.Faults = append(config.Faults, fault)
	}
	return nil
}

// sampleRate reads times as counts of samples.
type sampleRate float64

func (rate sampleRate) samples(span time.Duration) int64 {
	return int64(math.Ceil(span.Seconds()*float64(rate) - 1e-6))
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

// faultSize is a number that may follow a fault's length.
type faultSize struct {
	unit   string
	field  *float64
	preset float64
}

func (rate sampleRate) faultSizes(f *air.Fault) []faultSize {
	level := func(dB float64) faultSize { return faultSize{"dB", &f.DB, dB} }
	switch f.Kind {
	case air.Fade, air.UplinkFade, air.DownlinkFade:
		return []faultSize{level(math.Inf(1))}
	case air.Burst, air.HeadBurst, air.LevelStep:
		return []faultSize{level(10)}
	case air.PhaseJump:
		return []faultSize{{"degrees", &f.Degrees, 45}}
	case air.Spur:
		return []faultSize{level(0), {"Hz", &f.OffsetHz, float64(rate) / 10}, {"Hz a second", &f.DriftHzPerSecond, 0}}
	case air.Chirp:
		return []faultSize{level(0), {"Hz", &f.OffsetHz, float64(rate) / 10}}
	case air.Neighbour:
		return []faultSize{level(-10), {"Hz", &f.OffsetHz, float64(rate) / 400}}
	case air.Bursts, air.PayloadBursts:
		return []faultSize{level(10), {"share", &f.Share, 0.1}}
	case air.Impulses:
		return []faultSize{level(30), {"share", &f.Share, 0.0005}}
	}
	return nil
}

func (s faultSize) parse(text string) (err error) {
	if strings.HasPrefix(s.unit, "Hz") {
		return (*units.SignedHertz)(s.field).UnmarshalText([]byte(text))
	}
	if *s.field, err = strconv.ParseFloat(text, 64); err != nil {
		return fmt.Errorf("%q is not a number (%s)", text, s.unit)
	}
	return nil
}

func (rate sampleRate) parseFault(text string) (air.Fault, error) {
	var fault air.Fault
	fields := strings.Split(text, ":")
	if len(fields) < 4 {
		return fault, errors.New("expected KIND:NODE:START:LENGTH[:SIZE...], as in fade:a:2s:500ms:40")
	}
	errs := make([]error, 4)
	fault.Kind, errs[0] = air.ParseFaultKind(fields[0])
	fault.Node, errs[1] = airlink.ParseNode(fields[1])
	fault.At, errs[2] = rate.parseSamples(fields[2])
	fault.Samples, errs[3] = rate.parseSamples(fields[3])
	given, sizes := fields[4:], rate.faultSizes(&fault)
	var wanted []string
	for i, size := range sizes {
		if *size.field, wanted = size.preset, append(wanted, size.unit); i < len(given) {
			errs = append(errs, size.parse(given[i]))
		}
	}
	switch {
	case errs[0] != nil || len(given) <= len(sizes):
	case len(sizes) == 0:
		errs = append(errs, fmt.Errorf("a %v has no level in dB", fault.Kind))
	default:
		errs = append(errs, fmt.Errorf("after its length, %v takes only: %s", fault.Kind, strings.Join(wanted, ", ")))
	}
	return fault, errors.Join(errs...)
}
