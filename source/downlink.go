package source

import (
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/radio"
	"twrelay/sync/acquire"
	"twrelay/sync/steer"
	"twrelay/sync/track"
)

const maxIterations = 50

// downlink recovers the other source's blocks from the relay's broadcasts.
type downlink struct {
	cfg    Config
	rateHz float64
	// ownBlocks returns the blocks of one of this source's frames, or nil.
	ownBlocks func(number uint16) []byte

	tracker   *track.Tracker
	recoverer *pcd.Recoverer
	coder     *frame.BlockCoder

	ownWords   [][]uint8
	broadcasts []pcd.Broadcast
	recovered  []pcd.Recovered
	report     report.Frame
	blocks     []report.Block
	points     []complex64
	clusters   []uint8

	peerNumber uint16
	stats      Stats
}

func newDownlink(cfg Config, rateHz float64, ownBlocks func(uint16) []byte) (*downlink, error) {
	f := cfg.Format
	recoverer, err := pcd.NewRecoverer(f.Code(cfg.ID.Other()), pcd.Options{})
	if err != nil {
		return nil, err
	}
	d := &downlink{
		cfg: cfg, rateHz: rateHz, ownBlocks: ownBlocks, tracker: track.NewTracker(f), recoverer: recoverer, coder: frame.NewBlockCoder(f),
		broadcasts: make([]pcd.Broadcast, f.Blocks()), blocks: make([]report.Block, f.Blocks()),
		points: make([]complex64, f.BlockSymbols()), clusters: make([]uint8, f.BlockSymbols()),
	}
	for range f.Blocks() {
		d.ownWords = append(d.ownWords, make([]uint8, f.BlockSymbols()))
		d.recovered = append(d.recovered, pcd.Recovered{Word: make([]uint8, f.BlockSymbols())})
	}
	return d, nil
}

// describe starts a slot's report.
func (d *downlink) describe(slot *acquire.Slot, events radio.Events) *report.Frame {
	d.report = report.Frame{
		Slot: slot.Index, At: slot.At, Len: len(slot.Samples), Samples: slot.Samples,
		Events: events, Relay: slot.Arrivals[frame.Relay].Signal(d.cfg.Format.Layout, d.rateHz), Interference: slot.Interference(d.rateHz),
	}
	return &d.report
}

// deliver takes a slot in which the relay was heard.
func (d *downlink) deliver(slot *acquire.Slot) {
	h := &slot.Arrivals[frame.Relay].Header
	d.stats.Headers++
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
			CarrierHz: r.CarrierSpacings * d.rateHz / float64(d.cfg.Format.Carriers),
		}
	}
	if slot.HasPayload() && h.Reports[d.cfg.ID.Other()].Payload {
		d.recoverBlocks(slot, h)
	}
}

func (d *downlink) recoverBlocks(slot *acquire.Slot, h *frame.Header) {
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
	payload := d.tracker.Track(slot)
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
