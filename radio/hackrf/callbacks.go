package hackrf

import (
	"sync"
	"sync/atomic"
	"unsafe"
)

// C may not keep a Go pointer, so a callback's context is a key into openRadios.
var (
	openRadios  sync.Map
	lastRadioID atomic.Uintptr
)

const (
	keepStreaming = 0
	stopStreaming = -1
)

func radioOf(context uintptr) *Radio {
	value, _ := openRadios.Load(context)
	r, _ := value.(*Radio)
	return r
}

// The callbacks of all radios in a process run on one thread, so they only copy.

func onReceive(t *transfer) int32 {
	r := radioOf(t.rxContext)
	if r == nil || r.rxDevice.hung.Load() {
		return stopStreaming
	}
	r.received(unsafe.Slice(t.buffer, t.validLength))
	return keepStreaming
}

func onTransmit(t *transfer) int32 {
	r := radioOf(t.txContext)
	if r == nil || r.txDevice.hung.Load() {
		return stopStreaming
	}
	t.validLength = int32(r.tx.transferBytes)
	if !r.tx.fill(unsafe.Slice(t.buffer, t.validLength)) {
		return stopStreaming
	}
	r.txDevice.alive()
	r.waker.signal()
	return keepStreaming
}

func onFlush(context uintptr, _ int32) {
	if r := radioOf(context); r != nil {
		poke(r.flushed)
	}
}

// poke fills a channel of capacity one.
func poke(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
