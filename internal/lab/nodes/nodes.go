// Package nodes runs a relay or a source on an open radio, in the schedule
// that its link's way of sharing the air needs.
package nodes

import (
	"context"
	"errors"
	"time"

	"github.com/rs/zerolog"

	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/relay"
	"twrelay/source"
	"twrelay/sync/lan"
)

// Duplex says how the uplink and the broadcast share the air. The zero value is
// frequency division, where both run all the time.
type Duplex struct {
	// Turns is set on a half-duplex link.
	Turns *Turns
}

// Turns holds what nodes need to take turns on one frequency.
type Turns struct {
	Uplink, Settle time.Duration
	// Join opens a node's end of the control channel.
	Join func(frame.Role, zerolog.Logger) (*lan.Channel, error)
}

// RunRelay runs the relay until the context or the radio ends. The caller closes the radio.
func (d Duplex) RunRelay(ctx context.Context, cfg relay.Config, opened radio.Radio) (relay.Stats, error) {
	if d.Turns == nil {
		return relay.Run(ctx, cfg, opened, opened)
	}
	control, half, err := d.Turns.join(frame.Relay, opened, cfg.Log)
	if err != nil {
		return relay.Stats{}, err
	}
	defer control.Close()
	return relay.RunTurns(ctx, cfg, relay.Turns{Control: control, Uplink: d.Turns.Uplink, Settle: d.Turns.Settle}, half)
}

// RunSource is [Duplex.RunRelay] for a source.
func (d Duplex) RunSource(ctx context.Context, cfg source.Config, opened radio.Radio) (source.Stats, error) {
	if d.Turns == nil {
		return source.Run(ctx, cfg, opened, opened)
	}
	control, half, err := d.Turns.join(cfg.ID, opened, cfg.Log)
	if err != nil {
		return source.Stats{}, err
	}
	defer control.Close()
	return source.RunTurns(ctx, cfg, control, half)
}

func (t *Turns) join(role frame.Role, opened radio.Radio, log zerolog.Logger) (*lan.Channel, radio.HalfDuplex, error) {
	half, ok := opened.(radio.HalfDuplex)
	if !ok {
		return nil, nil, errors.New("the link is half duplex, but its radio cannot switch")
	}
	control, err := t.Join(role, log)
	return control, half, err
}
