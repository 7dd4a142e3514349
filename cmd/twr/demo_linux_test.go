package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// processesUsing counts the live processes whose command line mentions a folder.
func processesUsing(folder string) (count int) {
	lines, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, path := range lines {
		if line, err := os.ReadFile(path); err == nil && strings.Contains(string(line), folder) {
			count++
		}
	}
	return count
}

func awaitProcesses(t *testing.T, folder string, want int) {
	t.Helper()
	for giveUp := time.Now().Add(time.Minute); processesUsing(folder) != want; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(giveUp) {
			t.Fatalf("%d children are running, want %d", processesUsing(folder), want)
		}
	}
}

func TestStoppedDemoLeavesNoChild(t *testing.T) {
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
		t.Run(fmt.Sprint(int(signal)), func(t *testing.T) {
			folder := t.TempDir()
			demo := exec.CommandContext(t.Context(), "twr", "demo", "--bytes", "20000000")
			demo.Env = append(os.Environ(), "TMPDIR="+folder)
			if err := demo.Start(); err != nil {
				t.Fatal(err)
			}
			awaitProcesses(t, folder, 4)
			if err := demo.Process.Signal(signal); err != nil {
				t.Fatal(err)
			}
			if err := demo.Wait(); err == nil {
				t.Error("an interrupted demo exited with status 0")
			}
			if signal == syscall.SIGKILL {
				awaitProcesses(t, folder, 0)
				return
			}
			left, err := os.ReadDir(folder)
			if running := processesUsing(folder); running != 0 || len(left) != 0 || err != nil || demo.ProcessState.ExitCode() != exitFailed {
				t.Errorf("%d children and the files %v are left (%v); exit status %d", running, left, err, demo.ProcessState.ExitCode())
			}
		})
	}
}
