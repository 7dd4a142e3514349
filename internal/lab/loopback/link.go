// Package loopback runs whole links inside one process, for tests and benchmarks.
package loopback

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/relay"
	"twrelay/sim/air"
	"twrelay/source"
)

// Link is the virtual air with its three nodes.
type Link struct {
	Air     air.Config
	Relay   relay.Config
	Sources [2]source.Config
	// OnSlot, if set, is called between the air's steps, about once a slot.
	OnSlot func(*air.Air)
}

// Result holds what each part of a link counted.
type Result struct {
	Air     air.Stats
	Relay   relay.Stats
	Sources [2]source.Stats
}

// NewLink returns a link with a [Probe] at each end that lasts the given number
// of slots.
func NewLink(f *frame.Format, channel air.Config, slots int64) (Link, [2]*Probe) {
	channel.SlotSamples, channel.SymbolEnergy = int64(f.SlotSamples()), f.SymbolEnergy()
	channel.DurationSamples = slots * channel.SlotSamples
	link, probes := Link{Air: channel, Relay: relay.Config{Format: f}}, [2]*Probe{{ID: frame.A}, {ID: frame.B}}
	for id, probe := range probes {
		link.Sources[id] = source.Config{Format: f, ID: probe.ID, Endpoint: probe}
	}
	return link, probes
}

// AirNode returns a role's place on the air.
func AirNode(role frame.Role) air.Node { return [...]air.Node{air.A, air.B, air.Relay}[role] }

// Run runs the link until the air's time is up or both sources have returned. A
// source without an endpoint stays away.
func (l Link) Run(ctx context.Context) (Result, error) {
	var medium *air.Air
	if l.OnSlot != nil {
		var slots int64
		l.Air.OnStep = func(now int64) {
			for ; slots < now/l.Air.SlotSamples; slots++ {
				l.OnSlot(medium)
			}
		}
	}
	medium, err := air.New(l.Air)
	if err != nil {
		return Result{}, err
	}
	var (
		result         Result
		errs           [3]error
		sources, nodes sync.WaitGroup
	)
	airCtx, stopAir := context.WithCancel(ctx)
	defer stopAir()
	start := func(role frame.Role, group *sync.WaitGroup, run func(radio.Radio) error) {
		device, err := medium.Attach(AirNode(role))
		if err != nil {
			errs[role] = err
			return
		}
		group.Go(func() {
			if err := errors.Join(run(device), device.Close()); err != nil && !errors.Is(err, io.EOF) {
				errs[role] = fmt.Errorf("%v: %w", role, err)
			}
		})
	}
	start(frame.Relay, &nodes, func(r radio.Radio) (err error) {
		result.Relay, err = relay.Run(ctx, l.Relay, r, r)
		return err
	})
	for id, cfg := range l.Sources {
		if cfg.Endpoint != nil {
			start(frame.Role(id), &sources, func(r radio.Radio) (err error) {
				result.Sources[id], err = source.Run(ctx, cfg, r, r)
				return err
			})
		}
	}
	nodes.Go(func() { result.Air = medium.Run(airCtx) })
	sources.Wait()
	stopAir()
	nodes.Wait()
	return result, errors.Join(errs[:]...)
}
