package benchmark

import (
	"syscall"
	"time"
)

// sleepUntil asks the kernel, as a radio's driver would. Go's own timers wake
// up to a millisecond late on Linux, which would be charged to the relay.
func sleepUntil(moment time.Time) {
	for left := time.Until(moment); left > 0; left = time.Until(moment) {
		span := syscall.NsecToTimespec(int64(left))
		_ = syscall.Nanosleep(&span, nil) // a signal only ends it early
	}
}
