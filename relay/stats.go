package relay

import (
	"twrelay/pcd"
	"twrelay/phy/report"
)

// Stats sums up a run.
type Stats struct {
	Slots int64 `json:"slots"`
	// Heard counts, for A and B, the slots with that source's header.
	Heard [2]int64 `json:"heard"`
	// Frames counts the broadcasts with payload, and Blocks their blocks.
	Frames     int64 `json:"frames"`
	Blocks     int64 `json:"blocks"`
	Proven     int64 `json:"proven"`
	Iterations int64 `json:"iterations"`
	// Mappings counts the blocks of colliding frames by the paper's hard mapping.
	Mappings [pcd.HardMappings]int64 `json:"mappings"`
	// Aligned and Free count format 2's collisions by how they were decoded.
	Aligned int64 `json:"aligned,omitempty"`
	Free    int64 `json:"free,omitempty"`
	// TxOffsetSamples is the transmit-to-receive offset measured in timed slots.
	TxOffsetSamples int64 `json:"tx_offset_samples,omitempty"`
	// Late counts the frames that met their deadline undecided or went out
	// after it, and Shed the slots that overload left without a broadcast.
	Late int64 `json:"late"`
	Shed int64 `json:"shed"`
	// CutOff is set when the input ended inside a frame.
	CutOff bool `json:"cut_off,omitempty"`
	// Stranger explains the last frame found that belongs to a differently
	// configured node, or is empty.
	Stranger string `json:"stranger,omitempty"`
}

func (s *Stats) add(f *report.Frame) {
	s.Slots++
	for i, source := range f.Sources {
		if source.Heard {
			s.Heard[i]++
		}
	}
	switch {
	case f.Shed:
		s.Shed++
	case f.Late:
		s.Late++
	}
	if len(f.Blocks) > 0 {
		s.Frames++
	}
	switch f.Way {
	case "aligned":
		s.Aligned++
	case "free":
		s.Free++
	}
	for _, block := range f.Blocks {
		s.Blocks++
		s.Iterations += int64(block.Iterations)
		if block.Proven {
			s.Proven++
		}
		if f.Collided() && f.Way != "aligned" && block.Mapping < pcd.HardMappings {
			s.Mappings[block.Mapping]++
		}
	}
}
