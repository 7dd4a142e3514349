package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/rs/zerolog"

	"twrelay/internal/files/outfile"
	"twrelay/sim"
)

const simSaveInterval = 5 * time.Second

// simState keeps a run's results in a file, if it has a path.
type simState struct {
	path       string
	simulation *sim.Simulation
	saved      time.Time
}

// resume takes over what the file holds, and makes sure that it can be written.
func (s *simState) resume(log zerolog.Logger) error {
	if s.path == "" {
		return nil
	}
	info, err := os.Stat(s.path)
	switch {
	case outfile.IsStandardOutput(s.path) || err == nil && !info.Mode().IsRegular():
		return usageError{fmt.Errorf("--state %s: name an ordinary file, and send standard output elsewhere", s.path)}
	case errors.Is(err, fs.ErrNotExist), err == nil && info.Size() == 0:
		return s.save()
	}
	earlier, err := readSimResults(s.path)
	if err != nil {
		return err
	}
	if err := s.simulation.Resume(earlier); err != nil {
		return fmt.Errorf("cannot resume from %s: %w; give another --state to start afresh", s.path, err)
	}
	log.Info().Str("file", s.path).Msg("resuming")
	return s.save()
}

func (s *simState) saveIfDue() error {
	if s.path == "" || time.Since(s.saved) < simSaveInterval {
		return nil
	}
	return s.save()
}

func (s *simState) save() error {
	if s.path == "" {
		return nil
	}
	err := outfile.Write(s.path, outfile.Policy{Force: true}, s.simulation.Checkpoint().WriteJSON)
	s.saved = time.Now()
	return err
}

// interrupted saves the run, in a temporary file if it has no other, and says
// how to go on.
func (s *simState) interrupted() error {
	if s.path == "" {
		file, err := os.CreateTemp("", "twr-sim-*.json")
		if err == nil {
			s.path, err = file.Name(), file.Close()
		}
		if err != nil {
			return fmt.Errorf("interrupted, and cannot save the run: %w", err)
		}
	}
	if err := s.save(); err != nil {
		return fmt.Errorf("interrupted, and cannot save the run: %w", err)
	}
	return fmt.Errorf("interrupted; to go on, repeat the command with --state %s", s.path)
}
