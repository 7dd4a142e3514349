package hil

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"twrelay/hw/rig"
	"twrelay/internal/units"
	"twrelay/phy/frame"
)

// reportVersion is the version of the report's JSON form.
const reportVersion = 1

// Report is the result of a check.
type Report struct {
	Version int `json:"version"`
	// Program and RigFile are for the caller to fill in.
	Program string    `json:"program"`
	RigFile string    `json:"rig_file"`
	Started time.Time `json:"started"`
	Seconds float64   `json:"seconds"`
	// Emulated is set if any radio was: the report then says nothing of hardware.
	Emulated bool         `json:"emulated"`
	Passed   bool         `json:"passed"`
	Settings []Setting    `json:"settings"`
	Radios   []Radio      `json:"radios"`
	Steps    []Step       `json:"steps"`
	Sweep    []SweepPoint `json:"sweep,omitempty"`
}

// Setting is something that all three nodes must agree on.
type Setting struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

const (
	rateSetting     = "sample rate"
	uplinkSetting   = "uplink frequency"
	downlinkSetting = "downlink frequency"
)

func sharedSettings(r *rig.Rig, f *frame.Format) []Setting {
	duplex := "full"
	if r.Link.HalfDuplex {
		duplex = "half"
	}
	return []Setting{
		{rateSetting, units.Hertz(r.Link.RateHz).String()},
		{uplinkSetting, units.Hertz(r.Link.UplinkHz).String()},
		{downlinkSetting, units.Hertz(r.Link.DownlinkHz).String()},
		{"duplex", duplex},
		{"waveform", fmt.Sprint(f.Waveform)},
		{"code", fmt.Sprintf("%d symbols, hash %08x", f.BlockSymbols(), f.Codes().Fingerprint())},
		{"scheme", r.Link.Scheme.String()},
		{"link", strconv.Itoa(int(r.Link.ID))},
		{"frame format", strconv.Itoa(frame.Version)},
	}
}

// Radio is a HackRF that the rig names.
type Radio struct {
	Node string `json:"node"`
	// Use is receive, transmit or both.
	Use      string `json:"use"`
	Serial   string `json:"serial"`
	Board    string `json:"board"`
	Firmware string `json:"firmware"`
	Emulated bool   `json:"emulated"`
	// TxGainDB is its node's.
	TxGainDB int `json:"tx_gain_db"`
	// Problem says why it cannot be used, or is empty.
	Problem string `json:"problem,omitempty"`
}

// Verdict is how a step ended.
type Verdict string

// The verdicts.
const (
	Passed  Verdict = "pass"
	Failed  Verdict = "fail"
	Skipped Verdict = "skipped"
)

// Cause names why a step failed.
type Cause string

// The causes.
const (
	UnreachableHost    Cause = "unreachable host"
	RadioFault         Cause = "missing or faulty radio"
	MismatchedSettings Cause = "mismatched settings"
	MismatchedRates    Cause = "mismatched sample rates"
	SlowHost           Cause = "host too slow"
	Interference       Cause = "noise or interference"
	Clipping           Cause = "clipping receiver"
	DeadLink           Cause = "dead link"
	WeakLink           Cause = "weak link"
	WrongFrequency     Cause = "wrong frequency"
	BadCrystal         Cause = "crystal out of range"
	NoLock             Cause = "no lock"
	BlockErrors        Cause = "block errors"
)

// Step is one step's result.
type Step struct {
	Name    string  `json:"name"`
	Verdict Verdict `json:"verdict"`
	// Figure sums up what was measured: for a failure, what was wrong.
	Figure       string        `json:"figure"`
	Cause        Cause         `json:"cause,omitempty"`
	Remedy       string        `json:"remedy,omitempty"`
	Seconds      float64       `json:"seconds"`
	Measurements []Measurement `json:"measurements,omitempty"`
	Spectra      []Spectrum    `json:"spectra,omitempty"`
	// IQFiles lie beside the report. [Report.Save] writes them for a failed step.
	IQFiles []string `json:"iq_files,omitempty"`

	captures []namedCapture
}

