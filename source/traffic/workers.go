package traffic

import (
	"errors"
	"sync"
)

var errClosed = errors.New("traffic: the endpoint is closed")

// workers runs an endpoint's I/O goroutines and holds the lock that they share
// with the modem. Nobody keeps the lock during I/O.
//
// A worker is running, parked until the next Tick, or away in a call that may
// never return, such as a read from a pipe. Lockstep and Close wait for the
// running ones only.
type workers struct {
	mu              sync.Mutex
	woken, settled  sync.Cond
	round           uint64
	running, parked int
	closed          bool
	failure         error // the first that a worker returned
}

// start runs the jobs. It is called once.
func (w *workers) start(jobs ...func() error) {
	w.woken.L, w.settled.L = &w.mu, &w.mu
	w.running = len(jobs)
	for _, job := range jobs {
		go func() {
			err := job()
			w.mu.Lock()
			defer w.mu.Unlock()
			if w.failure == nil && !w.closed {
				w.failure = err
			}
			w.stopRunning()
		}()
	}
}

// park waits for the next round. The caller holds the lock.
func (w *workers) park() {
	w.parked++
	w.stopRunning()
	for round := w.round; round == w.round; {
		w.woken.Wait()
	}
}

// wake starts a round. The caller holds the lock.
func (w *workers) wake() {
	w.running += w.parked
	w.parked = 0
	w.round++
	w.woken.Broadcast()
}

// settle waits until no worker is running. The caller holds the lock.
func (w *workers) settle() {
	for w.running > 0 {
		w.settled.Wait()
	}
}

func (w *workers) stopRunning() {
	if w.running--; w.running == 0 {
		w.settled.Broadcast()
	}
}

// do makes one I/O call for a worker, which is away meanwhile unless the call
// is prompt. It returns errClosed if the endpoint closed in between.
func (w *workers) do(prompt bool, call func() error) error {
	if !prompt {
		w.mu.Lock()
		w.stopRunning()
		w.mu.Unlock()
	}
	err := call()
	w.mu.Lock()
	defer w.mu.Unlock()
	if !prompt {
		w.running++
	}
	if w.closed {
		return errClosed
	}
	return err
}

// stop ends all workers but those that are away. The caller holds the lock.
func (w *workers) stop() {
	w.closed = true
	w.wake()
	w.settle()
}
