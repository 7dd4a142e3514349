package traffic

import "time"

const (
	// A farewell is at least 16 frames, of which the peer needs one. A block of
	// over frameBytes has a frame to itself.
	frameBytes    = 500
	farewellBytes = 16 * frameBytes
	// flushTime lets a radio's queue drain before an error ends the run.
	flushTime = time.Second
	// lingerTime bounds the wait for a peer whose answer is not essential.
	lingerTime = 10 * time.Second
)

// farewell keeps an endpoint on the air after its job has ended, for long
// enough that the peer learns of it.
type farewell struct {
	begun, sent     bool
	begunAt, sentAt time.Duration
	bytes           int
}

func (f *farewell) fill(block []byte) {
	if f.begun {
		f.bytes += min(len(block), frameBytes)
	}
}

// over begins the farewell at its first call.
func (f *farewell) over(now time.Duration, failed bool) bool {
	if !f.begun {
		f.begun, f.begunAt = true, now
	}
	if !f.sent && f.bytes >= farewellBytes {
		f.sent, f.sentAt = true, now
	}
	return f.sent && (!failed || now-f.sentAt >= flushTime) || now-f.begunAt >= lingerTime
}
