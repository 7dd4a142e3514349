package allocs_test

import (
	"bytes"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"

	"twrelay/internal/testkit/allocs"
)

var kept []byte

// complaints is a test that keeps its errors.
type complaints struct {
	testing.TB
	errors []string
}

func (c *complaints) Errorf(format string, args ...any) {
	c.errors = append(c.errors, fmt.Sprintf(format, args...))
}

func TestOneAllocationIsFoundWithItsLine(t *testing.T) {
	asked, done := make(chan struct{}), make(chan struct{})
	defer close(asked)
	go func() {
		for range asked {
			kept = make([]byte, 100)
			done <- struct{}{}
		}
	}()
	for name, work := range map[string]func(){
		"tiny":                 func() { kept = make([]byte, 1) },
		"large":                func() { kept = make([]byte, 1<<20) },
		"in a library":         func() { kept = bytes.Repeat([]byte("x"), 100) },
		"in another goroutine": func() { asked <- struct{}{}; <-done },
	} {
		got := complaints{TB: t}
		allocs.None(&got, name, work)
		if len(got.errors) != 1 || !strings.HasPrefix(got.errors[0], name+": 1 allocations at ") || !strings.Contains(got.errors[0], "allocs_test.go:") {
			t.Errorf("%s: got %q", name, got.errors)
		}
	}
}

func TestTheWarmUpAndTheRuntimeAreNotCharged(t *testing.T) {
	kept = nil
	allocs.None(t, "a buffer grown once", func() {
		if kept == nil {
			kept = make([]byte, 64<<20)
		}
		runtime.GC()
		time.Sleep(time.Millisecond)
	})
}
