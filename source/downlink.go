package source

import (
	"errors"
	"math"

	"twrelay/internal/adapt"
	"twrelay/internal/ladder"
	"twrelay/internal/payload"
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
	ownBlocks func(number uint16, size int) []byte

	tracker    *track.Tracker
	codec      *payload.Codec
	recoverers payload.ByRung[*pcd.Recoverer]
	meter      *adapt.Meter
	follower   *adapt.Follower

	ownWords   [][]uint8
	broadcasts []pcd.Broadcast
	recovered  []pcd.Recovered
	report     report.Frame
	blocks     []report.Block
	points     []complex64
	clusters   []uint8

	peerNumber    uint16
	warnedMapping bool
	stats         Stats
}

func newDownlink(cfg Config, info radio.RxInfo, follower *adapt.Follower, ownBlocks func(uint16, int) []byte) (d *downlink, err error) {
	f := cfg.Format
	d = &downlink{
		cfg: cfg, rateHz: info.RateHz, ownBlocks: ownBlocks, tracker: track.NewTracker(f), codec: payload.NewCodec(f, cfg.Mapping),
		meter: adapt.NewMeter(f.Layout), follower: follower,
		ownWords: newWords(f), broadcasts: make([]pcd.Broadcast, f.Blocks()), blocks: make([]report.Block, f.Blocks()),
		points: make([]complex64, f.BlockSymbols()), clusters: make([]uint8, f.BlockSymbols()),
	}
	for _, word := range newWords(f) {
		d.recovered = append(d.recovered, pcd.Recovered{Word: word})
	}
	d.recoverers, err = payload.NewByRung(f, info.Pacing == radio.RealTime, func(rung ladder.Rung) (*pcd.Recoverer, error) {
		code := d.codec.Codes(rung).A
		if cfg.ID == frame.A {
			code = d.codec.Codes(rung).B
		}
		return pcd.NewRecoverer(code, pcd.Options{Custom: cfg.Mapping})
	})
	return d, err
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
func (d *downlink) deliver(slot *acquire.Slot) error {
	h := &slot.Arrivals[frame.Relay].Header
	d.stats.Headers++
	control := payload.Unpack(h.Control)
	if peer := h.Reports[d.cfg.ID.Other()]; peer.Heard {
		gap := peer.Number - d.peerNumber - 1
		if control.Paired && d.cfg.ID == frame.A && gap > 0 {
			// B's head in A's slot is not reported.
			gap--
		}
		// A larger step is a repeated report or a restart.
		if d.stats.PeerFrames > 0 && gap < steer.History {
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
	if d.codec.Ladder != nil {
		d.follower.MeasureHead(h.Number, d.meter.Head(slot, frame.Relay))
		d.report.PhaseDegrees = control.PhaseRadians * 180 / math.Pi
	}
	if !slot.HasPayload() || !h.Reports[d.cfg.ID.Other()].Payload {
		return nil
	}
	d.stats.PeerFrames++
	tracked := d.tracker.Track(slot)
	p := d.codec.InWordOrder(tracked)
	content, ok := d.codec.Read(p, h, frame.Relay)
	if ok && content.TableHash != payload.TableHash(d.cfg.Mapping) {
		if content.Blocks[0].Mapping == pcd.CustomMapping {
			return errors.New("the relay broadcasts with a mapping that this source does not have: give all nodes the same --mapping")
		}
		// The link works, but not with the mapping that the user thinks, or only until it collides freely.
		if !d.warnedMapping {
			d.warnedMapping = true
			d.cfg.Log.Warn().Msg("the relay and this source have different mappings: give all nodes the same --mapping")
		}
	}
	if !ok || !d.recoverWords(p, h.Reports[d.cfg.ID], &content) {
		d.stats.BlocksFailed += int64(len(d.blocks))
		return nil
	}
	d.openBlocks(tracked, h.Reports[d.cfg.ID.Other()].Number, &content)
	if d.codec.Ladder != nil {
		d.follower.MeasurePayload(h.Number, adapt.Worth(p.Gains[frame.Relay], p.NoiseVar), d.blocks[0].Delivered)
	}
	if d.cfg.WantPoints {
		p.Points(d.points)
		d.codec.Label(d.clusters, d.points, &content)
		d.report.Points, d.report.Clusters = d.points, d.clusters
	}
	return nil
}

// recoverWords removes this source's words from the broadcast. It fails if it
// no longer knows them.
func (d *downlink) recoverWords(p *track.Payload, own frame.Report, content *payload.Content) bool {
	f, id, rung := d.cfg.Format, d.cfg.ID, content.Rung
	var ownBlocks []byte
	size := d.codec.BlockBytes(rung)
	if own.Payload {
		if ownBlocks = d.ownBlocks(own.Number, size*len(d.blocks)); ownBlocks == nil {
			return false
		}
	}
	for i := range d.broadcasts {
		d.broadcasts[i] = pcd.Broadcast{
			Y: f.Block(p.Cells, i), H: f.Block(p.Gains[frame.Relay], i), NoiseVar: p.NoiseVar,
			Mapping: int(content.Blocks[i].Mapping), Proven: content.Blocks[i].Proven, OwnIsA: id == frame.A,
		}
		if ownBlocks != nil {
			d.codec.Seal(d.ownWords[i], frame.BlockID{Source: id, Number: own.Number, Index: i}, rung, ownBlocks[i*size:][:size])
			d.broadcasts[i].Own = d.ownWords[i]
		}
	}
	if content.Way == payload.NoWay || content.Way == payload.Free {
		d.recoverers.At(rung).Recover(d.recovered, d.broadcasts, pcd.Limit{MaxIterations: maxIterations})
		return true
	}
	b, word := &d.broadcasts[0], d.recovered[0].Word
	result := d.codec.Ladder.Decode(word, rung, b.Y, b.H, b.NoiseVar, ladder.Limit{MaxIterations: maxIterations})
	if b.Own != nil {
		ladder.Subtract(word, word, b.Own, rung)
	}
	d.recovered[0].Iterations, d.recovered[0].Checks = result.Iterations, result.Checks
	return true
}

// openBlocks delivers the recovered blocks that pass their check.
func (d *downlink) openBlocks(tracked *track.Payload, peerNumber uint16, content *payload.Content) {
	for i, result := range d.recovered {
		mapped := content.Blocks[i]
		// Even without a codeword the data symbols may all be right.
		data, ok := d.codec.Open(result.Word, frame.BlockID{Source: d.cfg.ID.Other(), Number: peerNumber, Index: i}, content.Rung)
		if ok {
			d.stats.BlocksDelivered++
			d.stats.BytesDelivered += int64(len(data))
			d.cfg.Endpoint.Deliver(data)
		} else {
			d.stats.BlocksFailed++
			// A QAM rung's checks leave its upper bits open.
			if result.Checks && mapped.Proven && payload.IsQPSK(content.Rung) {
				d.stats.BlocksUnexplained++
			}
		}
		d.blocks[i] = report.Block{
			HA: tracked.Gain(frame.Relay, i), Mapping: int(mapped.Mapping), SoftMapping: -1,
			Iterations: result.Iterations, Proven: mapped.Proven, Delivered: ok,
		}
	}
	d.report.Blocks, d.report.BlockBytes = d.blocks, d.codec.BlockBytes(content.Rung)
	d.report.Way, d.report.Rung = d.codec.Describe(content)
}
