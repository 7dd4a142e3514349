package rig

import (
	"context"
	"errors"

	"github.com/rs/zerolog"

	"twrelay/internal/lab/nodes"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/relay"
	"twrelay/source"
	"twrelay/sync/lan"
)

// duplex describes how the link shares the air.
func (r *Rig) duplex() nodes.Duplex {
	if !r.Link.HalfDuplex {
		return nodes.Duplex{}
	}
	return nodes.Duplex{Turns: &nodes.Turns{Uplink: r.Turns.Uplink, Settle: r.Turns.Settle, Join: r.openControl}}
}

func (r *Rig) openControl(role frame.Role, log zerolog.Logger) (*lan.Channel, error) {
	key, err := r.Key()
	if err != nil {
		return nil, err
	}
	control, err := lan.Open(lan.Config{Address: r.Turns.Control, Key: key, Link: r.Link.ID, Role: role, Log: log})
	if err != nil {
		return nil, r.blame(err, "turns.control")
	}
	return control, nil
}

// Key reads the rig's shared key.
func (r *Rig) Key() (lan.Key, error) {
	if r.Link.KeyFile == "" {
		return lan.Key{}, errors.New("set link.key_file in the rig file: nodes that talk over the LAN need a shared key")
	}
	return lan.ReadKey(r.Link.KeyFile)
}

// RunRelay runs the relay on an open radio, as the link's duplex requires. The caller closes the radio.
func (r *Rig) RunRelay(ctx context.Context, cfg relay.Config, opened radio.Radio) (relay.Stats, error) {
	return r.duplex().RunRelay(ctx, cfg, opened)
}

// RunSource is [Rig.RunRelay] for a source.
func (r *Rig) RunSource(ctx context.Context, cfg source.Config, opened radio.Radio) (source.Stats, error) {
	return r.duplex().RunSource(ctx, cfg, opened)
}
