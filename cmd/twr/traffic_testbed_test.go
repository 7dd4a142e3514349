package main

import (
	"bytes"
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"twrelay/radio/airlink"
	"twrelay/sim/air"
)

// testbed is a virtual air in the test's process, which real nodes join over a
// Unix socket.
type testbed struct {
	t      *testing.T
	air    *air.Air
	rateHz float64
	socket string
	// mcs is given to every node.
	mcs   string
	nodes []*testbedNode
	// steps, if not nil, holds the air's permits to move.
	steps chan struct{}
}

// newTestbed starts the air. With a leash, the air moves only while the test
// awaits something, and at most that many steps between two looks.
func newTestbed(t *testing.T, config air.Config, leash int) *testbed {
	// The test's own folder may be too deep for the name of a socket.
	folder, err := os.MkdirTemp("", "twr")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(folder) })
	b := &testbed{t: t, rateHz: config.RateHz, socket: filepath.Join(folder, "air")}
	ctx, stop := context.WithCancel(context.Background())
	if leash > 0 {
		b.steps = make(chan struct{}, leash)
		config.OnStep = func(int64) {
			select {
			case <-b.steps:
			case <-ctx.Done():
			}
		}
	}
	b.air, err = air.New(config)
	b.check(err)
	listener, err := airlink.Listen(ctx, b.socket)
	b.check(err)
	var serving sync.WaitGroup
	serving.Go(func() {
		if _, err := b.air.Serve(ctx, listener); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(func() {
		for _, node := range b.nodes {
			// A killed process has no exit status to tell of a race.
			if node.kill(); node.log.contains("DATA RACE") {
				t.Errorf("%s:\n%s", node.cmd.Args, &node.log)
			}
		}
		stop()
		serving.Wait()
	})
	return b
}

func (b *testbed) check(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

// now returns the air's time.
func (b *testbed) now() time.Duration {
	return time.Duration(float64(b.air.Now()) / b.rateHz * float64(time.Second))
}

// await waits for something that must happen within limit on the air's clock.
func (b *testbed) await(what string, limit time.Duration, happened func() bool) {
	b.t.Helper()
	const frozen = 2 * time.Minute
	last, lastMoved := b.now(), time.Now()
	for deadline := last + limit; !happened(); time.Sleep(5 * time.Millisecond) {
		for len(b.steps) < cap(b.steps) {
			b.steps <- struct{}{}
		}
		if now := b.now(); now != last {
			last, lastMoved = now, time.Now()
		}
		if last > deadline || time.Since(lastMoved) > frozen {
			for _, node := range b.nodes[max(0, len(b.nodes)-4):] {
				b.t.Logf("%s:\n%s", node.cmd.Args, node.log.tail())
			}
			b.t.Fatalf("at %v on the air, still waiting for %s", last, what)
		}
	}
}

func (b *testbed) pass(span time.Duration) {
	b.t.Helper()
	end := b.now() + span
	b.await("time to pass", span+time.Hour, func() bool { return b.now() >= end })
}

// testbedNode is a twr process.
type testbedNode struct {
	cmd   *exec.Cmd
	log   sharedText
	ended chan struct{}
}

// start runs twr on the testbed's air. prepare may be nil.
func (b *testbed) start(prepare func(*exec.Cmd), args ...string) *testbedNode {
	b.t.Helper()
	if b.mcs != "" {
		args = append(args, "--mcs", b.mcs)
	}
	n := &testbedNode{cmd: exec.Command("twr", append(args, "--air", b.socket)...), ended: make(chan struct{})}
	n.cmd.Stderr = &n.log
	if prepare != nil {
		prepare(n.cmd)
	}
	b.check(n.cmd.Start())
	go func() {
		defer close(n.ended)
		_ = n.cmd.Wait() // the exit status is read from the process's state
	}()
	b.nodes = append(b.nodes, n)
	return n
}

// kill is kill -9.
func (n *testbedNode) kill() {
	_ = n.cmd.Process.Kill() // it may have ended
	<-n.ended
}

func (n *testbedNode) hasEnded() bool {
	select {
	case <-n.ended:
		return true
	default:
		return false
	}
}

// expectExit waits for a node to end with this status and text in its log.
func (b *testbed) expectExit(n *testbedNode, limit time.Duration, status int, text string) {
	b.t.Helper()
	b.await("a node to end", limit, n.hasEnded)
	if got := n.cmd.ProcessState.ExitCode(); got != status || !n.log.contains(text) {
		b.t.Fatalf("%s: got status %d, want %d and %q in its log:\n%s", n.cmd.Args, got, status, text, n.log.tail())
	}
}

// sharedText is a process's output, readable while it runs.
type sharedText struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (s *sharedText) Write(data []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(data)
}

func (s *sharedText) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

func (s *sharedText) contains(text string) bool { return strings.Contains(s.String(), text) }

func (s *sharedText) tail() string {
	text := s.String()
	return text[max(0, len(text)-3000):]
}
