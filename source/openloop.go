package source

import (
	"context"
	"errors"
	"io"

	"twrelay/internal/payload"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/source/traffic"
	"twrelay/sync/acquire"
)

// Send writes one frame a slot, from count zero and with no correction, until
// the endpoint is done. It is the source's transmitter without a relay to steer
// it, for IQ files.
func Send(ctx context.Context, cfg Config, tx radio.Transmitter) (Stats, error) {
	if err := cfg.validate(); err != nil {
		return Stats{}, err
	}
	up, out := newUplink(cfg), outgoing{hasPayload: true}
	if payload.OnLadder(cfg.Format) {
		if out.Rung, out.Held = payload.HeldRung(cfg.Format); !out.Held {
			return Stats{}, errors.New("--mcs auto needs a live relay to choose the rung: name one")
		}
		if out.Way, out.DownlinkDB = payload.Aligned, payload.NoDownlinkDB; payload.IsQPSK(out.Rung) {
			out.Way = payload.Free
		}
	}
	for {
		done, err := cfg.Endpoint.Tick(traffic.Link{RelayHeard: true, PeerHeard: true, Aligned: true})
		if err == nil && !done {
			err = ctx.Err()
		}
		if err == nil && !done {
			at := up.sent * int64(len(up.slot))
			out.Number = uint16(up.sent)
			up.build(&out)
			err = tx.Write(up.slot, at)
		}
		if err != nil || done {
			return Stats{FramesSent: up.sent}, err
		}
	}
}

// Receive delivers the other source's blocks from a recorded downlink, to its
// end. To know what to remove, it calls cfg.Recall or else has the endpoint fill
// the same blocks again as it did for [Send]. It never calls Tick.
func Receive(ctx context.Context, cfg Config, rx radio.Receiver) (Stats, error) {
	n, err := newNode(cfg, rx, nil)
	if err != nil {
		return Stats{}, err
	}
	var next uint16
	n.down.ownBlocks = func(number uint16, size int) []byte {
		if size > n.up.history.frameBytes {
			return nil // the recording is on a higher rung than this source holds
		}
		if cfg.Recall != nil {
			if blocks := n.up.history.store(number, size); cfg.Recall(number, blocks) {
				return blocks
			}
			return nil
		}
		for ; n.up.history.recall(number, size) == nil; next++ {
			n.up.fill(next, size)
		}
		return n.up.history.recall(number, size)
	}
	for err == nil {
		_, err = n.receive(ctx, unsteered{})
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return n.summary(), err
}

type unsteered struct{}

func (unsteered) see(*acquire.Slot) {}

func (unsteered) hear(*frame.Header) bool { return false }
