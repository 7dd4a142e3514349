package main

import (
	"bufio"
	"bytes"
	"context"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"twrelay/hw/emulator"
	"twrelay/internal/lab/soapyair"
	"twrelay/internal/testkit/netns"
)

const emulatedRig = `version = 1
[link]
duplex = "full"
uplink_frequency = "905MHz"
downlink_frequency = "925MHz"
[relay]
backend = "hackrf"
rx_serial = "aaa1"
tx_serial = "aaa2"
tx_gain = 30
[a]
backend = "hackrf"
rx_serial = "bbb1"
tx_serial = "bbb2"
tx_gain = 30
[b]
backend = "hackrf"
rx_serial = "ccc1"
tx_serial = "ccc2"
tx_gain = 30
`

// radioLab is a folder with a rig file, and the environment of its emulated radios.
type radioLab struct {
	t   *testing.T
	dir string
	env []string
}

func newRadioLab(t *testing.T) *radioLab {
	t.Helper()
	if err := emulator.Available(); err != nil {
		t.Skip(err)
	}
	lab := &radioLab{t: t, dir: t.TempDir()}
	lab.must(os.WriteFile(filepath.Join(lab.dir, "rig.toml"), []byte(emulatedRig), 0o600))
	return lab
}

func (l *radioLab) must(err error) {
	l.t.Helper()
	if err != nil {
		l.t.Fatal(err)
	}
}

// twr prepares a command that gets Ctrl-C when the test ends.
func (l *radioLab) twr(args string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(l.t.Context(), 5*time.Minute)
	command := exec.CommandContext(ctx, "twr", strings.Fields(args)...)
	var log bytes.Buffer
	command.Dir, command.Env, command.Stderr = l.dir, append(os.Environ(), l.env...), &log
	command.Cancel = func() error { return command.Process.Signal(os.Interrupt) }
	l.t.Cleanup(func() {
		cancel()
		if _ = command.Wait(); l.t.Failed() {
			l.t.Logf("twr %s:\n%s", args, &log)
		}
	})
	return command
}

// useBench starts an emulator in this process, where the test can see its radios.
func (l *radioLab) useBench(radios ...emulator.Radio) *emulator.Bench {
	bench, err := emulator.Start(emulator.Config{Radios: radios, UplinkHz: 905e6, DownlinkHz: 925e6})
	l.must(err)
	l.t.Cleanup(func() { l.must(bench.Close()) })
	l.env = bench.Env()
	return bench
}

func TestRadiosGivesRemedies(t *testing.T) {
	lab := newRadioLab(t)
	expect := func(status int, texts ...string) {
		t.Helper()
		var output bytes.Buffer
		command := lab.twr("radios")
		command.Stdout, command.Stderr = &output, &output
		_ = command.Run()
		for _, text := range texts {
			if command.ProcessState.ExitCode() != status || !strings.Contains(output.String(), text) {
				t.Errorf("want status %d and %q, got %v:\n%s", status, text, command.ProcessState, &output)
			}
		}
	}
	lab.useBench(emulator.Radio{Serial: "a1", USBBus: 3}, emulator.Radio{Serial: "a2", USBBus: 3}, emulator.Radio{Serial: "a3", USBBus: 3})
	expect(0, "ready  3", "USB bus 3 cannot carry its 3 HackRFs at once: they need at least 48 MB/s")
	bench := lab.useBench(emulator.Radio{Serial: "a1"}, emulator.Radio{Serial: "b2", NoPermission: true})
	expect(1, "00a1  HackRF One", "udev", "plugdev")
	bench.Unplug("b2")
	expect(0, "ready")
	bench.Unplug("a1")
	expect(1, "no HackRF is attached", "lsusb")
	lab.env = append(lab.env, "TWR_LIBHACKRF="+filepath.Join(lab.dir, "missing.so"))
	expect(1, "apt install libhackrf0")
	lab.env = []string{"TWR_EMULATOR=" + filepath.Join(lab.dir, "usb")}
	expect(1, "only emulated radios")
}

