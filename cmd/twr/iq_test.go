package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// iqBench is a folder in which a test runs `twr iq` as a user would.
type iqBench struct {
	*testing.T
	dir string
}

func newIQBench(t *testing.T) iqBench { return iqBench{t, t.TempDir()} }

func (b iqBench) path(name string) string { return filepath.Join(b.dir, name) }

func (b iqBench) read(name string) []byte {
	b.Helper()
	content, err := os.ReadFile(b.path(name))
	if err != nil {
		b.Fatal(err)
	}
	return content
}

func (b iqBench) write(name string, content []byte) {
	b.Helper()
	if err := os.WriteFile(b.path(name), content, 0o600); err != nil {
		b.Fatal(err)
	}
}

func (b iqBench) command(line string) *exec.Cmd {
	command := exec.CommandContext(b.Context(), "twr", strings.Fields(line)...)
	command.Dir = b.dir
	return command
}

// run checks a command's exit status and that its output has each of the phrases.
func (b iqBench) run(line string, wantStatus int, phrases ...string) string {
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

// send writes a.bin and b.bin, and returns the two sources' signals.
func (b iqBench) send(bytesA, bytesB int, flags string) (a, other []complex128) {
	b.Helper()
	for id, size := range map[string]int{"a": bytesA, "b": bytesB} {
		message := make([]byte, size)
		_, _ = rand.NewChaCha8([32]byte{id[0], byte(size)}).Read(message)
		b.write(id+".bin", message)
		b.run(fmt.Sprintf("iq send --id %[1]s --in %[1]s.bin --out %[1]s.cf32 --rate 2M --force %s", id, flags), 0)
	}
	return loadCF32(b, b.path("a.cf32")), loadCF32(b, b.path("b.cf32"))
}

// receive checks that a source gets the other's message from a downlink.
func (b iqBench) receive(id, downlink, flags string) {
	b.Helper()
	b.run(fmt.Sprintf("iq receive --id %[1]s --sent %[1]s.bin --in %s --out got.bin --rate 2M --force %s", id, downlink, flags), 0)
	if !bytes.Equal(b.read("got.bin"), b.read(map[string]string{"a": "b.bin", "b": "a.bin"}[id])) {
		b.Fatalf("%s received other bytes than were sent", id)
	}
}

func (b iqBench) mix(name string, m mixing, inputs ...[]complex128) string {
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
	if os.Getenv("TWR_LONG") != "" {
		cases = 600
	}
	for seed := range uint64(cases) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			b, random, corner := newIQBench(t), rand.New(rand.NewPCG(seed, 1)), seed%2 == 0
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
