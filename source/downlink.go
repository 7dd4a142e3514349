package source

import (
	"context"
	"errors"
	"io"

	"twrelay/internal/nodelog"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/radio"
	"twrelay/sync/acquire"
	"twrelay/sync/steer"
	"twrelay/sync/track"
)

const (
	maxIterations = 50
	// mismatchLimit is how many headers of a differently configured relay on
	// this link, with none of ours between, end the run.
	mismatchLimit = 8
)

// downlink reads the relay's broadcasts and delivers the other source's blocks.
type downlink struct {
	cfg    Config
	rx     radio.Receiver
	rxInfo radio.RxInfo
	// ownBlocks returns the blocks of one of this source's frames, or nil.
	ownBlocks func(number uint16) []byte
	// onHeader, if set, sees each of the relay's headers before the observer
	// does, and reports whether this source is aligned.
	onHeader func(*frame.Header) bool

	scanner   *acquire.Scanner
	slot      *acquire.Slot
	tracker   *track.Tracker
	recoverer *pcd.Recoverer
	coder     *frame.BlockCoder
	log       *nodelog.Log

	ownWords   [][]uint8
	broadcasts []pcd.Broadcast
	recovered  []pcd.Recovered
	report     report.Frame
	blocks     []report.Block
	points     []complex64
	clusters   []uint8
	events     radio.Events

	// received is the count after the last sample read.
	received   int64
	peerNumber uint16
	mismatches int
	stranger   acquire.Stranger
	stats      Stats
}

func newDownlink(cfg Config, rx radio.Receiver, ownBlocks func(uint16) []byte) (*downlink, error) {
	f := cfg.Format
	recoverer, err := pcd.NewRecoverer(f.Code(cfg.ID.Other()), pcd.Options{})
	if err != nil {
		return nil, err
	}
	d := &downlink{
		cfg: cfg, rx: rx, rxInfo: rx.RxInfo(), ownBlocks: ownBlocks,
		scanner: acquire.NewScanner(f, acquire.FollowDownlink, rx.RxInfo().Pacing), slot: acquire.NewSlot(f), tracker: track.NewTracker(f),
		recoverer: recoverer, coder: frame.NewBlockCoder(f), log: nodelog.New(cfg.Log, f),
		broadcasts: make([]pcd.Broadcast, f.Blocks()), blocks: make([]report.Block, f.Blocks()),
		points: make([]complex64, f.BlockSymbols()), clusters: make([]uint8, f.BlockSymbols()),
	}
	for range f.Blocks() {
		d.ownWords = append(d.ownWords, make([]uint8, f.BlockSymbols()))
		d.recovered = append(d.recovered, pcd.Recovered{Word: make([]uint8, f.BlockSymbols())})
	}
	return d, nil
}

// step reads once and handles the slots that this completes.
func (d *downlink) step(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	chunk, err := d.rx.Read(ctx, d.scanner.Space())
	switch {
	case errors.Is(err, io.EOF) && d.rxInfo.Pacing == radio.Unpaced:
		d.scanner.End()
	case err != nil:
		return err
	}
	d.log.Events(chunk.Events)
	d.events |= chunk.Events
	d.received = max(d.received, chunk.At+int64(chunk.Len))
	d.scanner.Commit(chunk)
	for d.scanner.Next(d.slot) {
		d.handleSlot()
		if d.mismatches >= mismatchLimit {
			return errors.New(d.stranger.Explain(d.cfg.Format))
		}
	}
	return err
}

func (d *downlink) handleSlot() {
	f, slot := d.cfg.Format, d.slot
	arrival := &slot.Arrivals[frame.Relay]
	d.report = report.Frame{
		Slot: slot.Index, At: slot.At, Len: len(slot.Samples), Samples: slot.Samples,
		Events: d.events, Relay: arrival.Signal(f.Layout, d.rxInfo.RateHz),
	}
	d.events = 0
	d.stats.CutOff = d.stats.CutOff || slot.CutOff
	if slot.Stranger.Found {
		d.stranger = slot.Stranger
		if d.stranger.Neighbour(f) {
			d.log.Stranger(d.stranger)
		} else {
			d.mismatches++
		}
	}
	if arrival.Heard {
		d.handleHeader(&arrival.Header)
		if arrival.Payload && arrival.Header.Reports[d.cfg.ID.Other()].Payload {
			d.recoverBlocks(&arrival.Header)
		}
	}
	if d.cfg.Observer != nil {
		d.cfg.Observer(&d.report)
	}
}

