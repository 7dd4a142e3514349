package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/alecthomas/kong"
	"github.com/rs/zerolog"

	"twrelay/internal/lab/runstate"
	"twrelay/sim"
)

// merge adds up the shards' files, and reports what it has even if some are missing.
func (c *simCommand) merge(line *kong.Context, log zerolog.Logger) error {
	sum, err := mergeResults(c.Files, sim.ReadResults, func(r *sim.Results) []int { return r.Shards }, line, log)
	if err != nil {
		return err
	}
	return errors.Join(c.report(sum), sum.Missing())
}

func mergeResults[R runstate.Results[R]](paths []string, read func(io.Reader) (R, error), shards func(R) []int, line *kong.Context, log zerolog.Logger) (sum R, err error) {
	if flag := firstGiven(line, func(f *kong.Flag) bool {
		return f.Name == "state" || f.Group != nil && f.Group.Key != "Results"
	}); flag != "" {
		return sum, usageError{fmt.Errorf("--merge simulates nothing, so it takes no %s; --format json prints the sum as a results file", flag)}
	}
	return runstate.Merge(paths, read, shards, log)
}

func simState(path string, s *sim.Simulation) *runstate.File[*sim.Results] {
	return &runstate.File[*sim.Results]{Path: path, Command: "sim", Read: sim.ReadResults, TakeOver: s.Resume, Checkpoint: s.Checkpoint}
}

// firstGiven returns the first flag on the command line that matches, if any.
// A flag's value cannot tell, since it may have been given its default.
func firstGiven(line *kong.Context, matches func(*kong.Flag) bool) string {
	for _, step := range line.Path {
		if step.Flag != nil && matches(step.Flag) {
			return "--" + step.Flag.Name
		}
	}
	return ""
}
