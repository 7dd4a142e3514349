package main

import (
	"github.com/rs/zerolog"

	"twrelay/hw/rig"
	"twrelay/internal/files/outfile"
	"twrelay/internal/lab/record"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/radio"
)

type recordFlags struct {
	Record string `placeholder:"NAME" help:"Record what is received as NAME.sigmf-meta and -data, with an annotation for each block. The demo adds -relay, -a and -b."`
}

// recording is a node's recorder, or nothing at all.
type recording struct {
	// radio is the one for the node to run on. The hooks may be nil.
	radio    radio.Radio
	observer report.Observer
	onSend   func(number uint16, blocks []byte)
	close    func() error
}

// checkRecording refuses, before a radio is opened, a recording that would replace a file.
func (f *recordFlags) checkRecording(policy outfile.Policy) error {
	if f.Record == "" {
		return nil
	}
	return record.Check(f.Record, policy)
}

// startRecording taps a node's radio. iterations is the relay's limit.
func (f *recordFlags) startRecording(
	r *rig.Rig, format *frame.Format, role frame.Role, device radio.Radio, iterations int, policy outfile.Policy, log zerolog.Logger,
) (recording, error) {
	if f.Record == "" {
		return recording{radio: device, close: func() error { return nil }}, nil
	}
	config := record.Config{
		Path: f.Record, Policy: policy, RateHz: device.RxInfo().RateHz, FrequencyHz: r.Link.DownlinkHz, Log: log,
		Settings: record.Settings{
			Node: rig.Section(role), Program: buildVersion(), Backend: string(r.Nodes[role].Backend),
			Carriers: format.Carriers, Prefix: format.Prefix, Code: r.Link.Code, Link: r.Link.ID,
			Routed: r.Link.Routed, HalfDuplex: r.Link.HalfDuplex,
		},
	}
	if role == frame.Relay {
		config.FrequencyHz = r.Link.UplinkHz
		config.Settings.Scheme, config.Settings.Iterations = r.Link.Scheme.String(), iterations
	}
	recorder, err := record.Start(config)
	if err != nil {
		return recording{}, err
	}
	return recording{recorder.Radio(device), recorder.Observe, recorder.Sent, recorder.Close}, nil
}

// demoRecording returns the flags of one of the demo's nodes.
func (f *recordFlags) demoRecording(role frame.Role) *recordFlags {
	if f.Record == "" {
		return f
	}
	return &recordFlags{record.BasePath(f.Record) + "-" + rig.Section(role)}
}
