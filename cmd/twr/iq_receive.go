package main

import (
	"context"
	"errors"

	"github.com/rs/zerolog"

	"twrelay/internal/files/infile"
	"twrelay/internal/lab/inspect"
	"twrelay/internal/lab/iqjob"
)

type iqReceiveCommand struct {
	ID     *string      `enum:"a,b" placeholder:"a|b" help:"Which source this is."`
	Sent   string       `placeholder:"MESSAGE" help:"The file that this source sent."`
	In     string       `required:"" placeholder:"IQ" help:"The downlink, or - for standard input."`
	Input  iqInputFlags `embed:""`
	Out    string       `placeholder:"FILE" help:"The file for the other source's message, or - for standard output."`
	Force  bool         `help:"Replace existing output files."`
	Report string       `placeholder:"FILE.jsonl" help:"Write a line for each block."`
	Link   iqLinkFlags  `embed:""`
}

func (iqReceiveCommand) Help() string {
	return `--out appears only if the whole message arrived and matches its hash. Otherwise the missing
byte ranges are listed, and what did arrive is kept in FILE.partial with zeros in their place.

A recording made by 'twr source --record' brings its own --id and --sent, and needs no --out.

Examples:

    twr iq receive --id a --sent a.txt --in downlink.cf32 --out from-b.txt --rate 2M
    twr iq receive --in run-a.sigmf-meta --report blocks.jsonl`
}

func (c *iqReceiveCommand) Run(ctx context.Context, log zerolog.Logger) error {
	if c.Sent == infile.Stream && c.In == infile.Stream {
		return usageError{errors.New("only one of --sent and --in can be standard input")}
	}
	in, err := c.Input.open(ctx, c.In, &c.Link, inspect.Downlink, log)
	if err != nil {
		return err
	}
	defer in.Reader.Close()
	job := iqjob.Reception{Sent: c.Sent, Out: c.Out, Report: c.Report, Force: c.Force}
	if c.ID != nil {
		job.ID = *c.ID
	}
	return iqError(job.Run(ctx, in, log))
}
