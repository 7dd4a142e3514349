// Package arq carries a byte stream each way over blocks that may be lost but
// are never reordered, by selective repeat.
//
// It has no timers. A gap in what arrives is proof of loss, and a status that
// echoes the poll sent after a repair is proof that the repair was lost too, so
// whatever the delay, only lost bytes are sent again while others wait. A Session does
// no I/O and no locking, and allocates nothing after New.
package arq

import "encoding/binary"

const (
	// statusEveryBlocks is prime, so that the statuses do not keep step with
	// the frames and a periodic loss cannot take them all.
	statusEveryBlocks = 17
	// Each block of this size or more carries a status.
	largeBlockBytes = 250
	// When this many reminders are owed, statuses come sooner.
	urgentReminders   = 8
	urgentEveryBlocks = 5
	// With no data waiting, every frame gets a status or two.
	idleEveryBlocks = 5
	// A wide session has a status in every block while it repairs, and otherwise
	// this often.
	wideEveryBlocks = 5
)

// Outcome is how one end of a session says that it has ended.
type Outcome uint8

// The outcomes, with their values on the air.
const (
	Running Outcome = iota
	Finished
	Failed
)

// Stats counts over all of a Session's peers.
type Stats struct {
	// Repairs counts retransmitted records, and RepairedBytes their data.
	Repairs, RepairedBytes int64
	// CopiedBytes were sent once more in room that would have stayed empty.
	CopiedBytes int64
	// UnusedBytes arrived twice or could not be kept.
	UnusedBytes int64
	// Malformed counts blocks that could not be parsed to their end.
	Malformed int64
	// Restarts counts the peers that gave way to a new one.
	Restarts int64
}

// Peer is what is known of the other end.
type Peer struct {
	// Greeted is set once any peer has been heard.
	Greeted bool
	// Joined is set once this peer has shown that it hears us. Only then do
	// the streams run.
	Joined bool
	// Service is the byte that the peer gave to New.
	Service byte
	Outcome Outcome
	// Reason is the peer's account of its failure.
	Reason string

	id        uint32
	confirmed bool // it has joined too, and needs no more greetings
}

// Session is one end of the protocol. When the peer restarts, both streams
// start again from nothing, and Stats().Restarts tells so.
type Session struct {
	format  Format
	id      uint32
	service byte
	peer    Peer
	outcome Outcome
	reason  string

	out         sender
	in          receiver
	sinceStatus int // blocks
	stats       Stats
}

// New returns a session. The id must differ from the peer's and from that of
// any earlier run, and must not be zero. service is passed on to the peer.
func New(format Format, id uint32, service byte) *Session {
	return &Session{
		format: format, id: id, service: service,
		out: sender{Format: format, ring: make(ring, format.WindowBytes), lost: newSpanSet(), flying: newSpanSet(), repairs: make([]repair, 0, maxSpans)},
		in:  receiver{Format: format, ring: make(ring, format.WindowBytes), gaps: newSpanSet()},
	}
}

// Peer returns what is known of the other end.
func (s *Session) Peer() Peer { return s.peer }

// Stats returns the counts so far.
func (s *Session) Stats() Stats { return s.stats }

// Outcome returns what End was given, or Running after a restart of the peer.
func (s *Session) Outcome() Outcome { return s.outcome }

// End tells the peer from now on that this end has finished or failed. The
// reason is cut to fit a block. A failed session moves no more data.
func (s *Session) End(outcome Outcome, reason string) { s.outcome, s.reason = outcome, reason }

// Unsent returns how many written bytes have yet to be sent for the first time.
func (s *Session) Unsent() int { return int(s.out.written - s.out.sent) }

// Unacknowledged returns how many written bytes the far application has yet to
// consume.
func (s *Session) Unacknowledged() int { return int(s.out.written - s.out.acked) }

// Write queues data. It panics if Unacknowledged would exceed the window.
func (s *Session) Write(data []byte) {
	if s.Unacknowledged()+len(data) > s.format.WindowBytes {
		panic("arq: write past the window")
	}
	s.out.ring.store(s.out.written, data)
	s.out.written += int64(len(data))
}

// Readable returns how many bytes have arrived in order and wait to be consumed.
func (s *Session) Readable() int { return int(s.in.whole() - s.in.consumed) }

// HasGaps reports whether some of the peer's bytes await repair.
func (s *Session) HasGaps() bool { return len(s.in.gaps) > 0 }

// Peek copies the first readable bytes to dst and returns their number.
func (s *Session) Peek(dst []byte) int {
	dst = dst[:min(len(dst), s.Readable())]
	s.in.ring.load(dst, s.in.consumed)
	return len(dst)
}

// Consume drops readable bytes, which acknowledges them to the peer.
func (s *Session) Consume(size int) { s.in.consumed += int64(min(size, s.Readable())) }

