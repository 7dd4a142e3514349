package main

import (
	"path/filepath"
	"strings"

	"twrelay/hw/rig"
	"twrelay/internal/files/outfile"
	"twrelay/internal/lab/record"
	"twrelay/phy/frame"
)

type recordFlags struct {
	Record string `placeholder:"NAME" help:"Record what is received as NAME.sigmf-meta and -data, with an annotation for each block. The demo adds -relay, -a and -b."`
	Report string `placeholder:"FILE.jsonl" help:"Write a line for each block, without samples; - is standard output. The demo adds -relay, -a and -b."`
}

// checkRecording refuses, before a radio is opened, a recording or a report that would replace a file.
func (f *recordFlags) checkRecording(policy outfile.Policy) error {
	if f.Report != "" {
		if err := record.CheckReport(f.Report, policy); err != nil {
			return err
		}
	}
	if f.Record == "" {
		return nil
	}
	return record.Check(f.Record, policy)
}

// demoRecording returns the flags of one of the demo's nodes.
func (f *recordFlags) demoRecording(role frame.Role) *recordFlags {
	var node recordFlags
	suffix := "-" + rig.Section(role)
	if f.Record != "" {
		node.Record = record.BasePath(f.Record) + suffix
	}
	if extension := filepath.Ext(f.Report); f.Report != "" {
		node.Report = strings.TrimSuffix(f.Report, extension) + suffix + extension
	}
	return &node
}