func (d *downlink) handleHeader(h *frame.Header) {
	d.mismatches = 0
	d.stats.Headers++
	d.report.Aligned = d.onHeader != nil && d.onHeader(h)
	if peer := h.Reports[d.cfg.ID.Other()]; peer.Heard {
		// A larger step is a repeated report or a restart.
		if gap := peer.Number - d.peerNumber - 1; d.stats.PeerFrames > 0 && gap < steer.History {
			d.stats.PeerFramesUnseen += int64(gap)
		}
		d.peerNumber = peer.Number
	}
	for source, r := range h.Reports {
		d.report.Sources[source] = report.Signal{
			Heard: r.Heard, Payload: r.Payload, Number: r.Number, TimingSamples: r.LateSamples,
			CarrierHz: r.CarrierSpacings * d.rxInfo.RateHz / float64(d.cfg.Format.Carriers),
		}
	}
}

func (d *downlink) recoverBlocks(h *frame.Header) {
	f, id := d.cfg.Format, d.cfg.ID
	d.stats.PeerFrames++
	own := h.Reports[id]
	var ownBlocks []byte
	if own.Payload {
		if ownBlocks = d.ownBlocks(own.Number); ownBlocks == nil {
			d.stats.BlocksFailed += int64(f.Blocks())
			return
		}
	}
	payload := d.tracker.Track(d.slot)
	for i := range d.broadcasts {
		d.broadcasts[i] = pcd.Broadcast{
			Y: f.Block(payload.Cells, i), H: f.Block(payload.Gains[frame.Relay], i), NoiseVar: payload.NoiseVar,
			Mapping: int(h.Blocks[i].Mapping), Proven: h.Blocks[i].Proven, OwnIsA: id == frame.A,
		}
		if ownBlocks != nil {
			d.coder.Seal(d.ownWords[i], frame.BlockID{Source: id, Number: own.Number, Index: i}, ownBlocks[i*f.BlockBytes():][:f.BlockBytes()])
			d.broadcasts[i].Own = d.ownWords[i]
		}
	}
	d.recoverer.Recover(d.recovered, d.broadcasts, pcd.Limit{MaxIterations: maxIterations})
	for i, result := range d.recovered {
		// Even without a codeword the data symbols may all be right.
		data, ok := d.coder.Open(result.Word, frame.BlockID{Source: id.Other(), Number: h.Reports[id.Other()].Number, Index: i})
		if ok {
			d.stats.BlocksDelivered++
			d.cfg.Endpoint.Deliver(data)
		} else {
			d.stats.BlocksFailed++
			if result.Checks && h.Blocks[i].Proven {
				d.stats.BlocksUnexplained++
			}
		}
		d.blocks[i] = report.Block{
			HA: payload.Gain(frame.Relay, i), Mapping: int(h.Blocks[i].Mapping), SoftMapping: -1,
			Iterations: result.Iterations, Proven: h.Blocks[i].Proven, Delivered: ok,
		}
	}
	d.report.Blocks = d.blocks
	if d.cfg.WantPoints {
		payload.Points(d.points)
		points := pcd.Hard(d.blocks[0].Mapping).Constellation()
		for i, point := range d.points {
			d.clusters[i] = points.Nearest(point)
		}
		d.report.Points, d.report.Clusters = d.points, d.clusters
	}
}

// summary returns the receiving side's statistics.
func (d *downlink) summary() Stats {
	stats := d.stats
	if d.stranger.Found {
		stats.Stranger = d.stranger.Explain(d.cfg.Format)
	}
	return stats
}
