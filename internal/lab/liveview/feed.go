package liveview

import (
	"encoding/gob"
	"net"
	"sync"
	"time"
)

// feedTimeout bounds how long either end of a feed holds up the other's exit.
const feedTimeout = 2 * time.Second

// StartFeed is [Monitor.Start] for a board in another process of the same
// program, which collects at the given Unix socket.
func (m *Monitor) StartFeed(path string) (stop func(), err error) {
	conn, err := net.Dial("unix", path)
	if err != nil {
		return nil, err
	}
	encoder := gob.NewEncoder(conn)
	// A board that has gone away is no reason to stop a node.
	stopMonitor := m.Start(func(s Snapshot) { _ = encoder.Encode(s) })
	return sync.OnceFunc(func() {
		_ = conn.SetDeadline(time.Now().Add(feedTimeout))
		stopMonitor()
		_ = conn.Close()
	}), nil
}

// Collect puts what feeds send to a new Unix socket on the board. stop first
// reads what the feeds have left.
func (b *Board) Collect(path string) (stop func(), err error) {
	listener, err := net.Listen("unix", path)
	if err != nil {
		return nil, err
	}
	var conns []net.Conn
	var accepting, reading sync.WaitGroup
	accepting.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			conns = append(conns, conn)
			reading.Go(func() { b.read(conn) })
		}
	})
	return sync.OnceFunc(func() {
		_ = listener.Close()
		accepting.Wait()
		for _, conn := range conns {
			_ = conn.SetDeadline(time.Now().Add(feedTimeout))
		}
		reading.Wait()
	}), nil
}

func (b *Board) read(conn net.Conn) {
	defer conn.Close()
	for decoder := gob.NewDecoder(conn); ; {
		var s Snapshot
		if decoder.Decode(&s) != nil || int(s.Role) >= roles {
			return
		}
		b.Put(s)
	}
}
