package emulator_test

import (
	"bytes"
	"errors"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"twrelay/hw/emulator"
	"twrelay/internal/dsp"
)

// tool prepares one of the programs that come with libhackrf.
func tool(t *testing.T, bench *emulator.Bench, name string, args ...string) *exec.Cmd {
	t.Helper()
	if _, err := exec.LookPath(name); err != nil {
		t.Skipf("%s is not installed: apt install hackrf", name)
	}
	command := exec.CommandContext(testContext(t), name, args...)
	command.Env = append(os.Environ(), bench.Env()...)
	return command
}

func TestHackrfInfoListsTheRadios(t *testing.T) {
	bench := startBench(t, uplinkPair())
	output, err := tool(t, bench, "hackrf_info").CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	for text, want := range map[string]int{
		"Found HackRF": 2, "Board ID Number: 2 (HackRF One)": 2, "(API:1.06)": 2, "failed": 0,
		"Serial number: 000000000000000000000000000000a1": 1,
		"Serial number: 000000000000000000000000000000c1": 1,
	} {
		if got := strings.Count(string(output), text); got != want {
			t.Errorf("%q appears %d times, want %d:\n%s", text, got, want, output)
		}
	}

	bench.Unplug("a1")
	bench.Unplug("c1")
	if output, _ := tool(t, bench, "hackrf_info").CombinedOutput(); !bytes.Contains(output, []byte("No HackRF boards found")) {
		t.Errorf("with both unplugged:\n%s", output)
	}
}

// The tools run at their default 10 Msps, which is not the air's rate.
func TestHackrfTransferCarriesAToneBetweenCrystals(t *testing.T) {
	const rateHz, sentHz, samples = 10e6, 300e3, 1_000_000
	config := uplinkPair()
	config.Radios[0].CrystalPPM, config.Radios[1].CrystalPPM = 20, -20
	bench := startBench(t, config)

	sent, received := filepath.Join(t.TempDir(), "sent.ci8"), filepath.Join(t.TempDir(), "received.ci8")
	var tone []byte
	for n := range samples {
		q, i := math.Sincos(2 * math.Pi * sentHz / rateHz * float64(n))
		tone = append(tone, byte(int8(math.Round(90*i))), byte(int8(math.Round(90*q))))
	}
	check(t, os.WriteFile(sent, tone, 0o600))

	// The tool gives up after a second without data, which a starved machine can cause.
	for try := 1; ; try++ {
		output, err := sendAndReceive(t, bench, sent, received)
		if err == nil {
			break
		}
		if try == 3 || !bytes.Contains(output, []byte("Couldn't transfer any bytes")) {
			t.Fatalf("%v\n%s", err, output)
		}
	}
	if bench.Transmitting("a1") {
		t.Error("the sender still transmits")
	}

	raw, err := os.ReadFile(received)
	check(t, err)
	if len(raw) != 2*samples {
		t.Fatalf("received %d bytes, want %d", len(raw), 2*samples)
	}
	heard := make([]complex64, samples/2)
	for n := range heard {
		heard[n] = complex(float32(int8(raw[samples+2*n])), float32(int8(raw[samples+2*n+1]))) / 128
	}
	dsp.Rotate(heard, heard, dsp.Sum(heard)/complex(float32(len(heard)), 0), 1, 0)
	const wantHz = sentHz + 40e-6*(uplinkHz+sentHz)
	if got := toneHz(heard, rateHz); math.Abs(got-wantHz) > 300 {
		t.Errorf("tone at %.0f Hz, want %.0f", got, wantHz)
	}
	// -3 dBFS leaves at -16 dBm, arrives at -56 dBm, and gains 43 dB.
	if got := 10 * math.Log10(float64(dsp.Energy(heard))/float64(len(heard))); math.Abs(got+13) > 1 {
		t.Errorf("tone at %.1f dBFS, want -13", got)
	}
}

// sendAndReceive sends a file once, which ends in libhackrf's flush, and then
// over and over while the other radio records.
func sendAndReceive(t *testing.T, bench *emulator.Bench, sent, received string) ([]byte, error) {
	t.Helper()
	send := []string{"-d", "a1", "-t", sent, "-f", "915000000", "-x", "30"}
	if output, err := tool(t, bench, "hackrf_transfer", send...).CombinedOutput(); err != nil {
		return output, err
	}
	var senderOutput bytes.Buffer
	sender := tool(t, bench, "hackrf_transfer", append(send, "-R")...)
	sender.Stderr = &senderOutput
	check(t, sender.Start())
	waitFor(t, func() bool { return bench.Transmitting("a1") })
	output, err := tool(t, bench, "hackrf_transfer",
		"-d", "c1", "-r", received, "-f", "915000000", "-l", "24", "-g", "16", "-n", "1000000").CombinedOutput()
	err = errors.Join(err, sender.Process.Signal(os.Interrupt), sender.Wait())
	return append(output, senderOutput.Bytes()...), err
}

func waitFor(t *testing.T, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Since(start) > patience {
			t.Fatal("timed out")
		}
	}
}
