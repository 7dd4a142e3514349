package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/rs/zerolog"

	"twrelay/internal/files/outfile"
	"twrelay/internal/lab/inspect"
	"twrelay/phy/frame"
	"twrelay/radio/iqfile"
	"twrelay/relay"
)

type iqRelayCommand struct {
	In      string         `required:"" placeholder:"IQ" help:"The uplink, or - for standard input."`
	Input   iqInputFlags   `embed:""`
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
    twr iq relay --in run.sigmf-meta --out /dev/null --scheme joint --report joint.jsonl`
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
	writer, err := c.Output.create(in.Format, in.Reader.RxInfo().RateHz, in.paths)
	if err != nil {
		return err
	}
	defer writer.Discard()
	lines, err := createIQReport(c.Report, outfile.Policy{Force: c.Output.Force, Inputs: in.paths}, iqfile.Paths(c.Output.Out)...)
	if err != nil {
		return err
	}
	defer lines.discard()

	config.Observer, config.Log = combineObservers(in.watch.Observe, lines.observer()), log
	stats, err := relay.Run(ctx, config, in.Reader, writer)
	if err != nil {
		return err
	}
	in.Uncoded, in.CutOff, in.Stranger = !config.Scheme.Coded(), stats.CutOff, stats.Stranger
	verdict := in.watch.Judge(in.Pass)
	if stats.Blocks == 0 {
		return in.failure("no frame to relay", verdict)
	}
	if err := errors.Join(lines.commit(), writer.Commit()); err != nil {
		return err
	}
	_, err = fmt.Fprintf(summaryStream(c.Output.Out, c.Report), "relayed %d frames (A in %d, B in %d): %d of %d blocks proven, %.1f iterations each%s\n",
		stats.Frames, stats.Heard[frame.A], stats.Heard[frame.B], stats.Proven, stats.Blocks,
		float64(stats.Iterations)/float64(stats.Blocks), inspect.DescribeMappings(stats.Mappings))
	if stats.CutOff {
		log.Warn().Msg("the recording is cut off inside a frame, which is left out")
	}
	// Otherwise unproven blocks are only a warning, since a source's decoder often mends them.
	if verdict.Sure && (verdict.Stage == inspect.Alignment || stats.Proven <= stats.Blocks/2) {
		return in.failure("the broadcast is written, but will be of little use", verdict)
	}
	if verdict.Stage != "" {
		log.Warn().Msg(verdict.String())
	}
	return err
}
