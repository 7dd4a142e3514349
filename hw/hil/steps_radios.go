package hil

import (
	"context"
	"fmt"
	"slices"
	"time"

	"twrelay/hw/rig"
	"twrelay/phy/frame"
)

const (
	streamTime        = 3 * time.Second
	virtualStreamTime = 800 * time.Millisecond
	// rateTolerance allows for timing a stream of 16 ms transfers by the host's clock.
	rateTolerance = 0.05

	quietTime = 60 * time.Millisecond
	// settleTime lets automatic gain find its level.
	settleTime = 250 * time.Millisecond
	// referenceGainDB is where a receiver with automatic gain has its noise measured.
	referenceGainDB = 40
	// Automatic gain aims for -17 dBFS, so noise above maxNoiseDBFS leaves no link.
	// No working ADC is as quiet as minNoiseDBFS.
	maxNoiseDBFS = -25
	minNoiseDBFS = -90
	// maxStrayDB is how far signals that are not the rig's may lift the band over its noise.
	maxStrayDB        = 10
	maxClippedPercent = 0.1

	slowHostRemedy = "Lower link.rate, stop other programs, and check the host with `twr bench`."
	busRemedy      = "Move radios to another USB controller or host; `twr radios` shows the buses. A hub adds none, " +
		"and a HackRF never runs below 8 Msps, whatever link.rate is."
	rateRemedy = "Give every host the same link.rate, and check that nothing but 10 MHz is on a radio's CLKIN."
)

var sources = []frame.Role{frame.A, frame.B}

func (c *check) devices(ctx context.Context, step *Step) error {
	outcomes, err := c.everywhere(ctx, job{Kind: describe})
	if err != nil {
		return err
	}
	for _, role := range roles {
		usable := 0
		for _, r := range outcomes[role].Radios {
			twice := slices.ContainsFunc(c.report.Radios, func(other Radio) bool { return other.Serial == r.Serial })
			switch {
			case r.Problem != "":
				step.fail(RadioFault, fmt.Sprintf("%s, %s %s: %s", name(role), c.maker(role), r.Serial, r.Problem),
					"Compare the serial numbers or devices in the rig file with what `twr radios` lists on that host.")
			case twice:
				step.fail(MismatchedSettings, fmt.Sprintf("%s %s is named twice", c.maker(role), r.Serial), "Give each node radios of its own in the rig file.")
			default:
				usable++
			}
			c.report.Radios, c.report.Emulated = append(c.report.Radios, r), c.report.Emulated || r.Emulated
		}
		step.measure(name(role), "usable radios", float64(usable), "", atLeast(float64(len(outcomes[role].Radios))))
		c.compareSettings(step, role, outcomes[role].Settings)
	}
	step.sumUp("%d radios answer%s, and the nodes agree on the link", len(c.report.Radios), c.judgeBuses(step, outcomes))
	return nil
}

// compareSettings finds a host whose copy of the rig file differs.
func (c *check) compareSettings(step *Step, role frame.Role, theirs []Setting) {
	for i, ours := range c.report.Settings {
		if i < len(theirs) && theirs[i] == ours {
			continue
		}
		cause, value := MismatchedSettings, "unknown"
		if i < len(theirs) {
			value = theirs[i].Value
		}
		switch ours.Name {
		case rateSetting:
			cause = MismatchedRates
		case uplinkSetting, downlinkSetting:
			cause = WrongFrequency
		}
		step.fail(cause, fmt.Sprintf("the %s is %s at %s and %s here", ours.Name, value, name(role), ours.Value),
			"Give every host the same [link] table, flags and release of twr.")
	}
}

// sampleRate streams on all radios at once, since they may share a bus.
func (c *check) sampleRate(ctx context.Context, step *Step) error {
	span := streamTime
	if c.virtual {
		span = virtualStreamTime
	}
	outcomes, err := c.everywhere(ctx, job{Kind: stream, Span: span})
	if step.keep("stream", outcomes); err != nil {
		return err
	}
	for _, role := range roles {
		c.judgeStream(step, role, outcomes[role].Stream)
	}
	msps := c.rig.Link.RateHz / 1e6
	within := limit{msps * (1 - rateTolerance), msps * (1 + rateTolerance)}
	for _, role := range roles {
		f := outcomes[role].Stream
		rxPasses := step.measure(name(role)+", receiving", "rate", f.RxRateHz/1e6, "Msps", within)
		if txPasses := step.measure(name(role)+", transmitting", "rate", f.TxRateHz/1e6, "Msps", within); !rxPasses || !txPasses {
			step.fail(MismatchedRates, fmt.Sprintf("%s receives %.2f and transmits %.2f Msps without a shortfall, but the link has %.2f",
				name(role), f.RxRateHz/1e6, f.TxRateHz/1e6, msps), rateRemedy)
		}
	}
	step.sumUp("%s Msps for %v, with no overrun or underrun", step.span("%.2f", "rate"), span)
	return nil
}

