//go:build unix

package benchmark

import (
	"time"

	"golang.org/x/sys/unix"
)

// processorTime adds up the time that the process's threads have run. It does
// not advance while the host runs something else.
func processorTime() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &now) // it fails only for an unknown clock
	return time.Duration(now.Nano())
}
