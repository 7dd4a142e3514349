package hil

import (
	"context"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"twrelay/hw/emulator"
	"twrelay/hw/rig"
	"twrelay/internal/lab/soapyair"
	"twrelay/internal/testkit/testdata"
	"twrelay/phy/frame"
)

var shippedRigs = []string{"three-radio.toml", "fdd.toml"}

const timedRig = "timed.toml"

// emulate loads a shipped rig, sets pairs of keys and values, and emulates it.
func emulate(t *testing.T, file string, e Emulation, settings ...string) Config {
	t.Helper()
	r, available := loadRig(t, file, settings...), emulator.Available
	if r.Nodes[frame.Relay].Backend == rig.Soapy {
		available = soapyair.Attach
	}
	if err := available(); err != nil {
		t.Skip(err)
	}
	v, err := Emulate(r, e)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		for _, node := range r.Nodes {
			if v.bench != nil && v.bench.Transmitting(node.HackRF.TxSerial) {
				t.Errorf("radio %s was left transmitting", node.HackRF.TxSerial)
			}
		}
		if err := v.Close(); err != nil {
			t.Error(err)
		}
	})
	return Config{Rig: r, Virtual: v}
}

func loadRig(t *testing.T, file string, settings ...string) *rig.Rig {
	t.Helper()
	r, err := rig.Load(filepath.Join("..", "rigs", file))
	if err != nil {
		t.Fatal(err)
	}
	for pair := range slices.Chunk(settings, 2) {
		if err := r.Set("test", pair[0], pair[1]); err != nil {
			t.Fatal(err)
		}
	}
	return r
}

