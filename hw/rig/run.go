package rig

import (
	"context"
	"errors"

	"github.com/rs/zerolog"

	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/relay"
	"twrelay/source"
	"twrelay/sync/lan"
)

// RunRelay runs the relay on an open radio, continuously or in turns as the
// link requires. The caller closes the radio.
func (r *Rig) RunRelay(ctx context.Context, cfg relay.Config, opened radio.Radio) (relay.Stats, error) {
	if !r.Link.HalfDuplex {
		return relay.Run(ctx, cfg, opened, opened)
	}
	control, half, err := r.joinTurns(frame.Relay, opened, cfg.Log)
	if err != nil {
		return relay.Stats{}, err
	}
	defer control.Close()
	return relay.RunTurns(ctx, cfg, relay.Turns{Control: control, Uplink: r.Turns.Uplink, Settle: r.Turns.Settle}, half)
}

// RunSource is [Rig.RunRelay] for a source.
func (r *Rig) RunSource(ctx context.Context, cfg source.Config, opened radio.Radio) (source.Stats, error) {
	if !r.Link.HalfDuplex {
		return source.Run(ctx, cfg, opened, opened)
	}
	control, half, err := r.joinTurns(cfg.ID, opened, cfg.Log)
	if err != nil {
		return source.Stats{}, err
	}
	defer control.Close()
	return source.RunTurns(ctx, cfg, control, half)
}

func (r *Rig) joinTurns(role frame.Role, opened radio.Radio, log zerolog.Logger) (*lan.Channel, radio.HalfDuplex, error) {
	half, ok := opened.(radio.HalfDuplex)
	if !ok {
		return nil, nil, errors.New("the link is half duplex, but its radio cannot switch")
	}
	key, err := r.Key()
	if err != nil {
		return nil, nil, err
	}
	control, err := lan.Open(lan.Config{Address: r.Turns.Control, Key: key, Link: r.Link.ID, Role: role, Log: log})
	if err != nil {
		return nil, nil, r.blame(err, "turns.control")
	}
	return control, half, nil
}

// Key reads the rig's shared key.
func (r *Rig) Key() (lan.Key, error) {
	if r.Link.KeyFile == "" {
		return lan.Key{}, errors.New("set link.key_file in the rig file: nodes that talk over the LAN need a shared key")
	}
	return lan.ReadKey(r.Link.KeyFile)
}