// Measurement is one number and the range that passes.
type Measurement struct {
	Subject  string   `json:"subject"`
	Quantity string   `json:"quantity"`
	Value    float64  `json:"value"`
	Unit     string   `json:"unit"`
	Min      *float64 `json:"min,omitempty"`
	Max      *float64 `json:"max,omitempty"`
}

// Passed reports whether the value lies within its limits.
func (m Measurement) Passed() bool {
	return (m.Min == nil || m.Value >= *m.Min) && (m.Max == nil || m.Value <= *m.Max)
}

// Spectrum is what one receiver heard, in even steps across RateHz. Each value
// is what noise of that density would read over the whole band.
type Spectrum struct {
	Subject string    `json:"subject"`
	RateHz  float64   `json:"rate_hz"`
	DBFS    []float64 `json:"dbfs"`
}

// SweepPoint is the link at one transmit gain.
type SweepPoint struct {
	// TxGainDB, for A and B, goes below zero by lowering the samples.
	TxGainDB [2]float64 `json:"tx_gain_db"`
	// EsN0DB is the mean of the two sources' at the relay.
	EsN0DB float64 `json:"esn0_db"`
	// Blocks and Failed count both directions, end to end.
	Blocks int `json:"blocks"`
	Failed int `json:"failed"`
	// These are block error rates. Allowed is the most that passes.
	Measured  float64 `json:"measured"`
	Simulated float64 `json:"simulated"`
	Allowed   float64 `json:"allowed"`
}

type namedCapture struct {
	name string
	capture
}

// limit is a range that passes; an infinite end is open.
type limit struct{ low, high float64 }

var unlimited = limit{math.Inf(-1), math.Inf(1)}

func atMost(high float64) limit { return limit{math.Inf(-1), high} }
func atLeast(low float64) limit { return limit{low, math.Inf(1)} }

// measure records a number and reports whether it passes.
func (s *Step) measure(subject, quantity string, value float64, unit string, within limit) bool {
	m := Measurement{Subject: subject, Quantity: quantity, Value: value, Unit: unit}
	if !math.IsInf(within.low, 0) {
		m.Min = &within.low
	}
	if !math.IsInf(within.high, 0) {
		m.Max = &within.high
	}
	// Values of one quantity stand together.
	at := len(s.Measurements)
	for i, other := range s.Measurements {
		if other.Quantity == quantity {
			at = i + 1
		}
	}
	s.Measurements = slices.Insert(s.Measurements, at, m)
	return m.Passed()
}

// fail keeps the first cause, which the steps look for first.
func (s *Step) fail(cause Cause, figure, remedy string) {
	if s.Verdict != Failed {
		s.Verdict, s.Cause, s.Figure, s.Remedy = Failed, cause, figure, remedy
	}
}

// sumUp gives a step that has passed its figure.
func (s *Step) sumUp(format string, args ...any) {
	if s.Verdict == Passed {
		s.Figure = fmt.Sprintf(format, args...)
	}
}

// extremes returns the lowest and highest value recorded of a quantity.
func (s *Step) extremes(quantity string) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, m := range s.Measurements {
		if m.Quantity == quantity {
			low, high = min(low, m.Value), max(high, m.Value)
		}
	}
	return low, high
}

// span writes the range of a quantity, or its one value.
func (s *Step) span(format, quantity string) string {
	low, high := s.extremes(quantity)
	return strings.Join(slices.Compact([]string{fmt.Sprintf(format, low), fmt.Sprintf(format, high)}), " to ")
}

// keep holds on to the nodes' samples, in case the step fails.
func (s *Step) keep(label string, outcomes [3]outcome) {
	for _, role := range roles {
		if c := outcomes[role].Capture; len(c.Bytes) > 0 {
			s.captures = append(s.captures, namedCapture{label + "-at-" + rig.Section(role), c})
		}
	}
}
