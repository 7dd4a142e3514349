package loopback

import (
	"context"
	"math"

	"twrelay/internal/dsp"
	"twrelay/phy/frame"
	"twrelay/relay"
	"twrelay/source"
)

// neighbourSlots is the length of a neighbour's loop.
const neighbourSlots = 64

// Neighbour runs a link of format 1 for a few slots, and returns its collisions
// and its broadcasts, each at the power of one frame.
func Neighbour(ctx context.Context, f *frame.Format) (uplink, broadcast []complex64, err error) {
	const rateHz = 2e6
	uplink = make([]complex64, neighbourSlots*f.SlotSamples())
	for id, gain := range []complex64{math.Sqrt2 / 2, math.Sqrt2 / 2 * (0.8 + 0.6i)} {
		var sent Tape
		probe := &Probe{ID: frame.Role(id), Limit: uint64(neighbourSlots * f.Blocks())}
		if _, err := source.Send(ctx, source.Config{Format: f, ID: probe.ID, Endpoint: probe}, &sent); err != nil {
			return nil, nil, err
		}
		dsp.AddScaled(uplink[:min(len(uplink), len(sent.Samples))], sent.Samples, gain)
	}
	var relayed Tape
	_, err = relay.Run(ctx, relay.Config{Format: f, Workers: 1, FollowSources: true}, &Tape{Samples: uplink, RateHz: rateHz}, &relayed)
	broadcast = make([]complex64, len(uplink))
	copy(broadcast, relayed.Samples)
	return uplink, broadcast, err
}
