package benchmark

import (
	"context"
	"time"

	"github.com/rs/zerolog"

	"twrelay/internal/dsp"
	"twrelay/internal/listen"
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
	listener, tape := listen.New(s.format, acquire.FixedUplink, radio.Unpaced, zerolog.Nop()), &onceThrough{player{tape: s.tape}}
	s.spent, s.lapped = [stageCount]time.Duration{}, time.Now()
	for ended := false; !ended; {
		_, err := listener.Read(context.Background(), tape)
		ended = err != nil // The only error is the tape's end.
		s.lap(stageConvert)
		for listener.Next() {
			s.lap(stageAcquire)
			if listener.Slot.HasPayload() {
				s.relay(listener.Slot)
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
