package traffic

import (
	"errors"
	"io"
	"time"
)

// rawOutputQueueBytes lets the output stall for 3 s at 20 Msps. Blocks that
// find the queue full are lost like any others.
const rawOutputQueueBytes = 4 << 20

// blockQueue is a bounded queue of blocks of one size.
type blockQueue struct {
	storage        []byte
	blockBytes     int
	pushed, popped int // bytes
}

func newBlockQueue(queueBytes, blockBytes int) blockQueue {
	return blockQueue{storage: make([]byte, max(1, queueBytes/blockBytes)*blockBytes), blockBytes: blockBytes}
}

func (q *blockQueue) push(block []byte) bool {
	if q.pushed-q.popped == len(q.storage) {
		return false
	}
	copy(q.storage[q.pushed%len(q.storage):], block)
	q.pushed += q.blockBytes
	return true
}

func (q *blockQueue) pop(block []byte) bool {
	if q.pushed == q.popped {
		return false
	}
	copy(block, q.storage[q.popped%len(q.storage):])
	q.popped += q.blockBytes
	return true
}

// RawConfig describes a live exchange without ARQ.
type RawConfig struct {
	In  io.Reader
	Out io.Writer
	// SendAtOnce starts sending without waiting for the peer to be in step, and
	// ends the run when In has been sent if no peer has been heard by then.
	SendAtOnce bool
}

// liveRaw runs a RawSender and a RawReceiver behind queues.
type liveRaw struct {
	workers
	config     Config
	sendAtOnce bool
	receiver   *RawReceiver // owned by its worker while that lives

	// The rest is guarded by the workers' lock.
	outgoing, incoming blockQueue
	endBlock           []byte
	sending, sentEnd   bool
	writing, received  bool
	counters           Counters
	now                time.Duration
	watch              peerWatch
	farewell           farewell
	err                error
}

// NewRaw returns an endpoint that sends a message once, with no repair, and
// writes what arrives of the peer's. If anything is missing, the run ends with
// an [*IncompleteError].
func NewRaw(config Config, raw RawConfig) (Live, error) {
	_, size, prompt := measure(raw.In)
	sender, err := NewRawSender(raw.In, config.BlockBytes)
	if err != nil {
		return nil, err
	}
	receiver, err := NewRawReceiver(raw.Out, config.BlockBytes)
	if err != nil {
		return nil, err
	}
	e := &liveRaw{
		config: config, sendAtOnce: raw.SendAtOnce, sending: raw.SendAtOnce, receiver: receiver,
		outgoing: newBlockQueue(backlogBytes, config.BlockBytes),
		incoming: newBlockQueue(rawOutputQueueBytes, config.BlockBytes),
		endBlock: make([]byte, config.BlockBytes),
		counters: newCounters(),
		watch:    peerWatch{timeout: config.PeerTimeout, log: config.Log},
	}
	if prompt {
		e.counters.Sending.TotalBytes = size
	}
	e.start(func() error { return e.send(sender, prompt) }, func() error { return e.receive(neverStalls(raw.Out)) })
	return e, nil
}

func (e *liveRaw) send(sender *RawSender, prompt bool) error {
	block := make([]byte, e.config.BlockBytes)
	for !sender.done {
		if err := e.do(prompt, func() error { sender.Fill(block); return sender.err }); err != nil {
			return err
		}
		e.mu.Lock()
		for !e.closed && !e.outgoing.push(block) {
			e.park()
		}
		e.mu.Unlock()
	}
	return nil
}

func (e *liveRaw) receive(prompt bool) error {
	block := make([]byte, e.config.BlockBytes)
	e.mu.Lock()
	defer e.mu.Unlock()
	for !e.received && !e.closed {
		if !e.incoming.pop(block) {
			e.park()
			continue
		}
		last := e.incoming.pushed == e.incoming.popped
		e.writing = true
		e.mu.Unlock()
		err := e.do(prompt, func() error {
			if e.receiver.Deliver(block); e.receiver.err == nil && (last || e.receiver.gaps.EndSeen) {
				return e.receiver.flush()
			}
			return e.receiver.err
		})
		e.mu.Lock()
		e.writing = false
		e.counters.addReceived(e.receiver.Received()-e.counters.ReceivedBytes, e.now)
		if err != nil {
			return err
		}
		if e.received = e.receiver.gaps.EndSeen; e.received {
			e.counters.Receiving.TotalBytes = e.receiver.gaps.Length
		}
	}
	return nil
}

func (e *liveRaw) Fill(block []byte) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.counters.SentBlocks++
	e.farewell.fill(block)
	switch {
	case e.sentEnd:
		copy(block, e.endBlock)
	case !e.sending || !e.outgoing.pop(block):
		fillRawIdle(block)
	case block[0] == rawEnd:
		e.sentEnd = true
		copy(e.endBlock, block)
		e.counters.Sending.TotalBytes = e.counters.SentBytes
	default:
		e.counters.addSent(int64(len(rawData(block))), e.now)
		e.counters.Sending.DoneBytes = e.counters.SentBytes
	}
}

func (e *liveRaw) Deliver(block []byte) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.counters.ReceivedBlocks++
	e.watch.heard = true
	if block[0] != rawIdle && !e.received {
		e.incoming.push(block)
	}
}

func (e *liveRaw) Tick(link Link) (done bool, err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.now = link.Now
	e.sending = e.sending || link.PeerHeard
	e.wake()
	if e.config.Lockstep {
		e.settle()
	}
	switch {
	case errors.Is(e.failure, ErrMismatch):
		// Stay on the air until the peer can have noticed too.
		if e.farewell.over(e.now, true) {
			return false, e.failure
		}
		return false, nil
	case e.failure != nil:
		return false, e.failure
	case e.sentEnd && e.received:
		err := e.receiver.verdict()
		if !e.farewell.over(e.now, err != nil) {
			return false, nil
		}
		return err == nil, err
	case e.alone():
		return e.sentEnd && e.farewell.over(e.now, false), e.checkRelay(link)
	}
	if _, e.err = e.watch.check(link); e.err != nil && !e.writing {
		e.err = errors.Join(e.err, e.receiver.verdict())
	}
	return false, e.err
}

// alone reports a one-way run, which needs no peer.
func (e *liveRaw) alone() bool { return e.sendAtOnce && e.counters.ReceivedBlocks == 0 }

func (e *liveRaw) checkRelay(link Link) error {
	e.watch.heard = link.Aligned
	_, e.err = e.watch.check(link)
	return e.err
}

func (e *liveRaw) Counters() Counters {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.counters
}

func (e *liveRaw) Close() error {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.stop()
	switch {
	case e.err != nil:
		return e.err
	case e.failure != nil:
		return e.failure
	case e.writing:
		return errors.New("the output has stalled, and not all that arrived was written")
	}
	var unsent error
	if !e.sentEnd {
		unsent = errors.New("sending stopped after " + e.counters.Sending.String())
	}
	if e.alone() {
		return unsent
	}
	return errors.Join(e.receiver.Close(), unsent)
}
