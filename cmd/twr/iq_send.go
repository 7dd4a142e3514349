package main

import (
	"context"
	"errors"

	"github.com/rs/zerolog"

	"twrelay/internal/lab/iqjob"
	"twrelay/internal/lab/record"
	"twrelay/internal/units"
	"twrelay/source"
)

type iqSendCommand struct {
	ID     string        `required:"" enum:"a,b" placeholder:"a|b" help:"Which source this is."`
	In     string        `required:"" placeholder:"MESSAGE" help:"The file to send, or - for standard input."`
	Rate   units.Hertz   `required:"" placeholder:"HZ" help:"The link's sample rate."`
	Out    string        `required:"" placeholder:"IQ" help:"The IQ file to write, or - for standard output."`
	MCS    string        `group:"Link" name:"mcs" default:"paper" placeholder:"paper|RUNG" help:"paper (default), or a rung such as qpsk-1.50. A sum on a QAM rung decodes only with the sources in phase and at one level."`
	Output iqOutputFlags `embed:""`
	Link   iqLinkFlags   `embed:""`
}

func (iqSendCommand) Help() string {
	return `Both sources' files start on the same slot boundary, so their sum is a valid uplink.

Examples:

    twr iq send --id a --in a.txt --out a.cf32 --rate 2M
    twr iq send --id b --in b.txt --out b.sigmf-meta --rate 2M --code long
    twr iq send --id a --in a.txt --out a.cf32 --rate 2M --mcs qpsk-1.50
    twr iq send --id a --in a.txt --out a.cs8 --rate 2M --out-rate 8M --out-offset 2M`
}

func (c *iqSendCommand) Run(ctx context.Context, log zerolog.Logger) error {
	if c.Rate == 0 {
		return usageError{errors.New("--rate must be above zero")}
	}
	if c.MCS == "auto" {
		return usageError{errors.New("--mcs auto needs a live relay to choose the rung: name one, such as qpsk-1.00")}
	}
	format, err := c.Link.format(c.MCS, record.Settings{}, log)
	if err != nil {
		return err
	}
	config := source.Config{Format: format, ID: sourceRole(c.ID), Log: log}
	return iqError(iqjob.Send(ctx, config, c.In, c.Rate, c.Output.output(c.Out), codeFiles(c.Link.Code)))
}
