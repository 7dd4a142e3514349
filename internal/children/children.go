// Package children runs copies of this program and leaves none behind.
package children

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"
	"time"
)

// stopGrace is how long a child may take to stop before it is killed.
const stopGrace = 5 * time.Second

// Child is a running copy of this program.
type Child struct {
	Name    string
	process *os.Process
	done    chan struct{}
	err     error
}

// Group holds the children started so far. One goroutine uses it.
type Group struct {
	children []*Child
	exits    chan *Child
}

// NewGroup returns a group with room for size children.
func NewGroup(size int) *Group { return &Group{exits: make(chan *Child, size)} }

// Start runs this program with args, and passes each line of its standard error
// to onLine from another goroutine.
func (g *Group) Start(name string, args []string, onLine func([]byte)) (*Child, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, err
	}
	command := exec.Command(program, args...)
	// In a process group of its own, a child gets Ctrl-C only by way of Stop.
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	dieWithParent(command.SysProcAttr)
	lines, err := command.StderrPipe()
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("starting %s: %w", name, err)
	}
	child := &Child{Name: name, process: command.Process, done: make(chan struct{})}
	g.children = append(g.children, child)
	go func() {
		for scanner := bufio.NewScanner(lines); scanner.Scan(); {
			onLine(scanner.Bytes())
		}
		_, drainErr := io.Copy(io.Discard, lines)
		child.err = errors.Join(command.Wait(), drainErr)
		close(child.done)
		g.exits <- child
	}()
	return child, nil
}

// Exits gives each child once, when it has ended.
func (g *Group) Exits() <-chan *Child { return g.exits }

// Stop ends the children that still run, the newest first, and waits for them.
func (g *Group) Stop() {
	for i := len(g.children) - 1; i >= 0; i-- {
		child := g.children[i]
		// Signalling fails only for a child that has already ended.
		_ = child.process.Signal(syscall.SIGTERM)
		select {
		case <-child.done:
		case <-time.After(stopGrace):
			_ = child.process.Kill()
			<-child.done
		}
	}
}

// Wait returns nil if the child ended with status zero.
func (c *Child) Wait() error {
	<-c.done
	return c.err
}
