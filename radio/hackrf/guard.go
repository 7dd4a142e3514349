package hackrf

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"syscall"
)

// guard is a process that outlives this one only to switch its transmitter off.
// The firmware does not notice that its host has died: it stays in transmit
// mode and radiates its oscillator.
type guard struct {
	process *exec.Cmd
	pipe    io.WriteCloser
}

// startGuard runs a shell that waits for a line from this process. If the pipe
// ends first, as it does on a panic or kill -9, the shell runs the command.
func startGuard(command []string, serial string) (*guard, error) {
	const script = `trap '' HUP INT TERM; read -r line || exec "$@"`
	args := slices.Concat([]string{"-c", script, "twr-guard"}, command, []string{serial})
	process := exec.CommandContext(context.Background(), "/bin/sh", args...)
	process.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	pipe, err := process.StdinPipe()
	if err == nil {
		err = process.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("hackrf: starting the transmitter's guard: %w", err)
	}
	return &guard{process, pipe}, nil
}

func (g *guard) dismiss() error {
	if g == nil {
		return nil
	}
	_, err := io.WriteString(g.pipe, "\n")
	if err = cmp.Or(g.process.Wait(), err); err != nil {
		return fmt.Errorf("hackrf: the transmitter's guard: %w", err)
	}
	return nil
}

// needsGuard is false where a child would see real radios in place of this
// process's emulated ones.
func (r *Radio) needsGuard() bool {
	return r.txDevice != nil && len(r.settings.Guard) > 0 &&
		(r.lib.emulator == nil || os.Getenv(EmulatorVariable) != "")
}
