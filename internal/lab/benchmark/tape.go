package benchmark

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"unsafe"

	"twrelay/internal/lab/loopback"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/radio"
	"twrelay/relay"
	"twrelay/sim/air"
	"twrelay/source"
)

// TapedLink describes a link of typical radios.
type TapedLink struct {
	MCS, Oscillator string
	EsN0DB          float64
	Rayleigh        bool
}

// settleSlots let format 2 find its rung before a tape begins.
const settleSlots = 300

// Tape is a recorded link that another process can replay, for a fixed amount of work.
type Tape struct {
	// Uplink and Downlink are 8-bit samples, as a .cs8 file holds them.
	Uplink, Downlink []byte
	// Sent holds A's blocks by frame number.
	Sent map[uint16][]byte
	// MCS is the link's setting, and Rung and Way are the last that it chose. All are empty in format 1.
	MCS, Rung, Way string
}

func recast[To, From int8 | byte](values []From) []To {
	return unsafe.Slice((*To)(unsafe.Pointer(unsafe.SliceData(values))), len(values))
}

// RecordTape records so many slots of a link that has settled.
func RecordTape(ctx context.Context, l TapedLink, slots int) (*Tape, error) {
	channel := air.Typical(1)
	if channel.EsN0DB = l.EsN0DB; l.Rayleigh {
		channel.SetFading(0)
	}
	f, err := frame.New(frame.Config{MCS: l.MCS})
	if err = errors.Join(err, channel.SetOscillator(l.Oscillator)); err != nil {
		return nil, err
	}
	tape, skipped := &Tape{MCS: l.MCS}, 0
	if l.MCS != "" {
		skipped = settleSlots
	}
	link, _ := loopback.NewLink(f, channel, 0)
	link.Sources[frame.B].Observer = func(heard *report.Frame) {
		tape.Rung, tape.Way = cmp.Or(heard.Rung, tape.Rung), cmp.Or(heard.Way, tape.Way)
	}
	c, err := recordLink(ctx, link, skipped+slots)
	from := 2 * skipped * f.SlotSamples()
	tape.Uplink, tape.Downlink, tape.Sent = recast[byte](c.uplink[from:]), recast[byte](c.downlink[from:]), c.sent
	return tape, err
}

// Replay runs RelayNode or SourceNode on the first slots of the tape. A source
// also sends as many. It returns the number of blocks proven or delivered.
func (t *Tape) Replay(ctx context.Context, node string, scheme pcd.Scheme, slots int) (goodBlocks int64, err error) {
	f, err := frame.New(frame.Config{MCS: t.MCS})
	if err != nil {
		return 0, err
	}
	playing := func(samples []byte) *onceThrough {
		return &onceThrough{player{tape: recast[int8](samples[:2*slots*f.SlotSamples()])}}
	}
	if node == RelayNode {
		device := playing(t.Uplink)
		stats, err := relay.Run(ctx, relay.Config{Format: f, Scheme: scheme, Workers: 1}, device, device)
		return stats.Proven, err
	}
	device, probe := playing(t.Downlink), &loopback.Probe{ID: frame.A}
	cfg := source.Config{Format: f, ID: frame.A, Endpoint: probe, Recall: func(number uint16, blocks []byte) bool {
		return copy(blocks, t.Sent[number]) > 0
	}}
	stats, err := source.Receive(ctx, cfg, device)
	if err != nil {
		return 0, err
	}
	// With no relay to choose a rung, sending needs one to be named.
	if cfg.Format, err = frame.New(frame.Config{MCS: t.Rung}); err != nil {
		return 0, err
	}
	probe.Limit = uint64(slots * cfg.Format.Blocks())
	sent, err := source.Send(ctx, cfg, device)
	if err == nil && sent.FramesSent != int64(slots) {
		err = fmt.Errorf("the source sent %d frames in place of %d", sent.FramesSent, slots)
	}
	return stats.BlocksDelivered, err
}

// onceThrough is a player that ends with its tape.
type onceThrough struct{ player }

func (p *onceThrough) Read(_ context.Context, dst []complex64) (radio.Chunk, error) {
	chunk := radio.Chunk{At: p.at}
	if 2*p.at == int64(len(p.tape)) {
		return chunk, io.EOF
	}
	chunk.Len = play(dst, p.tape, p.at)
	p.at += int64(chunk.Len)
	return chunk, nil
}
