package main

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"
)

func TestSimSurvivesAnInterrupt(t *testing.T) {
	state := filepath.Join(t.TempDir(), "run.json")
	sim := func(more ...string) *exec.Cmd {
		return exec.CommandContext(t.Context(), "twr", append([]string{"sim", "--scheme", "uncoded-xor", "--esn0", "25", "--format", "csv", "--workers", "1"}, more...)...)
	}
	endless := sim("--frames", "10000000000", "--state", state)
	var partial, complaint bytes.Buffer
	endless.Stdout, endless.Stderr = &partial, &complaint
	if err := endless.Start(); err != nil {
		t.Fatal(err)
	}
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		if _, err := os.Stat(state); err == nil {
			break
		}
	}
	if err := endless.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	_ = endless.Wait()
	if endless.ProcessState.ExitCode() != exitFailed || !strings.Contains(complaint.String(), "--state "+state) || !strings.HasPrefix(partial.String(), "scheme,") {
		t.Fatalf("got %v with %q and %q", endless.ProcessState, &partial, &complaint)
	}
	saved, err := readSimResults(state)
	if err != nil {
		t.Fatal(err)
	}
	frames := strconv.FormatInt(saved.Rows[0].Frames+50, 10)
	got, err := sim("--frames", frames, "--state", state).Output()
	want, wantErr := sim("--frames", frames).Output()
	if err != nil || wantErr != nil || !bytes.Equal(got, want) {
		t.Errorf("resumed: %s, %v; in one go: %s, %v", got, err, want, wantErr)
	}
}
