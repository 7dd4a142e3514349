package loopback

import (
	"time"

	"twrelay/phy/frame"
	"twrelay/source"
	"twrelay/source/traffic"
)

// Window says which blocks a [Meter] counts, on its source's clock.
type Window struct {
	// LockLimit is how long to wait for both sources to be in step. A link that
	// never is gets measured all the same.
	LockLimit time.Duration
	// Settle is left out after lock.
	Settle time.Duration
	// The blocks that are sent in Batches spans of length Batch are counted.
	Batch   time.Duration
	Batches int
	// Drain is the time that the last of them has to arrive.
	Drain time.Duration
}

// Longest returns the most time that a meter takes.
func (w Window) Longest() time.Duration {
	return w.LockLimit + w.Settle + time.Duration(w.Batches)*w.Batch + w.Drain
}

// Reading is what one source counted.
type Reading struct {
	Locked bool
	// Frames counts the frames that it sent in the window, and Sent their blocks, by batch.
	Frames int64
	Sent   []int64
	// Blocks and Bytes count what arrived intact of the other source's batches.
	Blocks, Bytes []int64
	// Wrong counts the blocks delivered with wrong bytes, at any time.
	Wrong int64
}

// batchShift places the batch in a block's number, so that the two ends need no common clock.
const batchShift = 40

// Meter is an endpoint that counts the blocks of a window, whatever their sizes.
type Meter struct {
	Reading
	window   Window
	probe    Probe
	finished func()

	started bool
	start   time.Duration
	// batch counts from 1; it is 0 before the window.
	batch int
}

// NewMeter returns a source's meter. It calls finished once, when the window has
// drained, and goes on sending so that the other source can finish too.
func NewMeter(id frame.Role, w Window, finished func()) *Meter {
	counts := func() []int64 { return make([]int64, w.Batches) }
	return &Meter{Reading: Reading{Sent: counts(), Blocks: counts(), Bytes: counts()}, window: w, probe: Probe{ID: id}, finished: finished}
}

// Connect makes the meter a source's endpoint.
func (m *Meter) Connect(cfg *source.Config) {
	others := cfg.OnSend
	cfg.Endpoint, cfg.OnSend = m, func(number uint16, blocks []byte) {
		if m.inWindow(m.batch) {
			m.Frames++
		}
		if others != nil {
			others(number, blocks)
		}
	}
}

func (m *Meter) inWindow(batch int) bool { return batch >= 1 && batch <= m.window.Batches }

// Tick implements traffic.Endpoint.
func (m *Meter) Tick(link traffic.Link) (done bool, err error) {
	w := &m.window
	if !m.started {
		m.Locked = link.Aligned && link.PeerHeard
		m.started, m.start = m.Locked || link.Now >= w.LockLimit, link.Now+w.Settle
	}
	if !m.started || link.Now < m.start {
		return false, nil
	}
	if batch := 1 + int((link.Now-m.start)/w.Batch); batch != m.batch {
		m.batch, m.probe.Sent = batch, uint64(batch)<<batchShift
	}
	if m.finished != nil && link.Now >= m.start+time.Duration(w.Batches)*w.Batch+w.Drain {
		m.finished()
		m.finished = nil
	}
	return false, nil
}

// Fill implements traffic.Endpoint.
func (m *Meter) Fill(block []byte) {
	if m.probe.Fill(block); m.inWindow(m.batch) {
		m.Sent[m.batch-1]++
	}
}

// Deliver implements traffic.Endpoint.
func (m *Meter) Deliver(block []byte) {
	if m.probe.Deliver(block); int64(m.probe.Wrong) > m.Wrong {
		m.Wrong++
	} else if batch := int((m.probe.next - 1) >> batchShift); m.inWindow(batch) {
		m.Blocks[batch-1]++
		m.Bytes[batch-1] += int64(len(block))
	}
}
