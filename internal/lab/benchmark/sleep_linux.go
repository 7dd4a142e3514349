package benchmark

import (
	"syscall"
	"time"
	"unsafe"
)

// sleepUntil asks the kernel, as a radio's driver would. Go's own timers wake
// up to a millisecond late on Linux, which would be charged to the relay.
func sleepUntil(moment time.Time) {
	for left := time.Until(moment); left > 0; left = time.Until(moment) {
		span := syscall.NsecToTimespec(int64(left))
		_ = syscall.Nanosleep(&span, nil) // a signal only ends it early
	}
}

// sleepHoldingProcessor is sleepUntil without a return to Go's scheduler, which
// could keep the caller waiting behind the relay's goroutines.
func sleepHoldingProcessor(moment time.Time) {
	for left := time.Until(moment); left > 0; left = time.Until(moment) {
		span := syscall.NsecToTimespec(int64(left))
		_, _, _ = syscall.RawSyscall(syscall.SYS_NANOSLEEP, uintptr(unsafe.Pointer(&span)), 0, 0)
	}
}
