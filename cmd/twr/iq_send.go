package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/rs/zerolog"

	"twrelay/internal/files/infile"
	"twrelay/internal/lab/record"
	"twrelay/internal/units"
	"twrelay/source"
	"twrelay/source/traffic"
)

type iqSendCommand struct {
	ID     string        `required:"" enum:"a,b" placeholder:"a|b" help:"Which source this is."`
	In     string        `required:"" placeholder:"MESSAGE" help:"The file to send, or - for standard input."`
	Rate   units.Hertz   `required:"" placeholder:"HZ" help:"The link's sample rate."`
	Output iqOutputFlags `embed:""`
	Link   iqLinkFlags   `embed:""`
}

func (iqSendCommand) Help() string {
	return `Both sources' files start on the same slot boundary, so their sum is a valid uplink.

Examples:

    twr iq send --id a --in a.txt --out a.cf32 --rate 2M
    twr iq send --id b --in b.txt --out b.sigmf-meta --rate 2M --code long
    twr iq send --id a --in a.txt --out a.cs8 --rate 2M --out-rate 8M --out-offset 2M`
}

func (c *iqSendCommand) Run(ctx context.Context, log zerolog.Logger) error {
	if c.Rate == 0 {
		return usageError{errors.New("--rate must be above zero")}
	}
	format, err := c.Link.format(record.Settings{}, log)
	if err != nil {
		return err
	}
	message, err := infile.Open(ctx, c.In)
	if err != nil {
		return err
	}
	defer message.Close()
	sender, err := traffic.NewRawSender(message, format.BlockBytes())
	if err != nil {
		return err
	}
	writer, err := c.Output.create(format, float64(c.Rate), append(codeFiles(c.Link.Code), c.In))
	if err != nil {
		return err
	}
	defer writer.Discard()
	stats, err := source.Send(ctx, source.Config{Format: format, ID: sourceRole(c.ID), Endpoint: sender, Log: log}, writer)
	if err != nil {
		return err
	}
	if err := writer.Commit(); err != nil {
		return err
	}
	_, err = fmt.Fprintf(summaryStream(c.Output.Out), "sent %d bytes in %d frames, %.4g s at %v\n",
		sender.Length(), stats.FramesSent, float64(writer.Earliest())/float64(c.Rate), c.Rate)
	return err
}
