package inspect

import (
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
}

func (n *numbering) add(s report.Signal) {
	if !s.Heard || n.heard == 0 && !s.Payload {
		return
	}
	// A larger step is a repeated report or a restart.
	if gap := s.Number - n.last - 1; n.heard > 0 && gap < steer.History {
		n.missing += int64(gap)
	} else if n.heard > 0 && s.Number != n.last {
		n.jumps++
	}
	n.heard, n.last = n.heard+1, s.Number
}
