// Package filelock keeps two processes from working on one file, even a file
// that is replaced whenever it is saved.
package filelock

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
)

// suffix names the empty file that carries the lock. One that a killed process
// has left behind holds nothing.
const suffix = ".twr-lock"

// ErrHeld says that another process has the lock.
var ErrHeld = errors.New("another process is using it")

// Acquire locks path, which need not exist, until release is called or the
// process ends. File systems without locks go unprotected.
func Acquire(path string) (release func(), err error) {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	for {
		file, err := os.OpenFile(path+suffix, os.O_RDWR|os.O_CREATE|syscall.O_NOFOLLOW, 0o666)
		if err != nil {
			return nil, err
		}
		if err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); errors.Is(err, syscall.EWOULDBLOCK) {
			_ = file.Close()
			return nil, ErrHeld
		}
		locked, err := file.Stat()
		if err != nil {
			return nil, errors.Join(err, file.Close())
		}
		// The last holder may have removed the file since it was opened here.
		if named, err := os.Stat(file.Name()); err == nil && os.SameFile(locked, named) {
			return func() {
				if locked.Size() == 0 {
					_ = os.Remove(file.Name())
				}
				_ = file.Close()
			}, nil
		}
		_ = file.Close()
	}
}
