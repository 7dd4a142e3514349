package main

import (
	"context"

	"github.com/rs/zerolog"

	"twrelay/internal/lab/inspect"
	"twrelay/internal/lab/iqjob"
)

type iqInspectCommand struct {
	IQ      string         `arg:"" name:"iq" help:"An uplink or a downlink, or - for standard input."`
	Input   iqInputFlags   `embed:""`
	Plot    string         `placeholder:"FILE" help:"Draw spectrum and constellation, as .png, .svg or .pdf."`
	Force   bool           `help:"Replace an existing plot."`
	Decoder iqDecoderFlags `embed:""`
	Link    iqLinkFlags    `embed:""`
}

func (iqInspectCommand) Help() string {
	return `It shows level, clipping, DC, the occupied band and each transmitter's frames, and then the
stage at which decoding stops, with a remedy. Without a rate it assumes 2 MHz. The exit status is 0
once the file has been read, whatever it holds.

Examples:

    twr iq inspect uplink.cf32
    twr iq inspect capture.cs8 --in-rate 8M --rate 2M --plot capture.png`
}

func (c *iqInspectCommand) Run(ctx context.Context, log zerolog.Logger) error {
	if _, err := iqjob.PlotFormat(c.Plot); err != nil {
		return iqError(err)
	}
	in, err := c.Input.open(ctx, c.IQ, &c.Link, inspect.Either, log)
	if err != nil {
		return err
	}
	defer in.Reader.Close()
	config, err := c.Decoder.config(in)
	if err != nil {
		return err
	}
	return iqError(iqjob.Inspect(ctx, in, config, c.Plot, c.Force))
}
