package sweep

import (
	"context"

	"twrelay/hw/rig"
	"twrelay/internal/lab/loopback"
	"twrelay/phy/frame"
	"twrelay/sim/air"
)

// Setup is a rig with the settings of one [Link], and its frames.
type Setup struct {
	Rig    *rig.Rig
	Format *frame.Format
}

// Bench carries out trials.
type Bench interface {
	Measure(context.Context, Order) (Trial, error)
}

// Air is a bench that runs the nodes on the virtual air, in lockstep.
type Air struct {
	Setups map[Link]Setup
	// Build returns a trial's air. Its Es/N0 is then set.
	Build func(seed uint64, link rig.Link, f *frame.Format) (air.Config, error)
}

// Link returns the air and the nodes that an order asks for.
func (a Air) Link(o Order) (loopback.Link, error) {
	setup := a.Setups[o.Link]
	settings := setup.Rig.Link
	channel, err := a.Build(o.Seed, settings, setup.Format)
	channel.EsN0DB = o.EsN0DB
	link, _ := loopback.NewLink(setup.Format, channel, 0)
	link.Relay.Scheme, link.Relay.Workers = settings.Scheme, 1
	for id := range link.Sources {
		link.Sources[id].Routed, link.Sources[id].BalancePower = settings.Routed, settings.BalancePower
	}
	return link, err
}

// Measure implements Bench.
func (a Air) Measure(ctx context.Context, o Order) (Trial, error) {
	link, err := a.Link(o)
	if err != nil {
		return Trial{}, err
	}
	return RunTrial(ctx, link, NewWindow(link.Relay.Format, link.Air.RateHz, o.Seconds, o.Batches))
}
