// Package allocs lets a test prove that this module's code allocates nothing.
//
// [testing.AllocsPerRun] counts the whole process, so it now and then charges
// the code under test with an allocation of the scavenger or the collector.
// This package reads the stack of each allocation and says where it was made.
package allocs

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
)

const (
	modulePrefix = "twrelay/"
	ownPrefix    = modulePrefix + "internal/testkit/allocs."
)

// runtimeCaches are filled on a caller's stack, at times that the runtime chooses.
var runtimeCaches = []string{
	"runtime.acquireSudog", "runtime.(*timers).addHeap",
	"runtime.buildTypeAssertCache", "runtime.buildInterfaceSwitchCache",
}

// None runs work once to warm it up, and fails the test if any goroutine of
// the module allocates during a second run. The test must not be parallel.
func None(tb testing.TB, what string, work func()) {
	tb.Helper()
	work()
	stop := Watch()
	work()
	for _, site := range stop() {
		tb.Errorf("%s: %s", what, site)
	}
}

// Watch records allocations until stop is called, which describes each line of
// the module that made some.
func Watch() (stop func() []string) {
	rate := runtime.MemProfileRate
	before := countsByLine()
	runtime.MemProfileRate = 1
	return func() (sites []string) {
		runtime.MemProfileRate = 0
		for line, count := range countsByLine() {
			if count > before[line] {
				sites = append(sites, fmt.Sprintf("%d allocations at %s", count-before[line], line))
			}
		}
		runtime.MemProfileRate = rate
		slices.Sort(sites)
		return sites
	}
}

func countsByLine() map[string]int64 {
	// The profile may be two collections behind.
	runtime.GC()
	runtime.GC()
	var records []runtime.MemProfileRecord
	n, whole := runtime.MemProfile(nil, true)
	for !whole {
		records = make([]runtime.MemProfileRecord, 2*n)
		n, whole = runtime.MemProfile(records, true)
	}
	counts := map[string]int64{}
	for i := range records[:n] {
		if line, ok := responsibleLine(records[i].Stack()); ok {
			counts[line] += records[i].AllocObjects
		}
	}
	return counts
}

// responsibleLine returns the innermost line of the module on a stack.
func responsibleLine(stack []uintptr) (line string, ok bool) {
	frames := runtime.CallersFrames(stack)
	for {
		frame, more := frames.Next()
		switch {
		case strings.HasPrefix(frame.Function, ownPrefix), slices.Contains(runtimeCaches, frame.Function):
			return "", false
		case strings.HasPrefix(frame.Function, modulePrefix):
			return fmt.Sprintf("%s:%d", frame.File, frame.Line), true
		case !more:
			return "", false
		}
	}
}
