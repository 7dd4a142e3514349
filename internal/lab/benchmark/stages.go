package benchmark

import (
	"context"
	"time"

	"twrelay/internal/dsp"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/sync/acquire"
	"twrelay/sync/track"
)

const (
	stageConvert = iota
	stageAcquire
	stageTrack
	stageDecode
	stageModulate
	stageCount
)

var stageNames = [stageCount]string{
	"convert from and to 8 bits",
	"find heads, estimate channels",
	"demodulate, track phase",
	"choose mappings, decode",
	"map, modulate",
}

// stages does the relay's work on one goroutine, with a stopwatch between its steps.
type stages struct {
	format  *frame.Format
	tape    []int8
	tracker *track.Tracker
	decoder *pcd.Decoder
	modem   *frame.Modem
	dac     dac

	blocks           []pcd.Block
	results          []pcd.Result
	cells, broadcast []complex64

	lapped time.Time
	spent  [stageCount]time.Duration
}

func (b *Bench) stageTrials(report *Report) ([]Trial, error) {
	f := b.cfg.Format
	decoder, err := Variant{Scheme: b.cfg.Scheme}.newDecoder(f, pcd.BestSIMD)
	if err != nil {
		return nil, err
	}
	s := &stages{
		format: f, tape: b.capture.uplink, tracker: track.NewTracker(f), decoder: decoder, modem: frame.NewModem(f.Layout),
		blocks: make([]pcd.Block, f.Blocks()), results: make([]pcd.Result, f.Blocks()),
		cells: make([]complex64, f.PayloadCells()), broadcast: make([]complex64, f.SlotSamples()),
	}
	slots := float64(len(s.tape) / 2 / f.SlotSamples())
	var trials []Trial
	for stage, name := range stageNames {
		figure := &Stage{Name: name}
		report.Stages = append(report.Stages, figure)
		trials = append(trials, Trial{Result: &figure.MicrosecondsPerSlot, Run: func(context.Context, time.Duration) (float64, error) {
			if stage == 0 {
				s.playTape() // one pass times them all
			}
			return s.spent[stage].Seconds() * 1e6 / slots, nil
		}})
	}
	return trials, nil
}

func (s *stages) lap(stage int) {
	now := time.Now()
	s.spent[stage] += now.Sub(s.lapped)
	s.lapped = now
}

func (s *stages) playTape() {
	scanner, slot := acquire.NewScanner(s.format, acquire.FixedUplink, radio.Unpaced), acquire.NewSlot(s.format)
	s.spent, s.lapped = [stageCount]time.Duration{}, time.Now()
	for at := int64(0); at < int64(len(s.tape)/2); {
		chunk := radio.Chunk{At: at, Len: play(scanner.Space(), s.tape, at)}
		at += int64(chunk.Len)
		s.lap(stageConvert)
		for scanner.Commit(chunk); scanner.Next(slot); {
			s.lap(stageAcquire)
			if slot.HasPayload() {
				s.relay(slot)
			}
		}
		s.lap(stageAcquire)
	}
}

func (s *stages) relay(slot *acquire.Slot) {
	f, payload := s.format, s.tracker.Track(slot)
	s.lap(stageTrack)
	for i := range s.blocks {
		a, b := payload.Gains[frame.A], payload.Gains[frame.B]
		s.blocks[i] = pcd.Block{NoiseVar: payload.NoiseVar, Y: f.Block(payload.Cells, i), HA: f.Block(a, i), HB: f.Block(b, i)}
	}
	s.decoder.Decode(s.results, s.blocks, pcd.Limit{MaxIterations: pcd.DefaultIterations})
	s.lap(stageDecode)
	for i, result := range s.results {
		dsp.Lookup(f.Block(s.cells, i), result.Symbols, pcd.Hard(result.Mapping).Constellation().Table())
	}
	samples := s.modem.Modulate(s.broadcast, frame.Relay, &frame.Header{Identity: f.Identity()}, s.cells, frame.Correction{})
	s.lap(stageModulate)
	_ = s.dac.Write(samples, 0) // it cannot fail
	s.lap(stageConvert)
}
