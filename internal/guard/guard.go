// Package guard runs a process that outlives this one only to switch its
// transmitter off. A radio does not notice that its host has died: it stays in
// transmit mode and radiates its oscillator.
package guard

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"syscall"
)

// Guard is a running guard, or nil.
type Guard struct {
	process *exec.Cmd
	pipe    io.WriteCloser
}

// Start runs a shell that waits for a line from this process. If the pipe ends
// first, as it does on a panic or kill -9, the shell runs the command with the
// radio's name appended.
func Start(command []string, radio string) (*Guard, error) {
	const script = `trap '' HUP INT TERM; read -r line || exec "$@"`
	args := slices.Concat([]string{"-c", script, "twr-guard"}, command, []string{radio})
	process := exec.CommandContext(context.Background(), "/bin/sh", args...)
	process.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	pipe, err := process.StdinPipe()
	if err == nil {
		err = process.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("starting the transmitter's guard: %w", err)
	}
	return &Guard{process, pipe}, nil
}

// Dismiss ends the guard without its command.
func (g *Guard) Dismiss() error {
	if g == nil {
		return nil
	}
	_, err := io.WriteString(g.pipe, "\n")
	if err = cmp.Or(g.process.Wait(), err); err != nil {
		return fmt.Errorf("the transmitter's guard: %w", err)
	}
	return nil
}
