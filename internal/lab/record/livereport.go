package record

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/rs/zerolog"

	"twrelay/internal/files/outfile"
	"twrelay/phy/report"
	"twrelay/radio"
)

// LiveReport is a [Report] behind a queue. Its file grows while the node runs,
// so it can be followed, and it outlives a node that is killed.
type LiveReport struct {
	notes chan note
	done  chan error
	// waits is set where the air waits for the node, which may then wait for the disk.
	waits      bool
	lostBlocks int64
}

// CheckReport tells why a report may not be written under path.
func CheckReport(path string, policy outfile.Policy) error {
	if _, err := os.Stat(filepath.Dir(path)); err != nil {
		return fmt.Errorf("cannot write the report %s: %w", path, err)
	}
	return policy.Check(path)
}

// StartReport creates the report's file. End it with Close.
func StartReport(path string, policy outfile.Policy, pacing radio.Pacing, log zerolog.Logger) (*LiveReport, error) {
	// A reader that goes away must not kill the node with its transmitter on.
	signal.Ignore(syscall.SIGPIPE)
	if outfile.IsStandardOutput(path) {
		return startReport(os.Stdout, func() error { return nil }, pacing, log), nil
	}
	if err := CheckReport(path, policy); err != nil {
		return nil, err
	}
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	return startReport(file, file.Close, pacing, log), nil
}

func startReport(out io.Writer, closeOut func() error, pacing radio.Pacing, log zerolog.Logger) *LiveReport {
	r := &LiveReport{notes: make(chan note, queuedFrames), done: make(chan error, 1), waits: pacing != radio.RealTime}
	go func() {
		lines := NewReport(out)
		var err error
		for n := range r.notes {
			if err != nil {
				continue
			}
			if lines.Observe(n.report()); len(r.notes) > 0 {
				continue
			}
			if err = lines.Flush(); err != nil {
				log.Error().Err(err).Msg("the report has stopped; the node goes on")
			}
		}
		r.done <- errors.Join(err, closeOut())
	}()
	return r
}

// Observe is a [report.Observer]. On a real-time radio it never waits: what
// finds the queue full is dropped.
func (r *LiveReport) Observe(f *report.Frame) {
	switch {
	case len(f.Blocks) == 0:
	case r.waits || len(r.notes) < cap(r.notes):
		r.notes <- newNote(f)
	default:
		r.lostBlocks += int64(len(f.Blocks))
	}
}

// Close writes what is queued, once the node has stopped. It fails if any line is missing.
func (r *LiveReport) Close() error {
	close(r.notes)
	if err := <-r.done; err != nil {
		return fmt.Errorf("the report ends early: %w", err)
	}
	if r.lostBlocks > 0 {
		return fmt.Errorf("the report lacks %d blocks: it could not be written as fast as they came", r.lostBlocks)
	}
	return nil
}
