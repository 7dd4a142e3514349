package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"twrelay/hw/rig"
	"twrelay/internal/files/outfile"
	"twrelay/internal/lab/record"
	"twrelay/phy/frame"
	"twrelay/phy/ldpc/codes"
	"twrelay/phy/report"
	"twrelay/radio"
	"twrelay/radio/airlink"
)

// openRadio starts a node's radio, and says so if the virtual air keeps it waiting.
func openRadio(ctx context.Context, r *rig.Rig, role frame.Role, log zerolog.Logger) (radio.Radio, error) {
	if node := &r.Nodes[role]; node.Backend == rig.Air {
		defer time.AfterFunc(time.Second, func() {
			log.Info().Str("address", cmp.Or(node.AirAddress, airlink.DefaultAddress)).Msg("waiting for `twr air`; to use real radios, give --rig")
		}).Stop()
	}
	return r.Open(ctx, role, log)
}

// sourceRole takes the value of --id.
func sourceRole(id string) frame.Role {
	if id == "b" {
		return frame.B
	}
	return frame.A
}

// outputPolicy protects every file that a node reads.
func (f *linkFlags) outputPolicy(r *rig.Rig, force bool, inputs ...string) outfile.Policy {
	return outfile.Policy{Force: force, Inputs: slices.Concat(inputs, []string{f.Rig, r.Link.KeyFile}, codeFiles(r.Link.Code))}
}

// codeFiles lists the files that a --code value may name: one, or two joined by a comma.
func codeFiles(spec string) []string { return codes.Files(spec) }

// checkNodeOutputs refuses, before a radio starts, outputs that would replace an
// input or each other.
func checkNodeOutputs(policy outfile.Policy, recording *recordFlags, summary, data string) error {
	outputs := []string{summary, data, recording.Report}
	if recording.Record != "" {
		outputs = append(outputs, record.Paths(recording.Record)...)
	}
	if summary == outfile.Stream && recording.Report == outfile.Stream {
		return usageError{errors.New("only one of --summary and --report can be standard output")}
	}
	outputs = slices.DeleteFunc(outputs, func(path string) bool { return path == "" || path == outfile.Stream })
	for i, path := range outputs {
		if slices.ContainsFunc(outputs[:i], func(earlier string) bool { return outfile.Same(earlier, path) }) {
			return usageError{fmt.Errorf("%s is named for two outputs", path)}
		}
		// Whether the peer's data may replace a file is for its resume state to say.
		if err := (outfile.Policy{Force: true, Inputs: policy.Inputs}).Check(path); err != nil {
			return err
		}
	}
	if summary != "" {
		if err := outfile.Probe(summary, policy); err != nil {
			return err
		}
	}
	return recording.checkRecording(policy)
}

// combineObservers returns an observer that calls each of those that are not nil.
func combineObservers(observers ...report.Observer) report.Observer {
	observers = slices.DeleteFunc(observers, func(observe report.Observer) bool { return observe == nil })
	if len(observers) == 0 {
		return nil
	}
	return func(f *report.Frame) {
		for _, observe := range observers {
			observe(f)
		}
	}
}
