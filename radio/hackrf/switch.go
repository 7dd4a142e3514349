package hackrf

import (
	"context"
	"errors"
	"time"

	"twrelay/radio"
)

// Switch implements [radio.HalfDuplex]. A radio that is unplugged, before or
// meanwhile, is no error: it takes up the new direction when it returns.
func (r *Radio) Switch(ctx context.Context, to radio.Direction) error {
	if !r.halfDuplex() {
		return errors.New("hackrf: only a radio that both receives and transmits can be switched")
	}
	d := r.rxDevice
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := ctx.Err(); err != nil || d.direction == to {
		return err
	}
	if d.conn == nil {
		d.direction = to
		r.forget(to)
		return nil
	}
	err := r.countShortfalls(d)
	if err == nil && d.direction == radio.Transmitting {
		err = r.drain(ctx, d)
	}
	if err == nil {
		err = r.stop(d)
	}
	d.direction = to
	r.forget(to)
	if err == nil {
		err = r.start(d)
	}
	if err != nil {
		r.lose(d, err)
	}
	return ctx.Err()
}

// forget drops what is left of the direction that has ended.
func (r *Radio) forget(to radio.Direction) {
	if to == radio.Transmitting {
		r.rx.forget()
	} else {
		r.tx.forget()
	}
}

// drain waits until all that was written has left the antenna, or the caller gives up.
func (r *Radio) drain(ctx context.Context, d *device) error {
	select {
	case <-r.flushed:
	default:
	}
	r.tx.setDraining(true)
	defer r.tx.setDraining(false)
	r.waker.suspend(true)
	defer r.waker.suspend(false)

	started := time.Now()
	ticker := time.NewTicker(pollTime)
	defer ticker.Stop()
	for {
		select {
		case <-r.flushed:
			return nil
		case <-ctx.Done():
			return nil
		case <-r.closing:
			return nil
		case <-ticker.C:
		}
		// An unplugged radio never finishes its flush, but it fails a request.
		// Not hackrf_get_m0_state, which takes a USB error for success.
		if _, err := read(d.conn, r.lib.boardID); err != nil {
			return err
		}
		if r.rxInfo.Pacing == radio.RealTime && time.Since(started) > r.wallTime(hangTime) {
			return errors.New("its transmit queue does not drain")
		}
	}
}
