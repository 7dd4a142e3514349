// Package source is the node at each end of the link. It sends its own blocks,
// removes them from the relay's broadcast and delivers the other source's.
// Sub-package traffic supplies and takes the blocks.
package source

import (
	"errors"

	"github.com/rs/zerolog"

	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/source/traffic"
)

// Config sets up a source. Format and Endpoint are required.
type Config struct {
	Format *frame.Format
	// ID is frame.A or frame.B.
	ID       frame.Role
	Endpoint traffic.Endpoint
	// Routed sends payload only in every other slot, A in the even ones and B in
	// the odd: ordinary relaying, with four transmissions for each exchange.
	Routed bool
	// BalancePower turns this source down while it arrives stronger than the other.
	BalancePower bool
	Observer     report.Observer
	// WantPoints asks for constellation points in the observer's frames.
	WantPoints bool
	// OnSend, if set, is shown each payload frame's blocks, end to end.
	OnSend func(number uint16, blocks []byte)
	// Recall, if set, gives [Receive] the blocks that OnSend was shown, in place
	// of filling them anew. It reports false for a frame that it does not know.
	Recall func(number uint16, blocks []byte) bool
	Log    zerolog.Logger
}

func (c Config) validate() error {
	switch {
	case c.Format == nil || c.Endpoint == nil:
		return errors.New("a source needs a frame format and an endpoint")
	case c.ID != frame.A && c.ID != frame.B:
		return errors.New("a source is A or B")
	}
	return nil
}

// Stats sums up a run.
type Stats struct {
	// FramesSent counts this source's frames with payload.
	FramesSent int64 `json:"frames_sent"`
	// Headers counts the relay's headers, and PeerFrames those that announced
	// the other source's payload.
	Headers    int64 `json:"headers"`
	PeerFrames int64 `json:"peer_frames"`
	// PeerFramesUnseen counts the gaps in the other source's frame numbers since
	// its first payload: frames whose header was lost on the way up or down.
	PeerFramesUnseen int64 `json:"peer_frames_unseen"`
	// BlocksDelivered and BlocksFailed count the PeerFrames' blocks by whether
	// they passed their check.
	BlocksDelivered int64 `json:"blocks_delivered"`
	BlocksFailed    int64 `json:"blocks_failed"`
	// BlocksUnexplained counts the failed blocks that decoded cleanly although
	// the relay had proven them: the mark of a wrong record of what was sent.
	BlocksUnexplained int64 `json:"blocks_unexplained"`
	// CutOff is set when the input ended inside a frame.
	CutOff bool `json:"cut_off,omitempty"`
	// Stranger explains the last frame found that belongs to a differently
	// configured node, or is empty.
	Stranger string `json:"stranger,omitempty"`
}
