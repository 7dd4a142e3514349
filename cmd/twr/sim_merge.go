package main

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/alecthomas/kong"
	"github.com/rs/zerolog"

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

func mergeResults[R results[R]](paths []string, read func(io.Reader) (R, error), shards func(R) []int, line *kong.Context, log zerolog.Logger) (sum R, err error) {
	if flag := firstGiven(line, func(f *kong.Flag) bool {
		return f.Name == "state" || f.Group != nil && f.Group.Key != "Results"
	}); flag != "" {
		return sum, usageError{fmt.Errorf("--merge simulates nothing, so it takes no %s; --format json prints the sum as a results file", flag)}
	}
	for i, path := range paths {
		part, err := readResults(path, read)
		if err != nil {
			return sum, err
		}
		if !part.Complete() {
			log.Warn().Str("file", path).Ints("shards", shards(part)).Msg("unfinished")
		}
		if i == 0 {
			sum = part
		} else if err := sum.Merge(part); err != nil {
			return sum, fmt.Errorf("cannot merge %s: %w", path, err)
		}
	}
	return sum, nil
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

func readResults[R any](path string, read func(io.Reader) (R, error)) (results R, err error) {
	file, err := os.Open(path)
	if err != nil {
		return results, err
	}
	defer file.Close()
	if results, err = read(file); err != nil {
		return results, fmt.Errorf("%s: %w", path, err)
	}
	return results, nil
}
