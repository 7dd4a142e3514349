package hil

import (
	"math"
	"strings"
	"testing"

	"twrelay/internal/lab/sweep"
	"twrelay/internal/testkit/testdata"
)

func TestASweepStepsTheGainsOfTimedRadios(t *testing.T) {
	cfg := emulate(t, timedRig, Emulation{Seed: 1})
	format, err := cfg.Rig.Format()
	if err != nil {
		t.Fatal(err)
	}
	var link sweep.Link
	setups := map[sweep.Link]sweep.Setup{link: {Rig: cfg.Rig, Format: format}}
	if _, err := SweepBench(t.Context(), cfg, setups, link, []float64{12, 40}); err == nil || !strings.Contains(err.Error(), "this rig gives an Es/N0 of") {
		t.Errorf("a level above the rig's gave %v", err)
	}
	bench, err := SweepBench(t.Context(), cfg, setups, link, []float64{12})
	if err != nil {
		t.Fatal(err)
	}
	trial, err := bench.Measure(t.Context(), sweep.Order{Point: sweep.Point{EsN0DB: 12}, Seconds: 0.3, Batches: 1})
	if err != nil {
		t.Fatal(err)
	}
	f, want := (&sweep.Row{Trials: []sweep.Trial{trial}}).Figures(), 8*54*8/float64(2*format.SlotSamples())
	if math.Abs(*trial.MeasuredEsN0DB-12) > 1 || math.Abs(f.BitsPerSample.Value/want-1) > 0.05 || f.Lost != 0 {
		t.Errorf("got %+v at %.1f dB, want %.3f bit a sample at 12 dB", f, *trial.MeasuredEsN0DB, want)
	}
}

func TestFaultsOfTimedRadiosAreNamed(t *testing.T) {
	for _, c := range faultCases {
		if c.fault == CutCable || c.fault == Overdrive || c.fault == Spur {
			t.Run(string(c.fault), func(t *testing.T) {
				check := mustCheck(t, emulate(t, timedRig, Emulation{Fault: c.fault}))
				wantFailure(t, takeSteps(t.Context(), check, c.step), c.cause, "source B")
			})
		}
	}
}

func TestARunningLinkNamesASpurThatItSurvives(t *testing.T) {
	step := takeSteps(t.Context(), mustCheck(t, emulate(t, timedRig, Emulation{Fault: Spur})), "exchange")
	if step.Verdict != Passed || !strings.Contains(step.Figure, "source B hears a tone at 915.3 MHz") {
		t.Errorf("%s: %s", step.Verdict, step.Figure)
	}
}

func TestShippedRigsPassInFormat2(t *testing.T) {
	testdata.Long(t)
	for _, c := range [][2]string{
		{timedRig, "auto"}, {timedRig, "qpsk-1.00"}, {timedRig, "16qam-2.50"},
		{"fdd.toml", "auto"}, {"fdd-shared-clock.toml", "auto"}, {"three-radio.toml", "auto"},
	} {
		t.Run(c[0]+"/"+c[1], func(t *testing.T) {
			cfg := emulate(t, c[0], Emulation{Seed: 2}, "link.mcs", c[1])
			cfg.OnStep = func(s Step) {
				t.Log(s.Verdict, s.Name, s.Figure)
				if strings.Contains(s.Figure, " hears ") {
					t.Errorf("interference is named on a clean rig")
				}
			}
			if report, err := Run(t.Context(), cfg); err != nil || !report.Passed {
				t.Errorf("the rig failed: %v", err)
			}
		})
	}
}
