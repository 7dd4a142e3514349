package emulator_test

import (
	"errors"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"twrelay/hw/emulator"
	"twrelay/radio"
	"twrelay/radio/hackrf"
)

// These tests hold the driver against behaviour that was read from the source of
// libhackrf and the firmware. TWR_LIBHACKRF runs them under another release.

// turningSettings opens "a1" of uplinkPair as a half-duplex radio.
func turningSettings() hackrf.Settings {
	s := pairSettings()
	s.RxSerial = s.TxSerial
	return s
}

func startPro(t *testing.T) *emulator.Bench {
	config := uplinkPair()
	config.Radios[0].Pro = true
	return startBench(t, config)
}

func TestAProTransmitsOnTheChosenFrequency(t *testing.T) {
	bench := startPro(t)
	wantOnFrequency := func(when string) {
		t.Helper()
		const tunedHz = uplinkHz - linkRateHz
		if state := bench.State("a1"); state.Mode != emulator.Transmitting || math.Abs(state.FrequencyHz-tunedHz) > 1 {
			t.Errorf("%s: mode %d, %+.0f Hz off", when, state.Mode, state.FrequencyHz-tunedHz)
		}
	}
	r := open(t, turningSettings())
	for range 3 {
		check(t, r.Switch(testContext(t), radio.Transmitting))
		wantOnFrequency("after receiving")
		check(t, r.Switch(testContext(t), radio.Receiving))
	}
	check(t, r.Close())

	bench.LeaveReceiving("a1")
	open(t, pairSettings())
	wantOnFrequency("after a killed receiver")
}

func TestAntennaPowerFollowsTheSettingsAndNotHackrfBiast(t *testing.T) {
	bench := startPro(t)
	for _, on := range []bool{false, true} {
		bench.RunBiast("a1")
		settings := turningSettings()
		settings.AntennaPower = on
		r := open(t, settings)
		for _, direction := range []radio.Direction{radio.Receiving, radio.Transmitting} {
			check(t, r.Switch(testContext(t), direction))
			if got := bench.State("a1").AntennaPower; got != on {
				t.Errorf("direction %d: antenna power is %v, want %v", direction, got, on)
			}
		}
		check(t, r.Close())
		if bench.State("a1").AntennaPower {
			t.Error("antenna power is on after Close")
		}
	}
}

// finishes fails the test if a call blocks.
func finishes(t *testing.T, what string, call func() error) error {
	t.Helper()
	result := make(chan error, 1)
	go func() { result <- call() }()
	select {
	case err := <-result:
		return err
	case <-time.After(30 * time.Second):
		t.Fatalf("%s blocks", what)
		return nil
	}
}

func TestARadioThatStopsAnsweringIsReportedAndBlocksNothing(t *testing.T) {
	config := uplinkPair()
	config.Radios = append(config.Radios, emulator.Radio{Serial: "b1", Node: emulator.B}, emulator.Radio{Serial: "b2", Node: emulator.B})
	bench := startBench(t, config)
	opened := func(rx, tx string) *hackrf.Radio {
		settings := pairSettings()
		settings.Emulated, settings.RxSerial, settings.TxSerial = true, rx, tx
		r, err := hackrf.Open(settings)
		check(t, err)
		return r
	}
	pair, turning := opened("c1", "a1"), opened("b1", "b1")
	for _, serial := range []string{"c1", "b1", "b2"} {
		bench.Hang(serial)
	}
	closed, listed := make(chan error, 1), make(chan []hackrf.Info, 1)
	go func() { closed <- pair.Close() }()
	go func() { infos, _ := hackrf.List(); listed <- infos }()

	check(t, finishes(t, "Switch", func() error { return turning.Switch(testContext(t), radio.Transmitting) }))
	n := newNode(t, turning, nil)
	n.await(radio.Unplugged)
	if err := finishes(t, "Close", func() error { return <-closed }); err == nil || !strings.Contains(err.Error(), "unplug it") {
		t.Errorf("closing a hung radio: %v", err)
	}
	if bench.Transmitting("a1") {
		t.Error("the node's other radio still transmits")
	}
	if err := finishes(t, "List", func() error { return (<-listed)[3].Err }); err == nil {
		t.Error("a hung radio is listed as usable")
	}

	bench.Unplug("b1")
	bench.Plug("b1")
	n.await(radio.Replugged)
	check(t, turning.Close())
}

