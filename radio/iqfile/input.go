package iqfile

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"twrelay/internal/files/infile"
)

// untilEnd stands for a size that only the end of the stream will tell.
const untilEnd = -1

// layout is what a container says about the samples that follow its header.
type layout struct {
	samples   sampleType
	rateHz    float64
	dataBytes int64
	captures  []capture
	settings  json.RawMessage
}

// input is an open file or pipe.
type input struct {
	io.Reader
	close func() error
	// file is set if the input can seek, and size is untilEnd if it cannot.
	file *os.File
	size int64
}

func openInput(ctx context.Context, path string) (*input, error) {
	stream, err := infile.Open(ctx, path)
	if err != nil {
		return nil, err
	}
	in := &input{Reader: stream, close: stream.Close, size: untilEnd}
	if file, ok := stream.(*os.File); ok {
		info, err := file.Stat()
		if err != nil {
			return nil, errors.Join(err, file.Close())
		}
		in.file, in.size = file, info.Size()
	}
	return in, nil
}

// openSamples returns an input positioned at the first sample, and every file
// that belongs to the recording.
func openSamples(ctx context.Context, path string, f format) (in *input, found layout, paths []string, err error) {
	if f.container == sigmfPair {
		return openPair(ctx, path)
	}
	if in, err = openInput(ctx, path); err != nil {
		return nil, found, nil, err
	}
	switch {
	case in.size == 0:
		err = errEmpty
	case f.container == wavFile:
		found, err = readWAVHeader(in, in.size)
	case f.container == sigmfArchive:
		found, err = in.openArchive()
	default:
		found.dataBytes = untilEnd
	}
	if err != nil {
		_ = in.close()
		return nil, found, nil, fmt.Errorf("%s: %w", displayName(path), err)
	}
	return in, found, []string{path}, nil
}

func openPair(ctx context.Context, path string) (*input, layout, []string, error) {
	metaPath, _ := pairPaths(path)
	metaFile, err := os.Open(metaPath)
	if errors.Is(err, fs.ErrNotExist) && metaPath != path {
		err = fmt.Errorf("%s has no metadata beside it: %w", path, err)
	}
	if err != nil {
		return nil, layout{}, nil, err
	}
	defer metaFile.Close()
	meta, err := readMetadata(metaFile)
	var dataPath string
	if err == nil {
		dataPath, err = meta.datasetPath(metaPath)
	}
	if err != nil {
		return nil, layout{}, nil, fmt.Errorf("%s: %w", metaPath, err)
	}
	in, err := openInput(ctx, dataPath)
	if err != nil {
		return nil, layout{}, nil, fmt.Errorf("%s has no samples beside it: %w", metaPath, err)
	}
	found, err := meta.layout(in.size)
	if err != nil {
		_ = in.close()
		return nil, found, nil, fmt.Errorf("%s: %w", metaPath, err)
	}
	return in, found, []string{metaPath, dataPath}, nil
}

var errEmpty = errors.New("the file is empty: it holds no samples")

// cutOff explains an early end of input, and passes other errors on.
func cutOff(what string, err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("the %s is cut off", what)
	}
	return err
}

func displayName(path string) string {
	if path == infile.Stream {
		return "standard input"
	}
	return path
}
