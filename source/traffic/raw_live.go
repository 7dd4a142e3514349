package traffic

import (
	"crypto/sha256"
	"errors"
	"io"
	"time"
)

// rawOutputBacklogs sizes the output's queue, so that the output may stall for
// 3 s at 20 Msps. Blocks that find the queue full are lost like any others.
const rawOutputBacklogs = 16

// RawConfig describes a live exchange without ARQ.
type RawConfig struct {
	In  io.Reader
	Out io.Writer
	// SendAtOnce starts sending without waiting for the peer to be in step, and
	// ends the run when In has been sent if no peer has been heard by then.
	SendAtOnce bool
}

// liveRaw cuts blocks from a queue that a worker fills, and runs a RawReceiver
// behind another.
type liveRaw struct {
	workers
	config     Config
	sendAtOnce bool
	receiver   *RawReceiver // owned by its worker while that lives

	// The rest is guarded by the workers' lock.
	outgoing          byteQueue // of the message
	incoming          byteQueue // of blocks
	digest            []byte    // set once the message has been read through
	sending, sentEnd  bool
	writing, received bool
	counters          Counters
	now               time.Duration
	watch             peerWatch
	farewell          farewell
	err               error
}

// NewRaw returns an endpoint that sends a message once, with no repair, and
// writes what arrives of the peer's. If anything is missing, the run ends with
// an [*IncompleteError].
func NewRaw(config Config, raw RawConfig) (Live, error) {
	_, size, prompt := measure(raw.In)
	receiver, err := NewRawReceiver(raw.Out, config.BlockBytes)
	if err != nil {
		return nil, err
	}
	e := &liveRaw{
		config: config, sendAtOnce: raw.SendAtOnce, sending: raw.SendAtOnce, receiver: receiver,
		outgoing: newByteQueue(config.backlogBytes()),
		incoming: newByteQueue(rawOutputBacklogs * config.backlogBytes()),
		counters: newCounters(),
		watch:    peerWatch{timeout: config.PeerTimeout, log: config.Log},
	}
	if prompt {
		e.counters.Sending.TotalBytes = size
	}
	e.start(func() error { return e.send(raw.In, prompt) }, func() error { return e.receive(neverStalls(raw.Out)) })
	return e, nil
}

func (e *liveRaw) send(message io.Reader, prompt bool) error {
	buffer, hash := make([]byte, ioBufferBytes), sha256.New()
	for ended := false; !ended; {
		var data []byte
		err := e.do(prompt, func() error {
			size, err := message.Read(buffer)
			if data, ended = buffer[:size], errors.Is(err, io.EOF); err != nil && !ended {
				return messageError(err)
			}
			return nil
		})
		if err != nil {
			return err
		}
		hash.Write(data)
		e.mu.Lock()
		for !e.closed && e.outgoing.room() < len(data) {
			e.park()
		}
		if !e.closed {
			e.outgoing.push(data)
		}
		if ended {
			e.digest = hash.Sum(nil)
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
		if e.incoming.size == 0 {
			e.park()
			continue
		}
		block = e.incoming.popBlock(block)
		last := e.incoming.size == 0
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
	sent := e.counters.SentBytes
	body := startRawData(block, sent)
	switch {
	case !e.sending || e.digest == nil && e.outgoing.size < len(body):
		fillRawIdle(block)
	case e.outgoing.size == 0:
		fillRawEnd(block, sent, e.digest)
		e.sentEnd, e.counters.Sending.TotalBytes = true, sent
	default:
		size := e.outgoing.pop(body)
		padRawData(block, body[size:])
		e.counters.addSent(int64(size), e.now)
		e.counters.Sending.DoneBytes = e.counters.SentBytes
	}
}

func (e *liveRaw) Deliver(block []byte) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.counters.ReceivedBlocks++
	e.watch.heard = true
	if block[0] != rawIdle && !e.received {
		e.incoming.pushBlock(block)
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
