// Package outfile writes results so that nothing is lost: a file appears under
// its name only when it is whole, and replaces another only when told to.
package outfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"syscall"
)

// Stream is the name of standard input and of standard output.
const Stream = "-"

// Policy says which existing files an output may replace. An empty file, such
// as mktemp makes, may always be replaced.
type Policy struct {
	Force bool
	// Inputs are never replaced, whatever Force says.
	Inputs []string
}

// Check reports why a file may not be written under path.
func (p Policy) Check(path string) error {
	info, err := os.Stat(path)
	switch {
	case path == Stream, errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case info.IsDir():
		return fmt.Errorf("%s is a folder; name a file", path)
	case !info.Mode().IsRegular():
		return nil
	}
	for _, input := range p.Inputs {
		other, err := os.Stat(input)
		if input == Stream {
			other, err = os.Stdin.Stat()
		}
		if err == nil && os.SameFile(info, other) {
			return fmt.Errorf("%s is also an input; choose another name for the output", path)
		}
	}
	if info.Size() > 0 && !p.Force {
		return fmt.Errorf("%s exists; choose another name, or pass --force to replace it", path)
	}
	return nil
}

// IsStandardOutput reports whether writing to path writes to standard output.
func IsStandardOutput(path string) bool {
	info, err := os.Stat(path)
	stdout, stdoutErr := os.Stdout.Stat()
	return path == Stream || err == nil && stdoutErr == nil && os.SameFile(info, stdout)
}

// Same reports whether two outputs, which need not exist yet, would collide.
func Same(a, b string) bool {
	resolve := func(path string) string {
		if target, err := filepath.EvalSymlinks(path); err == nil {
			path = target
		} else if folder, err := filepath.EvalSymlinks(filepath.Dir(path)); err == nil {
			path = filepath.Join(folder, filepath.Base(path))
		}
		absolute, _ := filepath.Abs(path) // Without a working folder, creating them fails too.
		return absolute
	}
	return a != os.DevNull && (resolve(a) == resolve(b) || IsStandardOutput(a) && IsStandardOutput(b))
}

// File is an output in the making. End it with Commit, and defer Discard.
type File struct {
	*os.File
	policy Policy
	path   string
	// draft is the hidden name written to, or empty for a pipe or a device.
	draft string
}

// Create starts the output at path. Pipes, devices and [Stream] are written directly.
func Create(path string, policy Policy) (*File, error) {
	if path == "" {
		return nil, errors.New("the output's name is empty")
	}
	if IsStandardOutput(path) {
		return &File{File: os.Stdout}, nil
	}
	if err := policy.Check(path); err != nil {
		return nil, err
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return nil, err
		}
		return &File{File: file}, nil
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	draft := filepath.Join(filepath.Dir(path), fmt.Sprintf(".twr-%016x.unfinished", rand.Uint64()))
	file, err := os.OpenFile(draft, os.O_RDWR|os.O_CREATE|os.O_EXCL, Mode(path))
	if err != nil {
		return nil, fmt.Errorf("cannot create %s: %w", path, errors.Unwrap(err))
	}
	return &File{File: file, policy: policy, path: path, draft: draft}, nil
}

// Probe reports why [Create] would fail, so that a long job can be refused before it starts.
func Probe(path string, policy Policy) error {
	file, err := Create(path, policy)
	if err == nil {
		file.Discard()
	}
	return err
}

// Write makes a file that appears under its name only if write succeeds.
func Write(path string, policy Policy, write func(io.Writer) error) error {
	file, err := Create(path, policy)
	if err != nil {
		return err
	}
	defer file.Discard()
	if err := write(file); err != nil {
		return err
	}
	return file.Commit()
}

// Mode returns the permissions to create a file with that will take the name
// path. They are no wider, for other users, than those of the file it replaces.
func Mode(path string) fs.FileMode {
	if info, err := os.Stat(path); err == nil {
		return info.Mode().Perm()&0o666 | 0o600
	}
	return 0o666
}

// Seekable reports whether what has been written can still be changed.
func (f *File) Seekable() bool { return f.draft != "" }

// Path returns the name that Commit gives a [File.Seekable] file, with links followed.
func (f *File) Path() string { return f.path }

// Write names the output, not its draft, in errors.
func (f *File) Write(p []byte) (int, error) {
	n, err := f.File.Write(p)
	if err != nil && f.Seekable() {
		var cause *fs.PathError
		if errors.As(err, &cause) {
			cause.Path = f.path
		}
	}
	return n, err
}

// Commit closes the file and gives it its name, once its content is on the disk.
func (f *File) Commit() error { return f.CommitBeside("") }

// CommitBeside is Commit with a suffix added to the name.
func (f *File) CommitBeside(suffix string) error {
	path := f.path + suffix
	if f.File == os.Stdout {
		return nil
	}
	if err := errors.Join(f.store(), f.Close()); err != nil || !f.Seekable() {
		return err
	}
	// Something may have taken the name since Create.
	if err := f.policy.Check(path); err != nil {
		return err
	}
	return os.Rename(f.draft, path)
}

// store flushes a draft, or a crash could leave an empty file in place of the old one.
func (f *File) store() error {
	if !f.Seekable() {
		return nil
	}
	err := f.Sync()
	if err == nil || errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.EINVAL) {
		return nil // not every file system can
	}
	return fmt.Errorf("cannot store %s: %w", f.path, errors.Unwrap(err))
}

// Discard removes the file unless it was committed.
func (f *File) Discard() {
	if f.File != os.Stdout {
		_ = f.Close()
	}
	if f.Seekable() {
		_ = os.Remove(f.draft)
	}
}
