// Package filetraffic opens the files, pipes and standard streams that a live
// source exchanges, and joins them to a traffic endpoint.
package filetraffic

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/term"

	"twrelay/internal/files/infile"
	"twrelay/internal/files/outfile"
	"twrelay/source/traffic"
)

const progressInterval = 5 * time.Second

// ErrSameFile means that the output would overwrite the input.
var ErrSameFile = errors.New("is also the input")

// Files names what a source sends and where the peer's message goes.
type Files struct {
	// In and Out are paths. Empty and "-" are the standard streams, except that
	// a terminal is not read by default when Out is a file.
	In, Out string
	// Force allows an existing Out to be replaced.
	Force bool
	// Raw and SendAtOnce are as in [traffic.NewRaw].
	Raw, SendAtOnce bool
}

// UsesStandardOutput reports that the peer's data goes to standard output, so
// nothing else may.
func (f Files) UsesStandardOutput() bool { return f.Out == "" || f.Out == outfile.Stream }

// UsesTerminal reports whether the data may be typed or shown on the terminal,
// where a status line would garble it.
func (f Files) UsesTerminal() bool {
	if f.UsesStandardOutput() {
		// A pipe often ends on the terminal too.
		info, err := os.Stdout.Stat()
		if term.IsTerminal(int(os.Stdout.Fd())) || err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
			return true
		}
	}
	readsStandardInput := f.In == infile.Stream || f.In == "" && f.UsesStandardOutput()
	return readsStandardInput && term.IsTerminal(int(os.Stdin.Fd()))
}

// Open returns the endpoint, whose Close also closes the files. With
// logProgress it logs the bytes moved every few seconds.
func (f Files) Open(config traffic.Config, logProgress bool) (traffic.Live, error) {
	// A reader that goes away must be an error to report, not a signal that
	// kills the process with its transmitter on.
	signal.Ignore(syscall.SIGPIPE)
	t := &endpoint{stopProgress: make(chan struct{})}
	if err := t.open(f, config); err != nil {
		if errors.Is(err, fs.ErrExist) {
			err = fmt.Errorf("the output %s exists; give --force to overwrite it", f.Out)
		}
		return nil, errors.Join(err, t.closeFiles())
	}
	if logProgress {
		go t.logProgress(config.Log)
	}
	return t, nil
}

// endpoint is a transfer with the files that were opened for it.
type endpoint struct {
	traffic.Live
	files        []*os.File
	stopProgress chan struct{}
	closed       bool
}

func (t *endpoint) open(f Files, config traffic.Config) error {
	in, err := t.openInput(f)
	if err != nil {
		return err
	}
	stream, err := t.openOutputStream(f)
	if err != nil {
		return err
	}
	if f.Raw {
		t.Live, err = traffic.NewRaw(config, traffic.RawConfig{In: in, Out: stream, SendAtOnce: f.SendAtOnce})
		return err
	}
	out := traffic.StreamOutput(stream)
	if stream == nil {
		if out, err = traffic.FileOutput(f.Out, f.Force); err != nil {
			return err
		}
	}
	t.Live, err = traffic.NewTransfer(config, in, out)
	return err
}

func (t *endpoint) openInput(f Files) (io.Reader, error) {
	name := f.In
	if name == "" && !f.UsesStandardOutput() && term.IsTerminal(int(os.Stdin.Fd())) {
		name = os.DevNull
	}
	file := os.Stdin
	if name != "" && name != infile.Stream {
		if info, err := os.Stat(name); err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
			return &namedPipe{path: name}, nil
		}
		var err error
		if file, err = os.Open(name); err != nil {
			return nil, fmt.Errorf("opening the input: %w", err)
		}
		t.files = append(t.files, file)
	}
	info, err := file.Stat()
	if err != nil {
		return nil, fmt.Errorf("opening the input: %w", err)
	}
	if info.IsDir() {
		return nil, fmt.Errorf("the input %s is a directory; pipe it through tar", file.Name())
	}
	if out, err := os.Stat(f.Out); err == nil && info.Mode().IsRegular() && os.SameFile(info, out) {
		return nil, fmt.Errorf("the output %s %w", f.Out, ErrSameFile)
	}
	return file, nil
}

// openOutputStream returns nil for a file that is to appear only when whole.
func (t *endpoint) openOutputStream(f Files) (io.Writer, error) {
	if f.UsesStandardOutput() {
		return os.Stdout, nil
	}
	flags := os.O_WRONLY | os.O_CREATE | os.O_EXCL
	switch info, err := os.Stat(f.Out); {
	case err == nil && info.Mode()&fs.ModeNamedPipe != 0:
		return &namedPipe{path: f.Out}, nil
	case err == nil && !info.Mode().IsRegular():
		flags = os.O_WRONLY
	case !f.Raw:
		return nil, nil
	case f.Force || err == nil && info.Size() == 0:
		flags = os.O_WRONLY | os.O_CREATE | os.O_TRUNC
	}
	file, err := os.OpenFile(f.Out, flags, 0o666)
	if err != nil {
		return nil, fmt.Errorf("opening the output: %w", err)
	}
	t.files = append(t.files, file)
	return file, nil
}

func (t *endpoint) logProgress(log zerolog.Logger) {
	ticker := time.NewTicker(progressInterval)
	defer ticker.Stop()
	var shown traffic.Counters
	for {
		select {
		case <-t.stopProgress:
			return
		case <-ticker.C:
		}
		if now := t.Counters(); now.Sending.DoneBytes != shown.Sending.DoneBytes || now.Receiving.DoneBytes != shown.Receiving.DoneBytes {
			log.Info().Msgf("sent %v, received %v", now.Sending, now.Receiving)
			shown = now
		}
	}
}

func (t *endpoint) Close() error {
	if !t.closed {
		t.closed = true
		close(t.stopProgress)
	}
	return errors.Join(t.Live.Close(), t.closeFiles())
}

func (t *endpoint) closeFiles() (err error) {
	for _, file := range t.files {
		// The endpoint closes an output stream when its message ends.
		if closeErr := file.Close(); !errors.Is(closeErr, os.ErrClosed) {
			err = errors.Join(err, closeErr)
		}
	}
	return err
}
