package emulator

import (
	"context"
	"net"
	"slices"
	"sync"
	"time"
)

// accept serves the stand-ins of all processes until the listener is closed.
func (b *Bench) accept(ctx context.Context, listener net.Listener) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		b.workers.Go(func() {
			defer conn.Close()
			defer closeWhenDone(ctx, conn)()
			b.serve(conn)
		})
	}
}

func closeWhenDone(ctx context.Context, conn net.Conn) (cancel func() bool) {
	return context.AfterFunc(ctx, func() { _ = conn.Close() })
}

// serve answers one connection. A failed read or write means that the host has
// gone, which ends the connection and is no fault of the bench.
func (b *Bench) serve(conn net.Conn) {
	var first message
	if first.read(conn) != nil {
		return
	}
	if first.kind == kindList {
		_ = b.list().write(conn)
		return
	}
	for _, d := range b.devices {
		power := d.poweredAt(first.id)
		if power == nil {
			continue
		}
		defer closeWhenDone(power, conn)()
		switch {
		case d.config.NoPermission:
			_ = (&message{code: errorAccess}).write(conn)
		case first.kind == kindOpen:
			d.serveControl(power, conn)
		case first.kind == kindClaim:
			d.serveBulk(conn)
		}
		return
	}
	_ = (&message{code: errorNoDevice}).write(conn)
}

func (b *Bench) list() *message {
	reply := &message{size: uint32(1000 * b.slowdown)}
	for _, d := range b.devices {
		d.mu.Lock()
		if d.power.Err() == nil {
			reply.payload = slices.Concat(reply.payload, words(d.address), d.descriptor(), []byte{d.bus.shared.number, 0})
		}
		d.mu.Unlock()
	}
	return reply
}

func (d *device) serveControl(power context.Context, conn net.Conn) {
	for m := new(message); m.write(conn) == nil && m.read(conn) == nil && m.kind == kindControl; {
		r := m.request()
		d.mu.Lock()
		if power.Err() != nil {
			d.mu.Unlock()
			return
		}
		if d.hung && r.kind&typeMask == typeVendor {
			d.mu.Unlock()
			if m.timeout() == 0 {
				<-power.Done()
				return
			}
			time.Sleep(m.timeout())
			m.code, m.payload = errorTimeout, nil
			continue
		}
		answer, ok := d.control(r)
		d.changed.Broadcast()
		d.mu.Unlock()
		switch {
		case !ok:
			m.code, m.payload = errorPipe, nil
		case r.kind&directionIn != 0:
			m.payload = answer[:min(len(answer), int(m.size))]
			m.code = int32(len(m.payload))
		default:
			m.code, m.payload = int32(len(r.data)), nil
		}
	}
}

// transfer is a bulk transfer, whose message becomes its completion.
type transfer struct {
	message
	moved int
}

var transferPool = sync.Pool{New: func() any { return new(transfer) }}

// host is the program that has claimed a device. The device's lock guards it.
type host struct {
	conn    net.Conn
	pending []*transfer
	// finished carries completions to the goroutine that writes them, so that a
	// host that does not read holds nothing up.
	finished chan *transfer
	// completed counts the completions sent, and handled those dealt with.
	completed, handled uint32
}

func (d *device) serveBulk(conn net.Conn) {
	h := &host{conn: conn, finished: make(chan *transfer, maxPending)}
	d.mu.Lock()
	busy, refusal := d.host != nil, int32(errorBusy)
	if d.busyIsDenied {
		refusal = errorAccess
	}
	if !busy {
		d.host = h
	}
	d.mu.Unlock()
	if busy {
		_ = (&message{code: refusal}).write(conn)
		return
	}
	var writer sync.WaitGroup
	writer.Go(func() {
		_ = new(message).write(conn)
		for t := range h.finished {
			_ = t.write(conn)
			transferPool.Put(t)
		}
	})
	for ok := true; ok; {
		t, _ := transferPool.Get().(*transfer)
		ok = t.read(conn) == nil
		d.mu.Lock()
		if ok = ok && h.obey(t); !ok && d.host == h {
			d.host = nil // the firmware does not notice, and stays in its mode
		}
		d.changed.Broadcast()
		d.mu.Unlock()
	}
	close(h.finished)
	_ = conn.Close()
	writer.Wait()
}

// obey takes over a message from the host, and tells whether it made sense.
func (h *host) obey(t *transfer) bool {
	switch t.kind {
	case kindSubmit:
		if t.code&directionIn != 0 {
			t.resize(int(t.size))
		}
		t.moved = 0
		h.pending = append(h.pending, t)
		return len(h.pending) <= maxPending
	case kindCancel:
		if i := slices.IndexFunc(h.pending, func(p *transfer) bool { return p.id == t.id }); i >= 0 {
			h.complete(i, transferCancelled)
		}
	case kindIdle:
		h.handled = t.id
	default:
		return false
	}
	transferPool.Put(t)
	return true
}

func (h *host) complete(index int, status int32) {
	t := h.pending[index]
	h.pending = slices.Delete(h.pending, index, index+1)
	if t.payload = t.payload[:t.moved]; t.code&directionIn == 0 {
		t.payload = t.payload[:0]
	}
	t.code, t.size = status, uint32(t.moved)
	h.completed++
	select {
	case h.finished <- t:
	default: // only a host that reuses a slot too soon gets here
		_ = h.conn.Close()
	}
}
