package traffic

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"twrelay/internal/files/outfile"
)

const (
	// partSuffix marks the file that holds the message's bytes so far, and
	// nothing else. The sender checks it by hash, so it needs no other state.
	partSuffix = ".twr-part"
	// doneSuffix marks an empty file which says that the output is whole but the
	// exchange is not over, so that a restarted source may find its output there.
	doneSuffix = ".twr-done"
)

var errAlreadyWhole = errors.New("another message was already received whole")

// Output is where a transfer puts the peer's message.
type Output struct {
	tally
	writer io.Writer
	prompt bool // writes never stall
	whole  bool

	// These are set for a file.
	file      *os.File
	path      string
	overwrite bool
	unread    bool // it holds bytes from an earlier run that are not in the tally
}

// StreamOutput writes the message to writer as it arrives. If that is an
// [io.Closer], it is closed once the message has been verified.
func StreamOutput(writer io.Writer) *Output {
	return &Output{tally: newTally(), writer: writer, prompt: neverStalls(writer)}
}

func neverStalls(writer io.Writer) bool {
	switch writer := writer.(type) {
	case *os.File:
		return isRegular(writer)
	case *bytes.Buffer:
		return true
	default:
		return writer == io.Discard
	}
}

// FileOutput collects the message beside path, taking up what an earlier run has
// left there, and gives it that name once it is whole and verified. Unless
// overwrite is set, an existing file that is not empty is refused with
// [fs.ErrExist]. A symbolic link is followed.
func FileOutput(path string, overwrite bool) (*Output, error) {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	o := &Output{tally: newTally(), prompt: true, path: path, overwrite: overwrite, unread: true}
	name, flags := path+partSuffix, os.O_RDWR|os.O_CREATE|syscall.O_NOFOLLOW
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("the output %s is not a regular file", path)
	}
	if exists(path) && !isEmpty(path) && !overwrite {
		if !exists(path + doneSuffix) {
			return nil, existsError(path)
		}
		name, flags, o.whole = path, os.O_RDONLY, true
	}
	file, err := os.OpenFile(name, flags, outfile.Mode(path))
	if err != nil {
		return nil, fmt.Errorf("opening the output: %w", err)
	}
	// File systems without locks return other errors, and go unprotected.
	if err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); errors.Is(err, syscall.EWOULDBLOCK) {
		return nil, errors.Join(fmt.Errorf("another process is receiving into %s", path), file.Close())
	}
	o.file, o.writer = file, file
	return o, nil
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func isEmpty(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && info.Mode().IsRegular() && info.Size() == 0
}

func existsError(path string) error { return fmt.Errorf("the output %s: %w", path, fs.ErrExist) }

// holding returns what the output has, reading a file through on the first call.
func (o *Output) holding(w *workers, buffer []byte) (holding, error) {
	for o.unread {
		err := w.do(true, func() error {
			size, err := o.file.Read(buffer)
			o.add(buffer[:size])
			return err
		})
		if errors.Is(err, io.EOF) {
			o.unread = false
		} else if err != nil {
			return holding{}, fmt.Errorf("reading what an earlier run received: %w", err)
		}
	}
	return holding{o.prefix(), o.canStartOver()}, nil
}

func (o *Output) canStartOver() bool { return o.file != nil && !o.whole }

func (o *Output) startOver() error {
	if !o.canStartOver() {
		return fmt.Errorf("%w: the peer starts anew, but %d bytes are already out", errProtocol, o.length)
	}
	o.tally = newTally()
	if err := o.file.Truncate(0); err != nil {
		return outputError(err)
	}
	_, err := o.file.Seek(0, io.SeekStart)
	return outputError(err)
}

func (o *Output) write(data []byte) error {
	if o.whole {
		return fmt.Errorf("the peer sends more, but %w", errAlreadyWhole)
	}
	size, err := o.writer.Write(data)
	o.add(data[:size])
	return outputError(err)
}

// commit verifies the message and puts it in place.
func (o *Output) commit(want prefix) error {
	if o.prefix() != want {
		if o.canStartOver() && o.startOver() == nil {
			return fmt.Errorf("%w; it was discarded", ErrCorrupt)
		}
		return ErrCorrupt
	}
	if o.whole {
		return nil
	}
	var err error
	if o.file != nil {
		err = o.publish()
	} else if closer, ok := o.writer.(io.Closer); ok {
		err = closer.Close()
	}
	o.whole = err == nil
	return outputError(err)
}

func (o *Output) publish() error {
	if err := o.file.Sync(); err != nil {
		return err
	}
	marker, err := os.OpenFile(o.path+doneSuffix, os.O_WRONLY|os.O_CREATE|syscall.O_NOFOLLOW, 0o666)
	if err != nil {
		return err
	}
	_ = marker.Close() // it is empty
	if err := o.rename(); err != nil {
		_ = os.Remove(marker.Name()) // the error that matters is the first
		return fmt.Errorf("the message is kept in %s: %w", o.path+partSuffix, err)
	}
	if folder, err := os.Open(filepath.Dir(o.path)); err == nil {
		_ = folder.Sync() // not every file system can
		return folder.Close()
	}
	return nil
}

func (o *Output) rename() error {
	part := o.path + partSuffix
	if !o.overwrite && !isEmpty(o.path) {
		// A link cannot replace a file that has appeared in the meantime.
		if os.Link(part, o.path) == nil {
			return os.Remove(part)
		}
		if exists(o.path) {
			return existsError(o.path)
		}
	}
	return os.Rename(part, o.path)
}

// close frees a file and removes what a later run will not need.
func (o *Output) close(finished bool) error {
	if o.file == nil {
		return nil
	}
	var err error
	if info, statErr := o.file.Stat(); finished {
		err = os.Remove(o.path + doneSuffix)
	} else if !o.whole && statErr == nil && info.Size() == 0 {
		err = os.Remove(o.path + partSuffix)
	}
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return errors.Join(err, o.file.Close())
}
