package main

import (
	"os/exec"
	"strings"
	"testing"

	"twrelay/internal/lab/benchmark"
	"twrelay/phy/frame"
)

// A peer that were fed wrongly would iterate to its limit and look slow.
func TestPeersDecodeWhatTheyAreGiven(t *testing.T) {
	probe := exec.Command("c++", "-E", "-x", "c++", "-")
	probe.Stdin = strings.NewReader("#include <itpp/itexports.h>\n#include <liquid/liquid.h>\n")
	if probe.Run() != nil {
		t.Skip("needs g++, libitpp-dev and libliquid-dev")
	}
	format, err := frame.New(frame.Config{})
	if err != nil {
		t.Fatal(err)
	}
	bench, err := benchmark.New(t.Context(), benchmark.Config{Format: format, Effort: 0.02})
	if err != nil {
		t.Fatal(err)
	}
	var result peer
	check := func(trial benchmark.Trial, err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		if speed, err := trial.Run(t.Context(), 0); err != nil || !(speed > 0) || result.Wrong > 0.05 {
			t.Errorf("speed %v with %v wrong, error %v", speed, result.Wrong, err)
		}
	}
	itpp, err := itppTrials(t.Context(), t.TempDir(), format, bench.Hard, &result, &result)
	for _, trial := range itpp {
		check(trial, err)
	}
	check(liquidTrial(t.Context(), t.TempDir(), &result))
}
