package iqjob

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/rs/zerolog"

	"twrelay/internal/files/outfile"
	"twrelay/internal/lab/inspect"
	"twrelay/phy/frame"
	"twrelay/radio/iqfile"
	"twrelay/relay"
)

// Relay turns an uplink into the broadcast. The output and the report may each
// lack a path, and are then not written.
func Relay(ctx context.Context, in *Input, config relay.Config, out Output, reportPath string, log zerolog.Logger) error {
	outcome := "the broadcast is written, but will be of little use"
	if out.Path == "" {
		outcome = "a broadcast would be of little use"
	}
	out.Path = cmp.Or(out.Path, os.DevNull)
	writer, err := out.create(in.Format, in.Reader.RxInfo().RateHz, in.Paths)
	if err != nil {
		return err
	}
	defer writer.Discard()
	lines, err := createReport(reportPath, outfile.Policy{Force: out.Force, Inputs: in.Paths}, iqfile.Paths(out.Path)...)
	if err != nil {
		return err
	}
	defer lines.discard()

	config.Observer, config.Log = lines.observer(&in.watch), log
	stats, err := relay.Run(ctx, config, &in.samples, writer)
	if err != nil {
		return err
	}
	in.Scheme, in.CutOff, in.Stranger = &config.Scheme, stats.CutOff, stats.Stranger
	verdict := in.watch.Judge(in.Pass)
	if stats.Blocks == 0 {
		return in.failure("no frame to relay", verdict)
	}
	if err := errors.Join(lines.commit(), writer.Commit()); err != nil {
		return err
	}
	_, err = fmt.Fprintf(summaryStream(out.Path, reportPath), "relayed %d frames (A in %d, B in %d): %d of %d blocks proven, %.1f iterations each%s; scheme %v\n",
		stats.Frames, stats.Heard[frame.A], stats.Heard[frame.B], stats.Proven, stats.Blocks,
		float64(stats.Iterations)/float64(stats.Blocks), in.watch.DescribeBlocks(frame.A), config.Scheme)
	if stats.CutOff {
		log.Warn().Msg("the recording is cut off inside a frame, which is left out")
	}
	if note := in.watch.DescribeEarlyEnd(); note != "" && in.Reader.Info().Settings == nil {
		log.Info().Msg(note)
	}
	// Otherwise unproven blocks are only a warning, since a source's decoder often mends them.
	named := verdict.Sure || verdict.Stage == inspect.Alignment || in.Reader.Health().Misfit != ""
	if named && (verdict.Stage == inspect.Alignment || verdict.Stage == inspect.Decoding && stats.Proven <= stats.Blocks/2) {
		return in.failure(outcome, verdict)
	}
	if verdict.Stage != "" {
		log.Warn().Msg(verdict.String())
	}
	return err
}
