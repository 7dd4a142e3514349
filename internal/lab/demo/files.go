package demo

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"

	"twrelay/internal/files/outfile"
	"twrelay/phy/frame"
)

// prepareFiles names each source's input and output, making up what was not given.
func (r *Run) prepareFiles() error {
	for id, given := range r.Messages {
		r.sent[id] = cmp.Or(given, r.Path(fmt.Sprint("message-", id)))
		if given == "" {
			if err := writeRandomFile(r.sent[id], r.RandomBytes, byte(id)); err != nil {
				return err
			}
		} else if info, err := os.Stat(given); err != nil {
			return fmt.Errorf("opening the message: %w", err)
		} else if !info.Mode().IsRegular() && given != os.DevNull {
			return fmt.Errorf("%s is not a regular file, and the demo reads it twice; 'twr source' takes streams", given)
		}
	}
	out := cmp.Or(r.Out, r.folder)
	if err := os.MkdirAll(out, 0o777); err != nil {
		return fmt.Errorf("making the output folder: %w", err)
	}
	for id, name := range []string{"at-a.bin", "at-b.bin"} {
		r.received[id] = filepath.Join(out, name)
		if err := (outfile.Policy{Force: r.Force, Inputs: r.sent[:]}).Check(r.received[id]); err != nil {
			return err
		}
	}
	return nil
}

func writeRandomFile(path string, length int64, seed byte) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = io.CopyN(file, rand.NewChaCha8([32]byte{seed}), length)
	return errors.Join(err, file.Close())
}

// verify compares the files on disk, without trusting the nodes' own checks.
func (r *Run) verify() error {
	for from := frame.A; from <= frame.B; from++ {
		sent, sentErr := hashFile(r.sent[from])
		received, receivedErr := hashFile(r.received[from.Other()])
		if err := errors.Join(sentErr, receivedErr); err != nil {
			return err
		}
		if sent != received {
			return fmt.Errorf("what %v received differs from %s", from.Other(), r.sent[from])
		}
	}
	return nil
}

func hashFile(path string) (sum [sha256.Size]byte, err error) {
	file, err := os.Open(path)
	if err != nil {
		return sum, err
	}
	hash := sha256.New()
	_, err = io.Copy(hash, file)
	hash.Sum(sum[:0])
	return sum, errors.Join(err, file.Close())
}