func (c *check) judgeStream(step *Step, role frame.Role, f streamFigures) {
	kept := step.measure(name(role), "overruns and underruns", float64(f.Shortfalls), "", atMost(0))
	if !step.measure(name(role), "samples handled too late", float64(f.LostSamples), "", atMost(0)) || !kept {
		figure, remedy := fmt.Sprintf("%s had %d overruns and underruns", name(role), f.Shortfalls), "Stop other programs. "+busRemedy
		if kept {
			figure, remedy = fmt.Sprintf("%s handled %d samples too late", name(role), f.LostSamples), slowHostRemedy
		}
		step.fail(SlowHost, figure, remedy)
	}
}

func (c *check) noiseAndClipping(ctx context.Context, step *Step) error {
	quiet, err := c.everywhere(ctx, job{Kind: listen, Span: quietTime, HoldGainDB: new(referenceGainDB)})
	if step.keep("quiet", quiet); err != nil {
		return err
	}
	for _, role := range roles {
		judgeClipping(step, role, "with nothing sent", quiet[role].Hearing)
	}
	strays := ""
	for _, role := range roles {
		c.judgeNoise(step, role, quiet[role].Hearing)
		if peak := c.strayPeak(role, quiet[role].Hearing); peak != "" {
			strays += aside(name(role) + " hears " + peak)
		}
	}
	// Both sources at once are the loudest that the relay will hear.
	for _, way := range [][2][]frame.Role{{sources, {frame.Relay}}, {{frame.Relay}, sources}} {
		if step.Verdict == Failed {
			return nil
		}
		loud, err := c.overhear(ctx, sendNoise, way[0], job{Kind: listen, Span: settleTime}, way[1])
		if step.keep("loud", loud); err != nil {
			return err
		}
		for _, role := range way[1] {
			judgeClipping(step, role, "at full load", loud[role].Hearing)
		}
	}
	_, loudest := step.extremes("level at the ADC")
	_, clipped := step.extremes("clipped samples")
	step.sumUp("noise %s dBFS; loudest input %.0f dBFS, with %.3f%% of samples clipped%s", step.span("%.0f", "noise floor"), loudest, clipped, strays)
	return nil
}

func (c *check) judgeNoise(step *Step, role frame.Role, h hearing) {
	subject := fmt.Sprintf("%s, at %s", name(role), gain(h.GainDB))
	step.Spectra = append(step.Spectra, Spectrum{subject, c.rig.Link.RateHz, h.SpectrumDBFS})
	even := step.measure(subject, "other signals over the noise", h.PowerDBFS-h.NoiseDBFS, "dB", atMost(maxStrayDB))
	switch passes := step.measure(subject, "noise floor", h.NoiseDBFS, "dBFS", limit{minNoiseDBFS, maxNoiseDBFS}); {
	case h.NoiseDBFS < minNoiseDBFS:
		step.fail(RadioFault, fmt.Sprintf("%s gives constant samples", subject), "Raise its rx_gain; if nothing changes, replace the radio.")
	case !passes || !even:
		step.fail(Interference, fmt.Sprintf("with nothing sent, %s hears %.0f dBFS over a noise floor of %.0f dBFS%s", name(role), h.PowerDBFS, h.NoiseDBFS, aside(c.strayPeak(role, h))),
			interferenceRemedy+" Lower a fixed rx_gain.")
	}
}

func judgeClipping(step *Step, role frame.Role, when string, h hearing) {
	subject := fmt.Sprintf("%s %s, at %s", name(role), when, gain(h.GainDB))
	step.measure(subject, "level at the ADC", h.ADCLevelDBFS, "dBFS", unlimited)
	if step.measure(subject, "clipped samples", 100*h.ClippedFraction, "%", atMost(maxClippedPercent)) {
		return
	}
	remedy := fmt.Sprintf(`Lower %s.rx_gain or add attenuation. On a HackRF, set rx_gain to "auto" and switch rx_amp off.`, rig.Section(role))
	if h.GainDB == 0 {
		remedy = "Add attenuation before you transmit again: the gain is at its lowest, and more than -5 dBm destroys the input."
	}
	step.fail(Clipping, fmt.Sprintf("%s clips %.1f%% of its samples %s, at %s", name(role), 100*h.ClippedFraction, when, gain(h.GainDB)), remedy)
}
