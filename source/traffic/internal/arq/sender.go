package arq

import "encoding/binary"

// repair is a retransmission whose fate is not yet known.
type repair struct {
	span
	// poll is the number of the first status sent after it. A peer that echoes
	// this number has received the repair or never will.
	poll uint16
}

// sender is the outgoing half of a session.
type sender struct {
	Format
	ring ring
	// acked <= sent <= written <= acked + WindowBytes
	acked, sent, written int64

	lost    spanSet  // proven lost, and not yet sent again
	flying  spanSet  // the union of repairs
	repairs []repair // oldest first
	poll    uint16
	copyAt  int64 // where the spare copies go on
}

func (s *sender) reset() {
	*s = sender{Format: s.Format, ring: s.ring, lost: s.lost[:0], flying: s.flying[:0], repairs: s.repairs[:0]}
}

// nextPoll returns the number for a status. It moves on only after a repair,
// so no more numbers are outstanding than there are repairs.
func (s *sender) nextPoll() uint16 {
	if len(s.repairs) > 0 {
		s.poll = s.repairs[len(s.repairs)-1].poll
	}
	return s.poll
}

// acknowledge frees what the peer has consumed, and forgets the repairs that
// went out before the poll that it echoes.
func (s *sender) acknowledge(consumed int64, echo uint16) {
	s.acked = consumed
	s.lost.remove(span{0, consumed})
	settled := 0
	for ; settled < len(s.repairs) && int16(echo-s.repairs[settled].poll) >= 0; settled++ {
		s.flying.remove(s.repairs[settled].span)
	}
	if settled > 0 {
		s.repairs = s.repairs[:copy(s.repairs, s.repairs[settled:])]
	}
}

// noteGap queues those parts of a reported gap that no repair is on its way
// to fill. What does not fit the queue is reported again later.
func (s *sender) noteGap(gap span) {
	gap.end = min(gap.end, s.sent)
	for _, covered := range s.flying[s.flying.after(gap.start):] {
		if covered.start >= gap.end {
			break
		}
		s.lost.add(span{gap.start, covered.start})
		gap.start = covered.end
	}
	s.lost.add(gap)
}

// appendData fills the block with repairs, oldest first, and then new data.
func (s *sender) appendData(block []byte, stats *Stats) []byte {
	for room(block) > s.dataHeaderBytes() && len(s.lost) > 0 && len(s.repairs) < maxSpans {
		var sent span
		block, sent = s.appendSpan(block, s.lost[0])
		s.lost.remove(sent)
		s.noteRepair(sent)
		stats.Repairs++
		stats.RepairedBytes += sent.size()
	}
	if room(block) > s.dataHeaderBytes() && s.sent < s.written {
		var sent span
		block, sent = s.appendSpan(block, span{s.sent, s.written})
		s.sent = sent.end
	}
	return block
}

// idle reports that nothing waits to be sent.
func (s *sender) idle() bool { return len(s.lost) == 0 && s.sent == s.written }

func (s *sender) hasCopies() bool { return s.flying.after(s.acked) < len(s.flying) }

// appendCopies spends room that would stay empty on the repairs in flight, in
// rotation. At the end of a transfer, that saves a round trip for each repair
// that is lost again.
func (s *sender) appendCopies(block []byte, stats *Stats) {
	for room(block) > s.dataHeaderBytes() && s.hasCopies() {
		if s.copyAt < s.acked || s.flying.after(s.copyAt) == len(s.flying) {
			s.copyAt = s.acked
		}
		next := s.flying[s.flying.after(s.copyAt)]
		var sent span
		block, sent = s.appendSpan(block, span{max(next.start, s.copyAt), next.end})
		s.copyAt = sent.end
		stats.CopiedBytes += sent.size()
	}
}

func (s *sender) noteRepair(sent span) {
	s.flying.add(sent)
	poll := s.poll + 1
	if last := len(s.repairs) - 1; last >= 0 && s.repairs[last].poll == poll && s.repairs[last].end == sent.start {
		s.repairs[last].end = sent.end
		return
	}
	s.repairs = append(s.repairs, repair{sent, poll})
}

// appendSpan appends a record with as much of want as fits.
func (s *sender) appendSpan(block []byte, want span) ([]byte, span) {
	size := int64(room(block) - s.tailHeaderBytes())
	if want.size() >= size {
		block = s.appendOffset(append(block, s.Tag|recordTail), want.start)
	} else {
		size = min(want.size(), int64(room(block)-s.dataHeaderBytes()), 1<<16-1)
		block = s.appendOffset(append(block, s.Tag|recordData), want.start)
		block = binary.BigEndian.AppendUint16(block, uint16(size))
	}
	at := len(block)
	block = block[:at+int(size)]
	s.ring.load(block[at:], want.start)
	return block, span{want.start, want.start + size}
}
