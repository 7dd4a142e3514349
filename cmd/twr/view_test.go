package main

import (
	"bufio"
	"encoding/json"
	"net"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"
)

// viewedState is the part of state.json that shows a node's plots to be wired up.
type viewedState struct {
	Nodes []struct {
		Name   string
		Counts struct{ Blocks, ReceivedBytes int64 }
		Plots  struct{ Points, Ratios, SpectrumDBFS []json.RawMessage }
	}
}

func (s *viewedState) complete() bool {
	for _, node := range s.Nodes {
		if node.Counts.Blocks == 0 || len(node.Plots.Points) == 0 || len(node.Plots.SpectrumDBFS) == 0 ||
			node.Name == "relay" && len(node.Plots.Ratios) == 0 || node.Name != "relay" && node.Counts.ReceivedBytes == 0 {
			return false
		}
	}
	return len(s.Nodes) == 3
}

func TestDemoShowsItsThreeProcessesOnOnePage(t *testing.T) {
	// In lockstep a busy machine costs only time, and the messages outlast the test.
	demo := exec.CommandContext(t.Context(), "twr", "demo", "--ui", "0", "--no-paced", "--bytes", "20000000", "--channel", "0,1")
	demo.Cancel = func() error { return demo.Process.Signal(os.Interrupt) }
	logs, err := demo.StderrPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := demo.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = demo.Wait() })
	first, _ := bufio.NewReader(logs).ReadString('\n')
	url := regexp.MustCompile(`http://127\.0\.0\.1:\d+/`).FindString(first)
	if url == "" {
		t.Fatalf("the log starts with %q, not with an address on loopback", first)
	}
	var state viewedState
	for deadline := time.Now().Add(time.Minute); !state.complete(); time.Sleep(100 * time.Millisecond) {
		response, err := http.Get(url + "state.json")
		if err != nil {
			t.Fatal(err)
		}
		err = json.NewDecoder(response.Body).Decode(&state)
		response.Body.Close()
		if err != nil || time.Now().After(deadline) {
			t.Fatalf("the view is incomplete (%v): %+v", err, state)
		}
	}
}

func TestAPortInUseIsReportedBeforeTheRadioOpens(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	relay := exec.CommandContext(t.Context(), "twr", "relay", "--air", t.TempDir()+"/none", "--ui", taken.Addr().String())
	output, _ := relay.CombinedOutput()
	if relay.ProcessState.ExitCode() != exitFailed || !strings.Contains(string(output), "cannot serve the live view") {
		t.Errorf("got %v and %q", relay.ProcessState, output)
	}
}

func TestAWatchedDemoIsPacedUnlessToldOtherwise(t *testing.T) {
	for line, want := range map[string]bool{"demo": false, "demo --paced": true, "demo --ui 0": true, "demo --ui 0 --no-paced": false} {
		var cli commandLine
		if _, err := newParser(&cli).Parse(strings.Fields(line)); err != nil || cli.Demo.paced() != want {
			t.Errorf("%s: got paced %v (%v), want %v", line, cli.Demo.paced(), err, want)
		}
	}
}
