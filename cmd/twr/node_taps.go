package main

import (
	"errors"

	"github.com/rs/zerolog"

	"twrelay/hw/rig"
	"twrelay/internal/files/outfile"
	"twrelay/internal/lab/inspect"
	"twrelay/internal/lab/record"
	"twrelay/internal/lab/rungs"
	"twrelay/internal/lab/summary"
	"twrelay/internal/payload"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/radio"
)

// liveNode is a node that is about to run on an open radio.
type liveNode struct {
	rig      *rig.Rig
	format   *frame.Format
	mapping  *pcd.TwoStage
	role     frame.Role
	settings summary.Settings
	device   radio.Radio
	log      zerolog.Logger
}

// taps is what watches a node: the diagnosis, and the recording and the report
// if they were asked for.
type taps struct {
	// radio is the one for the node to run on. onSend may be nil.
	radio     radio.Radio
	observer  report.Observer
	onSend    func(number uint16, blocks []byte)
	diagnosis *inspect.Live
	rungs     rungs.Counts
	settings  summary.Settings
	closers   []func() error
}

func (f *recordFlags) startTaps(n liveNode, policy outfile.Policy) (*taps, error) {
	info := n.device.RxInfo()
	t := &taps{radio: n.device, settings: n.settings, diagnosis: inspect.NewLive(inspect.LiveConfig{
		Format: n.format, Role: n.role, RateHz: info.RateHz, Uncoded: n.role == frame.Relay && n.settings.Scheme != "" && !n.rig.Link.Scheme.Coded(), Log: n.log,
	})}
	t.observer = combineObservers(t.diagnosis.Observe, t.rungs.Observe)
	if f.Report != "" {
		lines, err := record.StartReport(f.Report, policy, info.Pacing, n.log)
		if err != nil {
			return nil, err
		}
		t.add(lines.Observe, lines.Close)
	}
	if f.Record != "" {
		recorder, err := record.Start(n.recordConfig(f.Record, policy))
		if err != nil {
			return nil, errors.Join(err, t.close())
		}
		t.radio, t.onSend = recorder.Radio(n.device), recorder.Sent
		t.add(recorder.Observe, recorder.Close)
	}
	return t, nil
}

func (t *taps) add(observer report.Observer, closer func() error) {
	t.observer, t.closers = combineObservers(t.observer, observer), append(t.closers, closer)
}

func (t *taps) close() (err error) {
	t.diagnosis.Flush()
	for _, closer := range t.closers {
		err = errors.Join(err, closer())
	}
	return err
}

// summary returns what all nodes' summaries have in common.
func (t *taps) summary() summary.Node {
	return summary.Node{RateHz: t.diagnosis.RateHz, Settings: t.settings, MissingFrames: t.diagnosis.MissingFrames(), Rungs: t.rungs.Uses()}
}

func (n liveNode) recordConfig(path string, policy outfile.Policy) record.Config {
	s, link := n.settings, &n.rig.Link
	config := record.Config{
		Path: path, Policy: policy, RateHz: n.device.RxInfo().RateHz, FrequencyHz: link.DownlinkHz, Log: n.log,
		Settings: record.Settings{
			Node: s.Node, Program: buildVersion(), Backend: s.Backend, Carriers: s.Carriers, Prefix: s.Prefix, Code: link.Code, Link: s.Link,
			Scheme: s.Scheme, Iterations: s.Iterations, Routed: link.Routed, HalfDuplex: link.HalfDuplex,
			Timed: n.format.Timed(), Mapping: (*record.Mapping)(n.mapping),
		},
	}
	if payload.OnLadder(n.format) {
		config.Settings.MCS = s.MCS
	}
	if n.role == frame.Relay {
		config.FrequencyHz = link.UplinkHz
	}
	return config
}
