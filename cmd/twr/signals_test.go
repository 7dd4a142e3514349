package main

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/rs/zerolog"
)

// slowToStop is a program whose clean-up hangs.
func slowToStop() {
	ctx := watchSignals(zerolog.Nop())
	fmt.Println("running")
	<-ctx.Done()
	fmt.Println("stopping")
	time.Sleep(time.Minute)
}

func TestFirstSignalAsksAndSecondCtrlCKills(t *testing.T) {
	for _, first := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
		t.Run(first.String(), func(t *testing.T) {
			t.Parallel()
			program := exec.CommandContext(t.Context(), "slow-to-stop")
			out, err := program.StdoutPipe()
			if err != nil {
				t.Fatal(err)
			}
			if err := program.Start(); err != nil {
				t.Fatal(err)
			}
			lines := bufio.NewScanner(out)
			for _, step := range []struct {
				line   string
				pause  time.Duration
				signal os.Signal
			}{{"running", 0, first}, {"stopping", 2 * signalEcho, os.Interrupt}} {
				if lines.Scan(); lines.Text() != step.line {
					t.Fatalf("got %q, want %q", lines.Text(), step.line)
				}
				time.Sleep(step.pause)
				if err := program.Process.Signal(step.signal); err != nil {
					t.Fatal(err)
				}
			}
			if err := program.Wait(); program.ProcessState.ExitCode() != exitFailed {
				t.Errorf("got %v, want exit status %d", err, exitFailed)
			}
		})
	}
}
