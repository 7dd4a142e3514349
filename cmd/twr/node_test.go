package main

import (
	"bufio"
	"io"
	"os/exec"
	"strings"
	"testing"
)

func TestSourceSaysWhatItWaitsForAndWhyItStops(t *testing.T) {
	t.Chdir(t.TempDir())
	source := exec.CommandContext(t.Context(), "twr", "source", "--id", "a", "--air", "./air.sock")
	pipe, err := source.StderrPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := source.Start(); err != nil {
		t.Fatal(err)
	}
	log := bufio.NewReader(pipe)
	if line, err := log.ReadString('\n'); !strings.Contains(line, "waiting for `twr air`") || !strings.Contains(line, "air.sock") {
		t.Fatalf("without an air, the log begins %q (%v)", line, err)
	}
	air := exec.CommandContext(t.Context(), "twr", "air", "--listen", "./air.sock", "--duration", "10ms")
	if output, err := air.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	rest, err := io.ReadAll(log)
	if source.Wait() == nil || !strings.Contains(string(rest), "the virtual air has stopped: the transfer is incomplete") {
		t.Errorf("got exit status %d and the log %q (%v)", source.ProcessState.ExitCode(), rest, err)
	}
}