func TestABusyRadioIsBusyOnMacOSToo(t *testing.T) {
	bench := startBench(t, uplinkPair())
	bench.ActAsMacOS("c1")
	first := open(t, pairSettings())
	infos, err := hackrf.List()
	check(t, err)
	if !errors.Is(infos[1].Err, hackrf.ErrBusy) {
		t.Errorf("listed with: %v", infos[1].Err)
	}
	time.AfterFunc(100*time.Millisecond, func() { _ = first.Close() })
	open(t, pairSettings())
}

func TestTheLastTurnsShortfallsAreNotCountedAgain(t *testing.T) {
	bench := startBench(t, uplinkPair())
	n := newNode(t, open(t, turningSettings()), nil)
	const turns = 4
	for range turns {
		n.events = 0
		n.listen(20 * time.Millisecond)
		bench.Stall("a1", 5*time.Millisecond)
		n.await(radio.Overflow)
		n.listen(20 * time.Millisecond)
		check(t, n.radio.Switch(n.ctx, radio.Transmitting))
		check(t, n.radio.Switch(n.ctx, radio.Receiving))
	}
	if status := n.radio.Status(); status.Overruns != turns || status.Underruns != 0 {
		t.Errorf("%d overruns were counted as %d, and %d underruns", turns, status.Overruns, status.Underruns)
	}
}

func TestALibraryThatCannotBeUsedIsToldWhy(t *testing.T) {
	bench := startBench(t, uplinkPair())
	const identity = `int hackrf_init(void) { return 0; } const char *hackrf_library_release(void) { return "2021.03.1"; }`
	calling := func(names ...string) string {
		return identity + "void " + strings.Join(names, "(), ") + "(); void (*used[])() = {" + strings.Join(names, ", ") + "};"
	}
	for _, c := range []struct{ name, source, want string }{
		{"too old", identity, "libhackrf 2021.03.1 is installed, and is too old"},
		// It gets as far as the binding, so the stand-in has all that libhackrf 2026.01 calls.
		{"calls of 2026.01", calling("libusb_get_bus_number", "libusb_get_parent", "libusb_endpoint_supports_raw_io",
			"libusb_endpoint_set_raw_io"), "is installed"},
		{"calls of the future", calling("libusb_new_call"), "the emulator's libusb lacks libusb_new_call"},
	} {
		library := filepath.Join(t.TempDir(), "libhackrf.so")
		standIns := strings.TrimPrefix(strings.Split(bench.Env()[0], ":")[0], "LD_LIBRARY_PATH=")
		compile := exec.CommandContext(t.Context(), "cc", "-shared", "-fPIC", "-o", library, "-x", "c", "-", "-L", standIns, "-l:libusb-1.0.so.0")
		compile.Stdin = strings.NewReader(c.source)
		check(t, compile.Run())
		child := exec.CommandContext(testContext(t), os.Args[0], "stop", "a1")
		child.Env = append(append(os.Environ(), bench.Env()...), "TWR_LIBHACKRF="+library)
		if output, _ := child.CombinedOutput(); !strings.Contains(string(output), c.want) || strings.Contains(string(output), "apt install") {
			t.Errorf("%s: got %s", c.name, output)
		}
	}
}

func TestThreeRadiosAreTooManyForOneBus(t *testing.T) {
	for _, c := range []struct {
		buses    [3]uint8
		overruns bool
	}{{[3]uint8{1, 1, 0}, false}, {[3]uint8{7, 7, 7}, true}} {
		var config emulator.Config
		for i, serial := range []string{"a1", "c1", "d1"} {
			config.Radios = append(config.Radios, emulator.Radio{Serial: serial, USBBus: c.buses[i]})
		}
		startBench(t, config)
		infos, err := hackrf.List()
		check(t, err)
		if infos[0].USBBus != int(c.buses[0]) || infos[1].USBBus != infos[0].USBBus || (infos[2].USBBus == infos[0].USBBus) != c.overruns {
			t.Errorf("buses %v are listed as %+v", c.buses, infos)
		}
		third := pairSettings()
		third.RxSerial, third.TxSerial = "", "d1"
		other := open(t, third)
		go func() {
			for err := error(nil); err == nil; {
				_, err = other.Read(t.Context(), nil)
			}
		}()
		n := newNode(t, open(t, pairSettings()), nil)
		if n.listen(100 * time.Millisecond); c.overruns {
			n.await(radio.Overflow)
		} else if n.events != 0 {
			t.Errorf("two radios on a bus: %v", n.events)
		}
		check(t, errors.Join(other.Close(), n.radio.Close()))
	}
}
