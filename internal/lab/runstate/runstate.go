// Package runstate saves, resumes and merges the results of twr sim and twr sweep.
package runstate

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
)

const saveInterval = 5 * time.Second

// ErrNotAFile refuses a state that could not be read back.
var ErrNotAFile = errors.New("name an ordinary file, and send standard output elsewhere")

// Results are those of twr sim or twr sweep.
type Results[R any] interface {
	WriteJSON(io.Writer) error
	Merge(other R) error
	Complete() bool
}

// File keeps a run's results in a file, if it has a path.
type File[R Results[R]] struct {
	Path string
	// Command is "sim" or "sweep".
	Command    string
	Read       func(io.Reader) (R, error)
	TakeOver   func(earlier R) error
	Checkpoint func() R

	saved  time.Time
	unlock func()
}

// Close unlocks the file.
func (s *File[R]) Close() {
	if s.unlock != nil {
		s.unlock()
	}
}

// Resume locks the file, takes over what it holds, and makes sure that it can be written.
func (s *File[R]) Resume(log zerolog.Logger) error {
	if s.Path == "" {
		return nil
	}
	if info, err := os.Stat(s.Path); outfile.IsStandardOutput(s.Path) || err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("--state %s: %w", s.Path, ErrNotAFile)
	}
	var err error
	if s.unlock, err = filelock.Acquire(s.Path); errors.Is(err, filelock.ErrHeld) {
		return fmt.Errorf("--state %s: %w; give each run, and each shard, a file of its own", s.Path, err)
	} else if err != nil {
		return fmt.Errorf("cannot write the state: %w", err)
	}
	if info, err := os.Stat(s.Path); errors.Is(err, fs.ErrNotExist) || err == nil && info.Size() == 0 {
		return s.Save()
	}
	earlier, err := Load(s.Path, s.Read)
	if err != nil {
		return err
	}
	if err := s.TakeOver(earlier); err != nil {
		return fmt.Errorf("cannot resume from %s: %w; give another --state to start afresh", s.Path, err)
	}
	log.Info().Str("file", s.Path).Msg("resuming")
	return s.Save()
}

// SaveIfDue saves at most once in a few seconds.
func (s *File[R]) SaveIfDue() error {
	if s.Path == "" || time.Since(s.saved) < saveInterval {
		return nil
	}
	return s.Save()
}

// Save replaces the file with the latest checkpoint.
func (s *File[R]) Save() error {
	if s.Path == "" {
		return nil
	}
	err := outfile.Write(s.Path, outfile.Policy{Force: true}, s.Checkpoint().WriteJSON)
	s.saved = time.Now()
	return err
}

// Interrupted saves the run, in a temporary file if it has no other, and says
// how to go on.
func (s *File[R]) Interrupted() error {
	if s.Path == "" {
		file, err := os.CreateTemp("", "twr-"+s.Command+"-*.json")
		if err == nil {
			s.Path, err = file.Name(), file.Close()
		}
		if err != nil {
			return fmt.Errorf("interrupted, and cannot save the run: %w", err)
		}
	}
	if err := s.Save(); err != nil {
		return fmt.Errorf("interrupted, and cannot save the run: %w", err)
	}
	return fmt.Errorf("interrupted; to go on, repeat the command with --state %s", s.Path)
}

// Load reads one file of results.
func Load[R any](path string, read func(io.Reader) (R, error)) (results R, err error) {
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

// Merge adds up the files of shards, and warns of those that are unfinished.
func Merge[R Results[R]](paths []string, read func(io.Reader) (R, error), shards func(R) []int, log zerolog.Logger) (sum R, err error) {
	for i, path := range paths {
		part, err := Load(path, read)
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
