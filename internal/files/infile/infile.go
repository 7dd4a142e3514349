// Package infile opens inputs so that Ctrl-C ends a wait on a pipe.
package infile

import (
	"context"
	"fmt"
	"io"
	"os"
)

// Stream is the name of standard input.
const Stream = "-"

// Open returns an [*os.File] for a regular file. For a pipe, a device or
// [Stream] it returns a reader that fails once ctx is done.
func Open(ctx context.Context, path string) (io.ReadCloser, error) {
	if path != Stream {
		info, err := os.Stat(path)
		if err != nil || info.Mode().IsRegular() {
			file, err := os.Open(path)
			if err != nil {
				return nil, err
			}
			return file, nil
		}
		if info.IsDir() {
			return nil, fmt.Errorf("%s is a folder; name a file", path)
		}
	}
	reader, writer := io.Pipe()
	stop := context.AfterFunc(ctx, func() { writer.CloseWithError(ctx.Err()) })
	go func() {
		defer stop()
		writer.CloseWithError(pump(writer, path))
	}()
	return reader, nil
}

// pump opens the input itself, since opening a named pipe waits for its writer.
func pump(dst io.Writer, path string) error {
	file := os.Stdin
	if path != Stream {
		var err error
		if file, err = os.Open(path); err != nil {
			return err
		}
		defer file.Close()
	}
	_, err := io.Copy(dst, file)
	return err
}
