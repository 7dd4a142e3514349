// Package gnuradiotest runs GNU Radio flowgraphs for tests.
package gnuradiotest

import (
	"bytes"
	"os"
	"os/exec"
	"testing"
)

// Python returns an interpreter that has GNU Radio, or skips the test.
func Python(t *testing.T) string {
	t.Helper()
	const probe = "import importlib.util, sys; sys.exit(importlib.util.find_spec('gnuradio') is None)"
	for _, python := range []string{"/usr/bin/python3", "python3"} {
		if exec.CommandContext(t.Context(), python, "-c", probe).Run() == nil {
			return python
		}
	}
	t.Skip("GNU Radio is not installed")
	return ""
}

// Start runs a flowgraph's script until the test ends.
func Start(t *testing.T, script string, args ...string) {
	t.Helper()
	var output bytes.Buffer
	command := exec.CommandContext(t.Context(), Python(t), append([]string{script}, args...)...)
	command.Stdout, command.Stderr = &output, &output
	// The pipe stays open for as long as this process runs.
	if _, err := command.StdinPipe(); err != nil {
		t.Fatal(err)
	}
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = command.Wait() // It was killed.
		if t.Failed() {
			t.Logf("the flowgraph printed:\n%s", &output)
		}
	})
}

// Prefix returns the start of ZeroMQ addresses that no other test uses.
func Prefix(t *testing.T) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "zmq") //nolint:usetesting // t.TempDir is too long for a socket's name.
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return "ipc://" + dir + "/"
}
