package emulator_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"testing"

	"twrelay/hw/emulator"
	"twrelay/radio/hackrf"
)

// TestMain lets the test binary stand in for a node, and for its guard.
func TestMain(m *testing.M) {
	var err error
	switch {
	case len(os.Args) == 3 && os.Args[1] == "stop" && os.Getenv(hackrf.EmulatorVariable) != "":
		err = hackrf.Stop(os.Args[2])
	case len(os.Args) == 3 && os.Args[1] == "transmit":
		settings := pairSettings()
		settings.Emulated, settings.TxAmp, settings.AntennaPower = true, true, true
		if os.Args[2] == "guarded" {
			settings.Guard = []string{os.Args[0], "stop"}
		}
		if _, err = hackrf.Open(settings); err == nil {
			select {}
		}
	default:
		os.Exit(m.Run())
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func killWhileTransmitting(t *testing.T, bench *emulator.Bench, how string) {
	t.Helper()
	child := exec.CommandContext(testContext(t), os.Args[0], "transmit", how)
	child.Env, child.Stderr = append(os.Environ(), bench.Env()...), os.Stderr
	check(t, child.Start())
	waitFor(t, func() bool { return bench.Transmitting("a1") })
	check(t, child.Process.Kill())
	if err := child.Wait(); err == nil {
		t.Fatal("the node ended by itself")
	}
}

func TestGuardStopsTheTransmitterOfAKilledNode(t *testing.T) {
	bench := startBench(t, uplinkPair())
	killWhileTransmitting(t, bench, "guarded")
	waitFor(t, func() bool { return !bench.Transmitting("a1") })
	if state := bench.State("a1"); state.Amp || state.AntennaPower {
		t.Errorf("after the guard: %+v", state)
	}
}

func TestNothingIsInheritedFromAKilledProgram(t *testing.T) {
	bench := startBench(t, uplinkPair())
	killWhileTransmitting(t, bench, "unguarded")
	if state := bench.State("a1"); state.Mode != emulator.Transmitting || !state.Amp || !state.AntennaPower {
		t.Fatalf("the firmware should not notice that its host died: %+v", state)
	}
	r := open(t, pairSettings())
	for _, serial := range []string{"a1", "c1"} {
		if state := bench.State(serial); state.Amp || state.AntennaPower || state.ClockOut {
			t.Errorf("%s by default: %+v", serial, state)
		}
	}
	check(t, r.Close())
	if bench.Transmitting("a1") {
		t.Error("still transmitting after Close")
	}
}

func TestAFailedOpenLeavesNoRadioOn(t *testing.T) {
	bench := startBench(t, uplinkPair())
	settings := pairSettings()
	settings.Emulated, settings.TxSerial = true, "ff"
	if _, err := hackrf.Open(settings); !errors.Is(err, hackrf.ErrNotFound) {
		t.Fatal(err)
	}
	if mode := bench.State("c1").Mode; mode != emulator.Off {
		t.Errorf("the receiver is in mode %d", mode)
	}
	settings.TxSerial, settings.Guard = "a1", []string{"false"}
	check(t, open(t, settings).Close())
}
