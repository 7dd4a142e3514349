package main

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"twrelay/internal/testkit/testdata"
	"twrelay/pcd"
	"twrelay/radio/iqfile"
)

// iqFolder is a folder in which a test runs `twr iq` as a user would.
type iqFolder struct {
	testing.TB
	dir string
}

func newIQFolder(t testing.TB) iqFolder { return iqFolder{t, t.TempDir()} }

func (b iqFolder) path(name string) string { return filepath.Join(b.dir, name) }

func (b iqFolder) read(name string) []byte {
	b.Helper()
	content, err := os.ReadFile(b.path(name))
	if err != nil {
		b.Fatal(err)
	}
	return content
}

func (b iqFolder) write(name string, content []byte) {
	b.Helper()
	if err := os.WriteFile(b.path(name), content, 0o600); err != nil {
		b.Fatal(err)
	}
}

func (b iqFolder) command(line string) *exec.Cmd {
	command := exec.CommandContext(b.Context(), "twr", strings.Fields(line)...)
	command.Dir = b.dir
	return command
}

// run checks a command's exit status and that its output has each of the phrases.
func (b iqFolder) run(line string, wantStatus int, phrases ...string) string {
	b.Helper()
	command := b.command(line)
	output, _ := command.CombinedOutput()
	if status := command.ProcessState.ExitCode(); status != wantStatus {
		b.Fatalf("twr %s: exit status %d, want %d\n%s", line, status, wantStatus, output)
	}
	for _, phrase := range phrases {
		if !bytes.Contains(output, []byte(phrase)) {
			b.Errorf("twr %s: no %q in\n%s", line, phrase, output)
		}
	}
	return string(output)
}

func (b iqFolder) writeMessages(bytesA, bytesB int) {
	b.Helper()
	for id, size := range map[string]int{"a": bytesA, "b": bytesB} {
		message := make([]byte, size)
		_, _ = rand.NewChaCha8([32]byte{id[0], byte(size)}).Read(message)
		b.write(id+".bin", message)
	}
}

// send writes a.bin and b.bin, and returns the two sources' signals.
func (b iqFolder) send(bytesA, bytesB int, flags string) (a, other []complex128) {
	b.Helper()
	b.writeMessages(bytesA, bytesB)
	for _, id := range []string{"a", "b"} {
		b.run(fmt.Sprintf("iq send --id %[1]s --in %[1]s.bin --out %[1]s.cf32 --rate 2M --force %s", id, flags), 0)
	}
	return loadCF32(b, b.path("a.cf32")), loadCF32(b, b.path("b.cf32"))
}

// receive checks that a source gets the other's message from a downlink.
func (b iqFolder) receive(id, downlink, flags string) {
	b.Helper()
	b.run(fmt.Sprintf("iq receive --id %[1]s --sent %[1]s.bin --in %s --out got.bin --rate 2M --force %s", id, downlink, flags), 0)
	if !bytes.Equal(b.read("got.bin"), b.read(map[string]string{"a": "b.bin", "b": "a.bin"}[id])) {
		b.Fatalf("%s received other bytes than were sent", id)
	}
}

func (b iqFolder) mix(name string, m mixing, inputs ...[]complex128) string {
	b.Helper()
	name += map[bool]string{true: ".cs8", false: ".cf32"}[m.EightBit]
	saveIQ(b, b.path(name), m.apply(inputs...))
	return name
}

// plainMixing is an easy channel, for tests that are about something else.
func plainMixing() mixing {
	return mixing{
		Paths:  []mixerPath{{CarrierHz: 5000}, {GainDB: -1, PhaseRadians: 1.5, DelaySamples: 2.5, CarrierHz: 5050}},
		EsN0DB: 20, LeadSamples: 3000, RMS: 0.2,
	}
}

func TestIQThroughAnOutsideMixer(t *testing.T) {
	cases := 10
	if testdata.LongRuns() {
		cases = 600
	}
	for seed := range uint64(cases) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			b, random, corner := newIQFolder(t), rand.New(rand.NewPCG(seed, 1)), seed%2 == 0
			sizes := []int{0, 1, 432, 1000, 2500, 4000}
			sentA, sentB := b.send(sizes[random.IntN(len(sizes))], sizes[2+random.IntN(len(sizes)-2)], "")
			up := drawMixing(random, 2, corner)
			t.Logf("uplink: %+v", up)
			t.Log(b.run("iq relay --in "+b.mix("up", up, sentA, sentB)+" --out relayed.cf32 --rate 2M", 0))
			for _, id := range []string{"a", "b"} {
				down := drawMixing(random, 1, corner)
				t.Logf("downlink to %s: %+v", id, down)
				b.receive(id, b.mix("down", down, loadCF32(t, b.path("relayed.cf32"))), "")
			}
		})
	}
}

