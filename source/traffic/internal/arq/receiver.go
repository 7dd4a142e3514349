package arq

import "encoding/binary"

const (
	// A gap is reported once when it is found. Since that report or the repair
	// may be lost, the older gaps are also reported in rotation: this many for
	// each new gap, and as many again in each status.
	remindersPerGap = 2
	maxReminders    = 32
)

// receiver is the incoming half of a session.
type receiver struct {
	Format
	ring ring
	// consumed <= whole() <= known <= consumed + WindowBytes
	consumed int64
	known    int64   // how far the peer is known to have sent
	gaps     spanSet // what is missing below known
	echo     uint16  // the peer's latest poll

	reported  int64 // gaps below this offset have been reported once
	rotation  int64 // where the reminders go on
	reminders int   // how many are owed
}

func (r *receiver) reset() { *r = receiver{Format: r.Format, ring: r.ring, gaps: r.gaps[:0]} }

// whole returns the offset up to which nothing is missing.
func (r *receiver) whole() int64 {
	if len(r.gaps) > 0 {
		return r.gaps[0].start
	}
	return r.known
}

// noteSent learns that the peer has sent up to offset. Blocks arrive in order,
// so whatever of that has not arrived is lost.
func (r *receiver) noteSent(offset int64) bool {
	if offset <= r.known {
		return true
	}
	if offset > r.consumed+r.window() || !r.gaps.add(span{r.known, offset}) {
		return false
	}
	r.known = offset
	r.reminders = min(r.reminders+remindersPerGap, maxReminders)
	return true
}

// store takes data in and returns how many of its bytes were of use. Data that
// would need too long a list of gaps is dropped, and so counts as lost.
func (r *receiver) store(offset int64, data []byte) (used int64) {
	arrived := span{max(offset, r.whole()), offset + int64(len(data))}
	if arrived.size() <= 0 || arrived.end > r.consumed+r.window() || !r.noteSent(arrived.start) {
		return 0
	}
	used, ok := r.gaps.remove(arrived)
	if !ok {
		return 0
	}
	r.ring.store(arrived.start, data[arrived.start-offset:])
	used += max(0, arrived.end-r.known)
	r.known = max(r.known, arrived.end)
	return used
}

// appendGaps appends a count and that many gaps: the new ones, then reminders.
// With spare set, reminders take all the room there is.
func (r *receiver) appendGaps(block []byte, spare bool) []byte {
	countAt := len(block)
	block = append(block, 0)
	fits := func() bool { return room(block) >= r.maxGapBytes() && block[countAt] < 255 }
	report := func(gap span) {
		block = binary.AppendUvarint(r.appendOffset(block, gap.start), uint64(gap.size()))
		block[countAt]++
	}
	old := r.gaps[:r.gaps.after(r.reported)]
	for _, gap := range r.gaps[len(old):] {
		if !fits() {
			break
		}
		report(gap)
		r.reported = gap.end
	}
	r.reminders = min(r.reminders+remindersPerGap, maxReminders, len(old))
	next := old.after(r.rotation)
	for i := 0; i < len(old) && fits() && (spare || r.reminders > 0); i++ {
		gap := old[(next+i)%len(old)]
		report(gap)
		r.rotation = gap.end
		r.reminders = max(0, r.reminders-1)
	}
	return block
}
