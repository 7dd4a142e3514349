package hil

import "time"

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
	// USBBus is the number of its bus on its host, such as "1", or empty if that is not known.
	USBBus string `json:"usb_bus,omitempty"`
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
