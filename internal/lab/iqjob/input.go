// Package iqjob runs the nodes on IQ files: it is the work behind `twr iq`.
// Each job opens its outputs first, runs, and then says what came of it.
package iqjob

import (
	"context"
	"errors"
	"fmt"

	"twrelay/internal/lab/inspect"
	"twrelay/internal/lab/record"
	"twrelay/pcd"
	"twrelay/radio/iqfile"
)

// UsageError is a mistake in what was asked for, not in a file.
type UsageError struct{ error }

func (e UsageError) Unwrap() error { return e.error }

// assumedRateHz stands in where a rate only labels the results.
const assumedRateHz = 2e6

// Input is an open recording with a watch on it. Set its Format before a job,
// and close its Reader after.
type Input struct {
	inspect.Pass
	// Settings is zero unless a node made the recording.
	Settings record.Settings
	// Paths lists the files that no output may replace.
	Paths []string
	// Mapping is the relay's own, or nil.
	Mapping *pcd.TwoStage
	watch   inspect.Watch
	// samples is what a job reads.
	samples lookAhead
}

// Open opens a recording in which to look for the wanted frames.
func Open(ctx context.Context, path string, config iqfile.ReadConfig, wanted inspect.Wanted) (*Input, error) {
	in := &Input{}
	config.Tap = in.watch.Tap
	if wanted == inspect.Either {
		config.FallbackRateHz, config.GuessType = assumedRateHz, true
	}
	reader, err := iqfile.Open(ctx, path, config)
	if err != nil {
		return nil, withFlag(err, "--in-format")
	}
	in.Pass, in.Paths = inspect.Pass{Reader: reader, Config: config, Wanted: wanted}, reader.Info().Paths
	in.samples.Receiver = reader
	if settings := reader.Info().Settings; settings != nil {
		if in.Settings, err = record.ParseSettings(settings); err != nil {
			return nil, errors.Join(err, reader.Close())
		}
		if in.Listened = inspect.Downlink; in.Settings.Node == record.RelayNode {
			in.Listened = inspect.Uplink
		}
		config.Log.Info().Str("recorded_by", in.Settings.Node).Msg("replaying; any radio faults that follow are those of the recorded run")
	}
	return in, nil
}

// failure words a verdict as an error.
func (in *Input) failure(what string, verdict inspect.Verdict) error {
	return fmt.Errorf("%s: %s: %s", in.Reader.Info().Name, what, verdict)
}

// withFlag points to the flag that would mend an error, if there is one.
func withFlag(err error, formatFlag string) error {
	switch {
	case errors.Is(err, iqfile.ErrNoRate):
		return UsageError{fmt.Errorf("%w; pass --rate", err)}
	case errors.Is(err, iqfile.ErrOffset):
		return UsageError{err}
	case errors.As(err, new(iqfile.FormatError)):
		return UsageError{fmt.Errorf("%w (%s)", err, formatFlag)}
	}
	return err
}
