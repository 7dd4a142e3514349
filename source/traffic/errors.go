package traffic

import (
	"errors"
	"fmt"
	"strings"
)

var (
	// ErrMismatch means that the two sources disagree on mode, interface or version.
	ErrMismatch = errors.New("the sources disagree")
	// ErrCorrupt means that what arrived is not what the sender's hash describes.
	ErrCorrupt = errors.New("the message does not match the sender's hash")
	// ErrPeerGone means that the peer was silent for longer than the timeout.
	ErrPeerGone = errors.New("the peer is gone")
	// ErrPeerFailed means that the peer has given up, and said why.
	ErrPeerFailed = errors.New("the peer has failed")
)

// ByteRange holds the bytes from Start up to, but not including, End.
type ByteRange struct{ Start, End int64 }

// String names the first and the last byte, as in "54-107".
func (r ByteRange) String() string { return fmt.Sprintf("%d-%d", r.Start, r.End-1) }

// IncompleteError says which parts of a raw message did not arrive.
type IncompleteError struct {
	// Missing lists the gaps in order. Past 65,536 gaps the last one grows to
	// span all that follow.
	Missing []ByteRange
	// MissingBytes is the exact size of all gaps.
	MissingBytes int64
	// Length is the message's length if EndSeen is set. Otherwise it is how far
	// the output reaches, and all beyond is missing too.
	Length  int64
	EndSeen bool
}

// rangesInMessage keeps the error's text to a few lines.
const rangesInMessage = 40

// Error names the missing ranges, counting bytes from 0.
func (e *IncompleteError) Error() string {
	var parts []string
	if len(e.Missing) > 0 {
		var names []string
		for _, gap := range e.Missing[:min(len(e.Missing), rangesInMessage)] {
			names = append(names, gap.String())
		}
		if more := len(e.Missing) - len(names); more > 0 {
			names = append(names, fmt.Sprintf("and %d more ranges", more))
		}
		parts = append(parts, fmt.Sprintf("missing bytes %s (%d of %d, left as zeros)", strings.Join(names, ", "), e.MissingBytes, e.Length))
	}
	if !e.EndSeen {
		parts = append(parts, fmt.Sprintf("its end was never seen, so any bytes from %d on are missing", e.Length))
	}
	return "the message is incomplete: " + strings.Join(parts, "; ")
}
