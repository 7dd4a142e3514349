package source

import (
	"errors"

	"github.com/rs/zerolog"

	"twrelay/internal/payload"
	"twrelay/pcd"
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
	// Mapping is the relay's own mapping for the QPSK rungs, if it has one.
	Mapping *pcd.TwoStage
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
	return payload.CheckMapping(c.Format, c.Mapping)
}
