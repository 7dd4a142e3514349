package hil

import (
	"context"
	"errors"
	"math"
	"time"

	"twrelay/internal/lab/loopback"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/relay"
	"twrelay/source"
	"twrelay/source/traffic"
)

// maxBatches bounds what a request can make a station store.
const maxBatches = 1000

// metering is what a meter job sets in place of the rig file's choices.
type metering struct {
	Routed bool
	Scheme pcd.Scheme
	MCS    string
	Window loopback.Window
}

// meterFigures tell how a node fared in a meter job.
type meterFigures struct {
	streamFigures
	RxGainDB int
	TxGainDB float64
	// EsN0 sums, for each role, the levels of the Heard headers as power ratios.
	EsN0     [3]float64
	Heard    [3]int
	Stranger string
	Reading  loopback.Reading
}

func (f *meterFigures) esN0DB(of frame.Role) float64 {
	return decibels(ratio(f.EsN0[of], float64(f.Heard[of])))
}

func (f *meterFigures) hear(role frame.Role, signal report.Signal) {
	if level := math.Pow(10, signal.EsN0DB/10); signal.Heard && level < math.Inf(1) {
		f.EsN0[role], f.Heard[role] = f.EsN0[role]+level, f.Heard[role]+1
	}
}

// clockedMeter runs on the radio's clock, which unlike the source's goes on while a half-duplex radio sends.
type clockedMeter struct {
	*loopback.Meter
	clock func() time.Duration
}

func (m clockedMeter) Tick(link traffic.Link) (done bool, err error) {
	link.Now = m.clock()
	return m.Meter.Tick(link)
}

func (s *localStation) runMeter(ctx context.Context, r *jobRadio, o *outcome) error {
	m, f, changed := r.job.Meter, &o.Meter, *s.rig
	if m == nil || m.Window.Batch <= 0 || m.Window.Batches < 1 || m.Window.Batches > maxBatches {
		return errors.New("the job has no window to measure in")
	}
	changed.Link.Routed, changed.Link.Scheme, changed.Link.MCS = m.Routed, m.Scheme, m.MCS
	format, err := changed.Format()
	if err != nil {
		return err
	}
	observe := func(slot *report.Frame) {
		f.count(r)
		f.RxGainDB, f.TxGainDB = r.Status().RxGainDB, r.txGainDB
		if r.job.Role == frame.Relay {
			f.hear(frame.A, slot.Sources[frame.A])
			f.hear(frame.B, slot.Sources[frame.B])
		} else {
			f.hear(frame.Relay, slot.Relay)
		}
	}
	if r.job.Role == frame.Relay {
		stats, err := changed.RunRelay(ctx, relay.Config{Format: format, Scheme: m.Scheme, Deadline: changed.Link.Deadline, Observer: observe, Log: s.log}, r)
		f.Stranger = stats.Stranger
		return err
	}
	meter, began := loopback.NewMeter(r.job.Role, m.Window, r.reached), r.clock()
	// The check has levelled the sources, so balancing would only add a transient.
	cfg := source.Config{Format: format, ID: r.job.Role, Routed: m.Routed, Observer: observe, Log: s.log}
	meter.Connect(&cfg)
	cfg.Endpoint = clockedMeter{meter, func() time.Duration { return r.clock() - began }}
	stats, err := changed.RunSource(ctx, cfg, r)
	f.Stranger, f.Reading = stats.Stranger, meter.Reading
	return err
}