// Fill writes the next block, of at least 40 bytes. Each may have another size.
func (s *Session) Fill(block []byte) {
	clear(block)
	s.sinceStatus++
	due := s.statusDue(len(block))
	block = block[:0:len(block)]
	switch {
	case s.outcome == Failed:
		s.appendEnd(s.appendHello(block))
	case !s.peer.Joined:
		s.appendHello(block)
	case s.out.idle():
		if due || s.sinceStatus >= idleEveryBlocks || !s.out.hasCopies() {
			block = s.appendControl(block, true)
		}
		s.out.appendCopies(block, &s.stats)
	case due:
		s.out.appendData(s.appendControl(block, false), &s.stats)
	default:
		if block = s.out.appendData(block, &s.stats); room(block) >= helloBytes+endHeaderBytes+s.format.statusHeaderBytes() {
			s.appendControl(block, true)
		}
	}
}

func (s *Session) statusDue(blockBytes int) bool {
	switch {
	case !s.peer.confirmed:
		return true
	case s.format.Tag == Wide.Tag:
		return s.sinceStatus >= wideEveryBlocks || s.HasGaps() || len(s.out.repairs) > 0
	}
	return blockBytes >= largeBlockBytes || s.sinceStatus >= statusEveryBlocks ||
		s.sinceStatus >= urgentEveryBlocks && s.in.reminders >= urgentReminders
}

func (s *Session) appendControl(block []byte, spare bool) []byte {
	if !s.peer.confirmed {
		block = s.appendHello(block)
	}
	if s.outcome == Finished {
		block = s.appendEnd(block)
	}
	s.sinceStatus = 0
	block = binary.BigEndian.AppendUint16(append(block, s.format.Tag|recordStatus), s.out.nextPoll())
	block = binary.BigEndian.AppendUint16(block, s.in.echo)
	block = s.format.appendOffset(s.format.appendOffset(block, s.out.sent), s.in.consumed)
	return s.in.appendGaps(block, spare)
}

func (s *Session) appendHello(block []byte) []byte {
	block = binary.BigEndian.AppendUint32(append(block, s.format.Tag|recordHello), s.id)
	return append(binary.BigEndian.AppendUint32(block, s.peer.id), s.service)
}

func (s *Session) appendEnd(block []byte) []byte {
	reason := s.reason[:min(len(s.reason), room(block)-endHeaderBytes, 255)]
	return append(append(block, s.format.Tag|recordEnd, byte(s.outcome), byte(len(reason))), reason...)
}

// Deliver takes a block from the peer.
//
// Data records name no session. They need none: a peer sends data only after
// we have answered its greeting, and nothing overtakes.
func (s *Session) Deliver(block []byte) {
	f := fields{format: s.format, rest: block}
	for len(f.rest) > 0 && f.rest[0] != 0 {
		kind := byte(f.number(1)) ^ s.format.Tag
		if kind != recordHello && !s.peer.Joined {
			return
		}
		switch kind {
		case recordTail, recordData:
			s.takeData(&f, kind == recordTail)
		case recordStatus:
			s.takeStatus(&f)
		case recordHello:
			if !s.takeHello(&f) {
				f.rest = nil
			}
		case recordEnd:
			s.takeEnd(&f)
		default:
			f.fail()
		}
	}
	if f.short {
		s.stats.Malformed++
	}
}

func (s *Session) takeData(f *fields, toEnd bool) {
	offset := f.offset(s.in.whole() - s.format.window())
	size := len(f.rest)
	if !toEnd {
		size = int(f.number(2))
	}
	data := f.bytes(size)
	s.stats.UnusedBytes += int64(len(data)) - s.in.store(offset, data)
}

func (s *Session) takeStatus(f *fields) {
	poll, echo := uint16(f.number(2)), uint16(f.number(2))
	sent, consumed := f.offset(s.in.known), f.offset(s.out.acked)
	count := f.number(1)
	if f.short || consumed > s.out.sent || sent > s.in.consumed+s.format.window() {
		f.fail()
		return
	}
	s.peer.confirmed = true
	s.in.echo = poll
	s.in.noteSent(sent)
	s.out.acknowledge(consumed, echo)
	for ; count > 0 && !f.short; count-- {
		start := f.offset(consumed)
		s.out.noteGap(span{start, start + f.length()})
	}
}

// takeHello reports whether the rest of the block is meant for us.
func (s *Session) takeHello(f *fields) bool {
	id, echo, service := f.number(4), f.number(4), byte(f.number(1))
	if f.short || id == 0 || id == s.id {
		return false
	}
	if id != s.peer.id {
		if s.peer.Joined {
			if s.outcome == Failed {
				return false
			}
			s.restart()
		}
		s.peer = Peer{Greeted: true, Service: service, id: id}
	}
	s.peer.Joined = s.peer.Joined || echo == s.id
	return echo == s.id
}

// restart drops both streams and takes a new id, so that the old peer, should
// it return, also starts from nothing.
func (s *Session) restart() {
	s.out.reset()
	s.in.reset()
	s.outcome = Running
	s.stats.Restarts++
	// A xorshift step, which never gives zero.
	s.id ^= s.id << 13
	s.id ^= s.id >> 17
	s.id ^= s.id << 5
}

func (s *Session) takeEnd(f *fields) {
	outcome := Outcome(f.number(1))
	reason := f.bytes(int(f.number(1)))
	if f.short || outcome != Finished && outcome != Failed {
		f.fail()
		return
	}
	if outcome > s.peer.Outcome {
		s.peer.Outcome, s.peer.Reason = outcome, string(reason)
	}
}
