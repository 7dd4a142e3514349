// Package hil checks a rig with its radios in the loop, one step at a time,
// from the devices to the error rates. docs/reference/hil.md describes the steps.
//
// A step gives jobs to stations and judges what they measure. A station is one
// node's radios, on this host or, through [Serve], on another. It opens them
// for a job and closes them after it, so nothing transmits between jobs.
package hil

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/rs/zerolog"

	"twrelay/hw/rig"
	"twrelay/phy/frame"
)

var roles = []frame.Role{frame.Relay, frame.A, frame.B}

// Config sets up a check.
type Config struct {
	// Rig describes real radios, unless it is Virtual's.
	Rig     *rig.Rig
	Virtual *Virtual
	// OnStep, if set, is called as each step ends or is skipped.
	OnStep func(Step)
	Log    zerolog.Logger
}

// check is one run of the steps.
type check struct {
	rig      *rig.Rig
	format   *frame.Format
	virtual  bool
	stations [3]station
	report   *Report

	// These pass from one step to a later one.
	links    []linkHearing
	exchange [3]outcome
}

type stepFunc func(*check, context.Context, *Step) error

var steps = []struct {
	name string
	run  stepFunc
}{
	{"devices", (*check).devices},
	{"sample rate", (*check).sampleRate},
	{"noise and clipping", (*check).noiseAndClipping},
	{"links", (*check).eachLink},
	{"crystals", (*check).crystals},
	{"lock", (*check).lock},
	{"exchange", (*check).twoWayExchange},
	{"gain sweep", (*check).gainSweep},
}

// Check reports why a rig cannot be checked from this host. It starts no radio.
func Check(r *rig.Rig) error {
	for _, role := range roles {
		if r.Nodes[role].HILAddress == "" {
			if err := checkLocal(r, role); err != nil {
				return err
			}
		} else if _, err := r.Key(); err != nil {
			return err
		}
	}
	_, err := r.Format()
	return err
}

func checkLocal(r *rig.Rig, role frame.Role) error {
	if err := needRadio(r, role); err != nil {
		return err
	}
	if err := r.Ready(role); err != nil || !r.Link.HalfDuplex {
		return err
	}
	_, err := r.Key()
	return err
}

func needRadio(r *rig.Rig, role frame.Role) error {
	if backend := r.Nodes[role].Backend; backend != rig.HackRF && backend != rig.Soapy {
		return fmt.Errorf("the check drives HackRFs and SoapySDR radios, but %s.backend is %q", rig.Section(role), backend)
	}
	return nil
}

// Run takes the steps in order, and skips those after a failure. An error means
// that the check could not start; an interrupted one returns its report so far.
func Run(ctx context.Context, cfg Config) (*Report, error) {
	c, err := newCheck(cfg)
	if err != nil {
		return nil, err
	}
	c.run(ctx, cfg.OnStep)
	return c.report, nil
}

func newCheck(cfg Config) (*check, error) {
	if err := Check(cfg.Rig); err != nil {
		return nil, err
	}
	format, err := cfg.Rig.Format()
	if err != nil {
		return nil, err
	}
	c := &check{rig: cfg.Rig, format: format, virtual: cfg.Virtual != nil}
	c.report = &Report{Version: reportVersion, Started: time.Now(), Settings: sharedSettings(c.rig, format)}
	for _, role := range roles {
		if address := c.rig.Nodes[role].HILAddress; address == "" {
			c.stations[role] = &localStation{rig: c.rig, format: format, virtual: cfg.Virtual, log: nodeLog(cfg.Log)}
		} else if c.stations[role], err = newRemoteStation(c.rig, address); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func (c *check) run(ctx context.Context, onStep func(Step)) {
	c.report.Passed = true
	for _, s := range steps {
		step := Step{Name: s.name, Verdict: Skipped}
		if c.report.Passed {
			c.take(ctx, &step, s.run)
			c.report.Passed = step.Verdict == Passed
		}
		c.report.Steps = append(c.report.Steps, step)
		if onStep != nil {
			onStep(step)
		}
	}
	c.report.Seconds = time.Since(c.report.Started).Seconds()
}

func (c *check) take(ctx context.Context, step *Step, run stepFunc) {
	step.Verdict = Passed
	began := time.Now()
	err := run(c, ctx, step)
	step.Seconds = time.Since(began).Seconds()
	switch {
	case ctx.Err() != nil:
		*step = Step{Name: step.Name, Verdict: Skipped, Figure: "interrupted"}
	case errors.Is(err, errUnreachable):
		step.fail(UnreachableHost, err.Error(), "Start `twr hil --rig FILE --serve NODE` on that host, with the same key file, and open its hil_address in the firewall.")
	case err != nil:
		step.fail(RadioFault, err.Error(), "Run `twr radios` on that host. Replug the radio with a short cable, straight into the host or a powered hub.")
	case step.Verdict == Passed:
		step.captures = nil
	}
}

// nodeLog leaves a node's chatter to those who debug: the steps report what matters.
func nodeLog(log zerolog.Logger) zerolog.Logger {
	if log.GetLevel() > zerolog.DebugLevel {
		return log.Level(zerolog.ErrorLevel)
	}
	return log
}

// maker is how a message calls a node's radio.
func (c *check) maker(role frame.Role) string {
	if c.rig.Nodes[role].Backend == rig.HackRF {
		return "HackRF"
	}
	return "radio"
}

// gain is how a message gives a receive gain.
func gain(dB int) string {
	if dB == driversGainDB {
		return "the default gain"
	}
	return fmt.Sprintf("a gain of %d dB", dB)
}

// name is how a message calls a node.
func name(role frame.Role) string {
	if role == frame.Relay {
		return "the relay"
	}
	return "source " + role.String()
}