func TestEveryEndOfANodeStopsItsTransmitter(t *testing.T) {
	lab := newRadioLab(t)
	bench := lab.useBench(emulator.Radio{Serial: "aaa1"}, emulator.Radio{Serial: "aaa2"})
	await := func(transmitting bool) {
		t.Helper()
		for start := time.Now(); bench.Transmitting("aaa2") != transmitting; time.Sleep(5 * time.Millisecond) {
			if time.Since(start) > time.Minute {
				t.Fatalf("transmitting is still %v", !transmitting)
			}
		}
	}
	for _, signal := range []os.Signal{os.Interrupt, os.Kill} {
		relay := lab.twr("relay --rig rig.toml")
		lab.must(relay.Start())
		await(true)
		lab.must(relay.Process.Signal(signal))
		await(false)
		_ = relay.Wait()
	}

	relay := lab.twr("relay --rig rig.toml")
	lab.must(relay.Start())
	await(true)
	bench.Hang("aaa1")
	lab.must(relay.Process.Signal(syscall.SIGTERM))
	await(false)
	if _ = relay.Wait(); relay.ProcessState.ExitCode() != 1 {
		t.Errorf("with a receiver that does not answer, the relay ended with %v", relay.ProcessState)
	}
}

func TestThreeProcessesExchangeFilesOverEmulatedRadiosOnTheAir(t *testing.T) {
	lab := newRadioLab(t)
	lab.must(lab.twr("air --listen ./air.sock --rate 8M --radios ideal --channel 0.5,0.5 --esn0 20").Start())
	radios := lab.twr("radios emulate --rig rig.toml --air ./air.sock")
	exports, err := radios.StdoutPipe()
	lab.must(err)
	lab.must(radios.Start())
	for lines := bufio.NewScanner(exports); len(lab.env) < 2 && lines.Scan(); {
		lab.env = append(lab.env, strings.NewReplacer("export ", "", "'", "").Replace(lines.Text()))
	}
	if len(lab.env) < 2 {
		t.Fatal("the emulator printed no environment")
	}

	lab.must(lab.twr("relay --rig rig.toml").Start())
	files := map[string][]byte{"a": make([]byte, 9000), "b": make([]byte, 4000)}
	var sources []*exec.Cmd
	for id, data := range files {
		_, _ = rand.NewChaCha8([32]byte{id[0]}).Read(data)
		lab.must(os.WriteFile(filepath.Join(lab.dir, id), data, 0o600))
		source := lab.twr("source --rig rig.toml --id " + id + " --in " + id + " --out at-" + id)
		lab.must(source.Start())
		sources = append(sources, source)
	}
	for _, source := range sources {
		lab.must(source.Wait())
	}
	for at, from := range map[string]string{"at-a": "b", "at-b": "a"} {
		if got, err := os.ReadFile(filepath.Join(lab.dir, at)); err != nil || !bytes.Equal(got, files[from]) {
			t.Errorf("%s differs from %s: %v", at, from, err)
		}
	}
}

func TestRadiosListsWhatSoapySDRFinds(t *testing.T) {
	isolated := netns.Prefix()
	if _, err := soapyair.Env(); err != nil || isolated == nil {
		t.Skip("needs SoapySDR's headers, and a network namespace: ", err)
	}
	for args, want := range map[string]string{
		"radios": "driver=twrair,node=relay  emulated radio", "radios --network --json": `{"device":"driver=twrair,node=b",`,
	} {
		command := exec.CommandContext(t.Context(), isolated[0], append(isolated[1:], strings.Fields("twr radios emulate --soapy -- twr "+args)...)...)
		command.Env = append(os.Environ(), "TWR_LIBHACKRF="+filepath.Join(t.TempDir(), "missing.so"))
		if output, err := command.CombinedOutput(); err != nil || !strings.Contains(string(output), want) {
			t.Errorf("twr %s: %v\n%s", args, err, output)
		}
	}
}