func TestIQGivesTheSameResultInEveryFormat(t *testing.T) {
	b := newIQFolder(t)
	sentA, sentB := b.send(900, 900, "")
	m := plainMixing()
	m.EightBit = true
	uplink := m.apply(sentA, sentB)
	samples := make([]complex64, len(uplink))
	for i, x := range uplink {
		samples[i] = complex64(x)
	}
	var want []byte
	for name, format := range map[string]string{
		"up.cfile": "", "up.cs8": "", "up.cu8": "", "up.sc16": "", "8.wav": "cu8", "16.wav": "", "float.wav": "cf32",
		"up.sigmf-meta": "cu32_be", "up.sigmf": "cf64_le",
	} {
		w, err := iqfile.Create(b.path(name), iqfile.WriteConfig{Format: format, RateHz: mixerRateHz})
		if err != nil {
			t.Fatal(err)
		}
		if err := errors.Join(w.Write(samples, 0), w.Commit()); err != nil {
			t.Fatal(err)
		}
		b.run("iq relay --rate 2M --out down.cf32 --report blocks.jsonl --force --in "+name, 0)
		got := append(b.read("blocks.jsonl"), b.read("down.cf32")...)
		if want == nil {
			want = got
		} else if !bytes.Equal(got, want) {
			t.Errorf("%s gives another report or broadcast", name)
		}
	}
	b.receive("b", "down.cf32", "")
}

func TestIQWithEverySchemeAndCode(t *testing.T) {
	b := newIQFolder(t)
	for link, schemes := range map[string][]pcd.Scheme{"": pcd.Schemes(), "--code long --carriers 256 --link 9": {pcd.Joint}} {
		sentA, sentB := b.send(900, 500, link)
		m := plainMixing()
		m.EsN0DB, m.Paths[1] = 25, mixerPath{GainDB: -6, CarrierHz: m.Paths[0].CarrierHz}
		uplink := b.mix("up", m, sentA, sentB)
		for _, scheme := range schemes {
			b.run(fmt.Sprintf("iq relay --in %s --out down.cf32 --rate 2M --force --scheme %v %s", uplink, scheme, link), 0)
			b.receive("a", "down.cf32", link)
		}
	}
}

// TestIQMemoryDoesNotGrow runs each command on a file of 4 GB.
func TestIQMemoryDoesNotGrow(t *testing.T) {
	if !testdata.LongRuns() || runtime.GOOS != "linux" {
		t.Skip("set TWR_LONG=1 on Linux to write 8 GB of recordings")
	}
	const messageBytes, limitMB = 31_500_000, 200
	b := newIQFolder(t)
	b.writeMessages(messageBytes, 0)
	for _, line := range []string{
		"send --id a --in a.bin --out up.cf32",
		"relay --in up.cf32 --out down.cf32 --report blocks.jsonl",
		"receive --id b --sent b.bin --in down.cf32 --out got.bin",
		"inspect up.cf32",
	} {
		command := b.command("iq " + line + " --rate 2M")
		output, err := command.CombinedOutput()
		usage, _ := command.ProcessState.SysUsage().(*syscall.Rusage)
		t.Logf("%s: at most %d MB resident, %v of CPU\n%s", line, usage.Maxrss>>10, command.ProcessState.UserTime()+command.ProcessState.SystemTime(), output)
		if err != nil || usage.Maxrss>>10 > limitMB {
			t.Fatalf("%v, or more than %d MB", err, limitMB)
		}
	}
	if info, err := os.Stat(b.path("up.cf32")); err != nil || info.Size() < 1<<32 || !bytes.Equal(b.read("got.bin"), b.read("a.bin")) {
		t.Errorf("the recording is too small or the message differs (%v)", err)
	}
}

// BenchmarkIQRelay times the whole process, with its files and its report, on
// an uplink at 15 dB and on noise, which has to be searched.
func BenchmarkIQRelay(b *testing.B) {
	folder := newIQFolder(b)
	sentA, sentB := folder.send(100_000, 100_000, "")
	for name, esN0DB := range map[string]float64{"frames": 15, "noise": -40} {
		m := plainMixing()
		m.EsN0DB = esN0DB
		const repeats = 12
		uplink := m.apply(sentA, sentB)
		saveIQ(b, folder.path(name+".cf32"), uplink)
		folder.write(name+".cf32", bytes.Repeat(folder.read(name+".cf32"), repeats))
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				folder.run("iq relay --rate 2M --force --out down.cf32 --report blocks.jsonl --in "+name+".cf32", map[string]int{"noise": 1}[name])
			}
			b.ReportMetric(float64(b.N*repeats*len(uplink))/b.Elapsed().Seconds()/1e6, "Msps")
		})
	}
}
