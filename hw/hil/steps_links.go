package hil

import (
	"context"
	"fmt"
	"math"

	"twrelay/hw/rig"
	"twrelay/internal/units"
	"twrelay/phy/frame"
)

const (
	// minEsN0DB leaves the default code a few decibels at any phase between the sources.
	minEsN0DB = 12
	// Two crystals within 20 ppm differ by up to 40. Nothing that deserves the
	// name is wildPPM away.
	maxCrystalPPM = 50
	wildPPM       = 200
	// One crystal drives carrier and sample clock, so they agree to within the
	// synthesiser's step and what can be measured.
	agreementPPM = 5
	tuningStepHz = 500
)

// linkHearing is one link, measured alone.
type linkHearing struct {
	from, to frame.Role
	tones    tones
	// inputDB is the level before the receiver's gain.
	inputDB float64
	capture capture
}

func (l linkHearing) subject() string { return fmt.Sprintf("%v to %v", l.from, l.to) }

func (c *check) carrierHz(from frame.Role) float64 {
	if from == frame.Relay {
		return c.rig.Link.DownlinkHz
	}
	return c.rig.Link.UplinkHz
}

// offsetsPPM returns how fast the sender runs against the receiver.
func (c *check) offsetsPPM(l linkHearing) (carrier, clock float64) {
	return 1e6 * l.tones.CentreHz / c.carrierHz(l.from), 1e6 * (l.tones.SpacingHz/(2*toneCycles*c.rig.Link.RateHz) - 1)
}

// eachLink sends two tones from one node at a time.
func (c *check) eachLink(ctx context.Context, step *Step) error {
	for _, from := range []frame.Role{frame.A, frame.B, frame.Relay} {
		listeners := []frame.Role{frame.Relay}
		if from == frame.Relay {
			listeners = sources
		}
		heard, err := c.overhear(ctx, sendTones, []frame.Role{from}, job{Kind: listen, Span: settleTime}, listeners)
		if step.keep("from-"+rig.Section(from), heard); err != nil {
			return err
		}
		for _, to := range listeners {
			link, h := linkHearing{from: from, to: to, capture: heard[to].Capture}, heard[to].Hearing
			step.Spectra = append(step.Spectra, Spectrum{link.subject(), c.rig.Link.RateHz, h.SpectrumDBFS})
			if h.Tones == nil {
				err = c.searchWide(ctx, step, link, h)
			} else {
				link.tones, link.inputDB = *h.Tones, h.PowerDBFS-float64(h.GainDB)
				c.judgeLink(step, link)
			}
			if err != nil {
				return err
			}
		}
	}
	step.sumUp("Es/N0 %s dB on the four links", step.span("%.1f", "Es/N0"))
	return nil
}

// searchWide tells a link that is off its frequency from one that is dead.
func (c *check) searchWide(ctx context.Context, step *Step, link linkHearing, narrow hearing) error {
	step.measure(link.subject(), "tones in the link's band", 0, "", atLeast(2))
	heard, err := c.overhear(ctx, sendTones, []frame.Role{link.from}, job{Kind: listen, Span: settleTime, Wide: true}, []frame.Role{link.to})
	if step.keep("wide-from-"+rig.Section(link.from), heard); err != nil {
		return err
	}
	wide := heard[link.to]
	if t := wide.Hearing.Tones; t != nil && math.Abs(t.SpacingHz/(2*toneCycles*c.rig.Link.RateHz)-1) < 0.01 {
		// Less of the noise falls in the link's own band.
		link.tones = *t
		link.tones.EsN0DB += decibels(wide.Capture.RateHz / c.rig.Link.RateHz)
		c.judgeLink(step, link)
	}
	if narrow.PowerDBFS-narrow.NoiseDBFS > maxStrayDB {
		step.fail(Interference, fmt.Sprintf("while %s sends two tones, %s hears %.0f dBFS of something else%s",
			name(link.from), name(link.to), narrow.PowerDBFS, aside(c.strayPeak(link.to, narrow))),
			"Compare the spectra in the report, and stop other transmitters.")
	}
	step.fail(DeadLink, fmt.Sprintf("%s hears nothing of %s within %v of %v: %.0f dBFS at %s",
		name(link.to), name(link.from), units.Hertz(wide.Capture.RateHz/2), units.Hertz(c.carrierHz(link.from)), narrow.PowerDBFS, gain(narrow.GainDB)),
		"Follow the cable from one radio to the other, through every attenuator and splitter, and check that the rig file names the radios that it joins.")
	return nil
}

func (c *check) judgeLink(step *Step, link linkHearing) {
	c.links = append(c.links, link)
	carrierPPM, clockPPM := c.offsetsPPM(link)
	from, to, wild := name(link.from), name(link.to), limit{-wildPPM, wildPPM}
	if !step.measure(link.subject(), "sample clock offset", clockPPM, "ppm", wild) {
		step.fail(MismatchedRates, fmt.Sprintf("%s's samples run at %.4f times the rate of %s's", from, 1+clockPPM/1e6, to), rateRemedy)
	}
	slackKHz := (agreementPPM*c.carrierHz(link.from)/1e6 + tuningStepHz) / 1e3
	if !step.measure(link.subject(), "tuning error beyond the crystals", (carrierPPM-clockPPM)*c.carrierHz(link.from)/1e9, "kHz", limit{-slackKHz, slackKHz}) {
		step.fail(WrongFrequency, fmt.Sprintf("%s arrives at %s %+.1f kHz from %v, and their crystals explain only %+.1f kHz",
			from, to, link.tones.CentreHz/1e3, units.Hertz(c.carrierHz(link.from)), clockPPM*c.carrierHz(link.from)/1e9),
			"Give both nodes the same frequency, and check any converter between them.")
	}
	if !step.measure(link.subject(), "Es/N0", link.tones.EsN0DB, "dB", atLeast(minEsN0DB)) {
		step.fail(WeakLink, fmt.Sprintf("%s hears %s at an Es/N0 of %.1f dB, and needs %d", to, from, link.tones.EsN0DB, minEsN0DB),
			fmt.Sprintf("Raise %s.tx_gain by %.0f dB or more, tighten the connectors, and raise a fixed rx_gain.", rig.Section(link.from), math.Ceil(minEsN0DB-link.tones.EsN0DB)))
	}
}

// crystals judges the offsets that the tones have shown.
func (c *check) crystals(_ context.Context, step *Step) error {
	for _, link := range c.links {
		step.captures = append(step.captures, namedCapture{"from-" + rig.Section(link.from) + "-at-" + rig.Section(link.to), link.capture})
		ppm, _ := c.offsetsPPM(link)
		step.measure(link.subject(), "carrier offset", link.tones.CentreHz/1e3, "kHz", unlimited)
		if !step.measure(link.subject(), "crystal offset", ppm, "ppm", limit{-maxCrystalPPM, maxCrystalPPM}) {
			step.fail(BadCrystal, fmt.Sprintf("%s's crystal is %+.1f ppm from %s's, and the limit is %d", name(link.from), ppm, name(link.to), maxCrystalPPM),
				"Let the radios warm up. Replace the one that is in every link that fails, or feed its CLKIN from another's CLKOUT (clock_out = true).")
		}
	}
	step.sumUp("%s ppm between the ends of a link (%s kHz)", step.span("%+.1f", "crystal offset"), step.span("%+.1f", "carrier offset"))
	return nil
}