func mustCheck(t *testing.T, cfg Config) *check {
	t.Helper()
	c, err := newCheck(cfg)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// takeSteps takes only the named steps, and returns the last or the first to fail.
func takeSteps(ctx context.Context, c *check, names ...string) (step Step) {
	for _, s := range steps {
		if slices.Contains(names, s.name) && step.Verdict != Failed {
			step = Step{Name: s.name}
			c.take(ctx, &step, s.run)
			c.report.Steps = append(c.report.Steps, step)
		}
	}
	return step
}

func wantFailure(t *testing.T, step Step, cause Cause, words string) {
	t.Helper()
	if step.Verdict != Failed || step.Cause != cause || !strings.Contains(step.Figure+step.Remedy, words) || step.Remedy == "" {
		t.Errorf("step %q: got %s, %q: %s %s\nwant %q with %q", step.Name, step.Verdict, step.Cause, step.Figure, step.Remedy, cause, words)
	}
}

var faultCases = []struct {
	fault Fault
	step  string
	cause Cause
}{
	{CutCable, "links", DeadLink},
	{Overdrive, "noise and clipping", Clipping},
	{Mistune, "links", WrongFrequency},
	{WrongRate, "links", MismatchedRates},
	{SlowUSB, "sample rate", SlowHost},
	{Spur, "noise and clipping", Interference},
}

func TestEachFaultIsNamedByItsStep(t *testing.T) {
	for _, c := range faultCases {
		t.Run(string(c.fault), func(t *testing.T) {
			check := mustCheck(t, emulate(t, shippedRigs[0], Emulation{Fault: c.fault}))
			wantFailure(t, takeSteps(t.Context(), check, c.step), c.cause, "source B")
		})
	}
}

func TestABusThatCannotCarryItsRadiosIsNamed(t *testing.T) {
	check := mustCheck(t, emulate(t, "three-radio.toml", Emulation{Fault: SharedBus}))
	wantFailure(t, takeSteps(t.Context(), check, "devices"), SlowHost, "share USB bus 1: they need 48 MB/s")

	var onBusOne [3]outcome
	for role := range onBusOne {
		onBusOne[role].Radios = []Radio{{Serial: "00" + rig.Section(roles[role]), USBBus: "1"}}
	}
	check.rig.Nodes[frame.B].HILAddress = "other-host:5741"
	var step Step
	if clause := check.judgeBuses(&step, onBusOne); step.Verdict == Failed || strings.Count(clause, "share USB bus 1") != 1 {
		t.Errorf("with one radio on another host: %q, %+v", clause, step)
	}
}

func TestTheWholeCheckStopsAtEachFault(t *testing.T) {
	testdata.Long(t)
	for _, file := range shippedRigs {
		for _, c := range faultCases {
			t.Run(file+"/"+string(c.fault), func(t *testing.T) {
				report, err := Run(t.Context(), emulate(t, file, Emulation{Seed: 7, Fault: c.fault}))
				if err != nil {
					t.Fatal(err)
				}
				at := slices.IndexFunc(report.Steps, func(s Step) bool { return s.Verdict != Passed })
				if report.Passed || at < 0 || report.Steps[at+1].Verdict != Skipped || len(report.Steps[at].captures) == 0 {
					t.Fatalf("got %+v", report.Steps)
				}
				wantFailure(t, report.Steps[at], c.cause, "source B")
			})
		}
	}
}

func TestShippedRigsPass(t *testing.T) {
	testdata.Long(t)
	for _, file := range append(shippedRigs, timedRig) {
		t.Run(file, func(t *testing.T) {
			cfg := emulate(t, file, Emulation{Seed: 2})
			cfg.OnStep = func(s Step) { t.Log(s.Verdict, s.Name, s.Figure) }
			report, err := Run(t.Context(), cfg)
			if err != nil || !report.Passed || !report.Emulated {
				t.Fatalf("passed %v, emulated %v: %v", report.Passed, report.Emulated, err)
			}
			if sweep := report.Sweep; len(sweep) < 4 || sweep[0].Measured > 0.01 || sweep[len(sweep)-1].Allowed < 0.2 || sweep[len(sweep)-1].Allowed > maxAllowedShare {
				t.Errorf("the sweep does not reach the waterfall: %+v", sweep)
			}
		})
	}
}

func TestCrystalsAreMeasuredAsTheyWereBuilt(t *testing.T) {
	const seed = 3
	c := mustCheck(t, emulate(t, shippedRigs[0], Emulation{Seed: seed}, "link.frequency", "2.4GHz"))
	if step := takeSteps(t.Context(), c, "links", "crystals"); step.Verdict != Passed || len(c.links) != 4 {
		t.Fatalf("%s: %s", step.Name, step.Figure)
	}
	built := make([]emulator.Radio, len(roles))
	emulator.DrawCrystals(built, seed, virtualPPM)
	ppm := func(role frame.Role) float64 { return built[slices.Index(roles, role)].CrystalPPM }
	for _, link := range c.links {
		carrier, clock := c.offsetsPPM(link)
		if want := ppm(link.from) - ppm(link.to); math.Abs(carrier-want) > 0.1 || math.Abs(clock-want) > 0.5 {
			t.Errorf("%s: got %.2f ppm by the carrier and %.2f by the clock, want %.2f", link.subject(), carrier, clock, want)
		}
	}
}

func TestAMissingRadioIsNamedAndTheRestSkipped(t *testing.T) {
	cfg := emulate(t, shippedRigs[1], Emulation{})
	serial := cfg.Rig.Nodes[frame.A].HackRF.TxSerial
	cfg.Virtual.bench.Unplug(serial)
	report, err := Run(t.Context(), cfg)
	if err != nil || report.Passed || len(report.Steps) != len(steps) || report.Steps[1].Verdict != Skipped {
		t.Fatalf("got %+v, %v", report, err)
	}
	wantFailure(t, report.Steps[0], RadioFault, "source A, HackRF "+serial)
}

func TestAnInterruptedCheckDoesNotPassOrKeepTransmitting(t *testing.T) {
	cfg := emulate(t, shippedRigs[1], Emulation{})
	ctx, interrupt := context.WithCancel(t.Context())
	go func() {
		waitFor(ctx, func() bool { return cfg.Virtual.bench.Transmitting(cfg.Rig.Nodes[frame.B].HackRF.TxSerial) })
		interrupt()
	}()
	report, err := Run(ctx, cfg)
	if err != nil || report.Passed || report.Steps[1].Figure != "interrupted" {
		t.Fatalf("got %+v, %v", report, err)
	}
}

func TestShippedRigsNeedChoicesBeforeARealCheck(t *testing.T) {
	for _, file := range shippedRigs {
		if err := Check(loadRig(t, file)); err == nil || !strings.Contains(err.Error(), "relay.tx_gain") {
			t.Errorf("%s: got %v", file, err)
		}
	}
}

func TestSavedReports(t *testing.T) {
	const markup = "<script>alert(1)</script>"
	kept := new(recorder)
	kept.add(tonePair())
	step := Step{Name: "links", Spectra: []Spectrum{{markup, 2e6, []float64{-50, -20}}}}
	step.measure(markup, "Es/N0", 3.14159, "dB", atLeast(12))
	step.fail(WeakLink, markup, "Raise it.")
	step.keep("from-a", [3]outcome{frame.Relay: {Capture: kept.capture(2e6)}})
	sweep := Step{Name: "gain sweep"}
	sweep.measure("", "", 0, "", unlimited)
	report := Report{Version: reportVersion, RigFile: markup, Steps: []Step{step, sweep}, Sweep: []SweepPoint{{EsN0DB: 12}}}
	dir := filepath.Join(t.TempDir(), "new")
	if err := report.Save(dir, false); err != nil {
		t.Fatal(err)
	}
	read := func(name string) []byte {
		content, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			t.Fatal(err)
		}
		return content
	}
	var back Report
	if err := json.Unmarshal(read(JSONFile), &back); err != nil || back.Steps[0].Cause != WeakLink || back.Steps[0].Measurements[0].Passed() {
		t.Fatalf("got %+v, %v", back, err)
	}
	data := strings.TrimSuffix(back.Steps[0].IQFiles[0], "meta") + "data"
	if got := (capture{Bytes: read(data)}).samples(); !slices.Equal(got, tonePair()) {
		t.Errorf("%s does not hold the samples that were kept", data)
	}
	if page := string(read(HTMLFile)); strings.Contains(page, "<script") || !strings.Contains(page, "3.14") || strings.Count(page, "data:image/svg") != 2 {
		t.Errorf("the page lacks a figure or a plot, or lets markup through:\n%.2000s", page)
	}
	if err := report.Save(dir, false); err == nil {
		t.Error("a report was replaced without force")
	}
	if err := report.Save(dir, true); err != nil {
		t.Error(err)
	}
}
