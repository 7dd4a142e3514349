package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/alecthomas/kong"
	"github.com/rs/zerolog"

	"twrelay/sim"
)

// merge adds up the shards' files, and reports what it has even if some are missing.
func (c *simCommand) merge(line *kong.Context, log zerolog.Logger) error {
	if flag := firstGiven(line, func(f *kong.Flag) bool {
		return f.Name == "state" || f.Group != nil && f.Group.Key != "Results"
	}); flag != "" {
		return usageError{fmt.Errorf("--merge simulates nothing, so it takes no %s; --format json prints the sum as a results file", flag)}
	}
	var sum *sim.Results
	for _, path := range c.Files {
		part, err := readSimResults(path)
		if err != nil {
			return err
		}
		if !part.Complete() {
			log.Warn().Str("file", path).Ints("shards", part.Shards).Msg("unfinished")
		}
		if sum == nil {
			sum = part
		} else if err := sum.Merge(part); err != nil {
			return fmt.Errorf("cannot merge %s: %w", path, err)
		}
	}
	return errors.Join(c.report(sum), sum.Missing())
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

func readSimResults(path string) (*sim.Results, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	results, err := sim.ReadResults(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return results, nil
}
