package inspect

import (
	"twrelay/internal/payload"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/sync/steer"
)

// numbering finds the gaps in one source's frame numbers: frames that it sent
// and whose header did not arrive. It starts at the first payload, since a
// source may skip a number as it falls into step.
type numbering struct {
	heard, missing int64
	// jumps counts the steps that are too large to be a gap.
	jumps int64
	last  uint16
	// paired is from the latest broadcast that could be read.
	paired bool
}

func (n *numbering) add(f *report.Frame, source frame.Role) {
	if f.Way != "" {
		n.paired = f.Way == payload.Paired.String()
	}
	s := &f.Sources[source]
	if !s.Heard || n.heard == 0 && !s.Payload {
		return
	}
	// A larger step is a repeated report or a restart.
	if gap := s.Number - n.last - 1; n.heard > 0 && gap < steer.History {
		if f.Relay.Heard && source == frame.B && n.paired {
			gap /= 2 // A broadcast does not report B's head in A's slot.
		}
		n.missing += int64(gap)
	} else if n.heard > 0 && s.Number != n.last {
		n.jumps++
	}
	n.heard, n.last = n.heard+1, s.Number
}
