package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/rs/zerolog"

	"twrelay/internal/files/filelock"
	"twrelay/internal/files/outfile"
	"twrelay/sim"
)

const simSaveInterval = 5 * time.Second

// results are those of twr sim or twr sweep.
type results[R any] interface {
	WriteJSON(io.Writer) error
	Merge(other R) error
	Complete() bool
}

// runState keeps a run's results in a file, if it has a path.
type runState[R results[R]] struct {
	path string
	// command is "sim" or "sweep".
	command    string
	read       func(io.Reader) (R, error)
	takeOver   func(earlier R) error
	checkpoint func() R
	saved      time.Time
	unlock     func()
}

func simState(path string, s *sim.Simulation) *runState[*sim.Results] {
	return &runState[*sim.Results]{path: path, command: "sim", read: sim.ReadResults, takeOver: s.Resume, checkpoint: s.Checkpoint}
}

func (s *runState[R]) close() {
	if s.unlock != nil {
		s.unlock()
	}
}

// resume locks the file, takes over what it holds, and makes sure that it can be written.
func (s *runState[R]) resume(log zerolog.Logger) error {
	if s.path == "" {
		return nil
	}
	if info, err := os.Stat(s.path); outfile.IsStandardOutput(s.path) || err == nil && !info.Mode().IsRegular() {
		return usageError{fmt.Errorf("--state %s: name an ordinary file, and send standard output elsewhere", s.path)}
	}
	var err error
	if s.unlock, err = filelock.Acquire(s.path); errors.Is(err, filelock.ErrHeld) {
		return fmt.Errorf("--state %s: %w; give each run, and each shard, a file of its own", s.path, err)
	} else if err != nil {
		return fmt.Errorf("cannot write the state: %w", err)
	}
	if info, err := os.Stat(s.path); errors.Is(err, fs.ErrNotExist) || err == nil && info.Size() == 0 {
		return s.save()
	}
	earlier, err := readResults(s.path, s.read)
	if err != nil {
		return err
	}
	if err := s.takeOver(earlier); err != nil {
		return fmt.Errorf("cannot resume from %s: %w; give another --state to start afresh", s.path, err)
	}
	log.Info().Str("file", s.path).Msg("resuming")
	return s.save()
}

func (s *runState[R]) saveIfDue() error {
	if s.path == "" || time.Since(s.saved) < simSaveInterval {
		return nil
	}
	return s.save()
}

func (s *runState[R]) save() error {
	if s.path == "" {
		return nil
	}
	err := outfile.Write(s.path, outfile.Policy{Force: true}, s.checkpoint().WriteJSON)
	s.saved = time.Now()
	return err
}

// interrupted saves the run, in a temporary file if it has no other, and says
// how to go on.
func (s *runState[R]) interrupted() error {
	if s.path == "" {
		file, err := os.CreateTemp("", "twr-"+s.command+"-*.json")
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
