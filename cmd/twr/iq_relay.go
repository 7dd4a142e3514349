package main

import (
	"context"

	"github.com/rs/zerolog"

	"twrelay/internal/lab/inspect"
	"twrelay/internal/lab/iqjob"
)

type iqRelayCommand struct {
	In      string         `required:"" placeholder:"IQ" help:"The uplink, or - for standard input."`
	Input   iqInputFlags   `embed:""`
	Out     string         `placeholder:"IQ" help:"The IQ file to write, or - for standard output. Without it, only the results are given."`
	Output  iqOutputFlags  `embed:""`
	Report  string         `placeholder:"FILE.jsonl" help:"Write a line for each block: channels, Es/N0, mapping, iterations, proven or not."`
	Decoder iqDecoderFlags `embed:""`
	Link    iqLinkFlags    `embed:""`
}

func (iqRelayCommand) Help() string {
	return `The output has one slot for each in which a source was heard. A recording made by
'twr relay --record' is replayed with the settings that it holds.

Examples:

    twr iq relay --in uplink.cf32 --out downlink.cf32 --rate 2M --report blocks.jsonl
    twr iq relay --in capture.cs8 --in-rate 8M --offset 2M --rate 2M --out downlink.cf32
    zstdcat uplink.cs8.zst | twr iq relay --in - --in-format cs8 --rate 2M --out downlink.sigmf
    twr iq relay --in run.sigmf-meta --scheme joint --report joint.jsonl`
}

func (c *iqRelayCommand) Run(ctx context.Context, log zerolog.Logger) error {
	in, err := c.Input.open(ctx, c.In, &c.Link, inspect.Uplink, log)
	if err != nil {
		return err
	}
	defer in.Reader.Close()
	config, err := c.Decoder.config(in)
	if err != nil {
		return err
	}
	c.Input.warnIfUnused(config.Scheme, log)
	return iqError(iqjob.Relay(ctx, in, config, c.Output.output(c.Out), c.Report, log))
}
