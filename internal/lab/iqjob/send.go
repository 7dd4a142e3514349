package iqjob

import (
	"context"
	"fmt"

	"twrelay/internal/files/infile"
	"twrelay/internal/units"
	"twrelay/source"
	"twrelay/source/traffic"
)

// Send turns a message into one source's uplink. The output may replace neither
// the message nor the other inputs.
func Send(ctx context.Context, config source.Config, messagePath string, rate units.Hertz, out Output, otherInputs []string) error {
	message, err := infile.Open(ctx, messagePath)
	if err != nil {
		return err
	}
	defer message.Close()
	sender, err := traffic.NewRawSender(message, config.Format.BlockBytes())
	if err != nil {
		return err
	}
	writer, err := out.create(config.Format, float64(rate), append(otherInputs, messagePath))
	if err != nil {
		return err
	}
	defer writer.Discard()
	config.Endpoint = sender
	stats, err := source.Send(ctx, config, writer)
	if err != nil {
		return err
	}
	if err := writer.Commit(); err != nil {
		return err
	}
	_, err = fmt.Fprintf(summaryStream(out.Path), "sent %d bytes in %d frames, %.4g s at %v\n",
		sender.Length(), stats.FramesSent, float64(writer.Earliest())/float64(rate), rate)
	return err
}
