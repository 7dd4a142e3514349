package hackrf

import (
	"sync"
	"time"
)

// maxHold is how long a node that does not read may hold up emulated time.
const maxHold = 20 * time.Second

// waker wakes Read when a transfer has finished. Under an emulator in lockstep
// it also holds emulated time still until the node comes back for more.
type waker struct {
	wake chan struct{}
	// hold is set only in lockstep.
	hold func(change int32)

	mu        sync.Mutex
	news      bool
	suspended bool
	heldSince time.Time
}

// signal notes that the node has something to do.
func (w *waker) signal() {
	w.mu.Lock()
	w.news = true
	if w.hold != nil && !w.suspended && w.heldSince.IsZero() {
		w.heldSince = time.Now()
		w.hold(1)
	}
	w.mu.Unlock()
	poke(w.wake)
}

// takeNews tells whether there was a signal since the last call. If not, the
// node is idle and time may go on.
func (w *waker) takeNews() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	news := w.news
	w.news, w.suspended = false, false
	if !news {
		w.release()
	}
	return news
}

// suspend lets time run freely, or ends that.
func (w *waker) suspend(suspended bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.suspended = suspended
	if suspended {
		w.release()
	}
}

// expire lets time run past a node that has stopped reading.
func (w *waker) expire() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.heldSince.IsZero() && time.Since(w.heldSince) > maxHold {
		w.suspended = true
		w.release()
	}
}

// retire lets go of time for good.
func (w *waker) retire() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.release()
	w.hold = nil
}

func (w *waker) release() {
	if !w.heldSince.IsZero() {
		w.heldSince = time.Time{}
		w.hold(-1)
	}
}
