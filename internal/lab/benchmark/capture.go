package benchmark

import (
	"context"
	"errors"
	"slices"

	"twrelay/internal/dsp"
	"twrelay/internal/lab/loopback"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/sim/air"
)

const (
	captureSlots = 512
	// lockSlots pass before the capture begins.
	lockSlots    = 100
	fadingEsN0DB = 20
)

// capture is what the relay and source A received, as 8-bit samples, on a locked
// link of typical radios in Rayleigh fading.
type capture struct {
	uplink, downlink []int8
	// sent holds A's blocks by frame number.
	sent map[uint16][]byte
}

func newLink(f *frame.Format, esN0DB float64, slots int) loopback.Link {
	channel := air.Typical(1)
	channel.EsN0DB = esN0DB
	channel.SetFading(0)
	link, _ := loopback.NewLink(f, channel, int64(slots))
	return link
}

func record(ctx context.Context, f *frame.Format, esN0DB float64, slots int) (*capture, error) {
	return recordLink(ctx, newLink(f, esN0DB, 0), slots)
}

// recordLink runs a link for as long as it takes to lock and fill a capture.
func recordLink(ctx context.Context, link loopback.Link, slots int) (*capture, error) {
	link.Air.DurationSamples = int64(lockSlots+slots+16) * link.Air.SlotSamples
	values := 2 * slots * int(link.Air.SlotSamples)
	c := &capture{uplink: make([]int8, values), downlink: make([]int8, values), sent: map[uint16][]byte{}}
	link.Relay.Observer, link.Sources[frame.A].Observer = recorder(c.uplink), recorder(c.downlink)
	link.Sources[frame.A].OnSend = func(number uint16, blocks []byte) { c.sent[number] = slices.Clone(blocks) }
	result, err := link.Run(ctx)
	if err == nil && result.Sources[frame.A].PeerFrames < int64(slots)*3/4 {
		err = errors.New("the link did not lock")
	}
	return c, err
}

// recorder returns an observer that fills dst from the first slot after lockSlots.
func recorder(dst []int8) report.Observer {
	start := int64(-1)
	return func(f *report.Frame) {
		if start < 0 && f.At >= lockSlots*int64(f.Len) {
			start = f.At
		}
		if at := 2 * int(f.At-start); start >= 0 && at < len(dst) {
			dsp.ToInt8(dst[at:], f.Samples[:min(len(f.Samples), (len(dst)-at)/2)])
		}
	}
}

// Uplink returns the recorded uplink as interleaved I and Q. It may be looped.
func (b *Bench) Uplink() []int8 { return b.capture.uplink }

// RecordUplink returns such an uplink at another level and length, as a .cs8 file holds it.
func RecordUplink(ctx context.Context, f *frame.Format, esN0DB float64, slots int) ([]byte, error) {
	c, err := record(ctx, f, esN0DB, slots)
	return recast[byte](c.uplink), err
}
