package iqfile

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"twrelay/internal/files/infile"
)

const (
	// untilEnd stands for a size that only the end of the stream will tell.
	untilEnd = -1
	// sniffBytes is enough to know a container by.
	sniffBytes = 16
	// guessBytes is how far into a file its type is looked for, past silence.
	guessBytes = 1 << 24
	rawAdvice  = "; if it holds raw samples, give their type with --in-format"
)

// layout is what a container says about the samples that follow its header.
type layout struct {
	samples sampleType
	// typeErr refuses the samples, unless the user states their type.
	typeErr     error
	typeGuessed bool
	rateHz      float64
	// rateFrom says where a rate comes from that is not in the file itself.
	rateFrom  string
	dataBytes int64
	captures  []capture
	settings  json.RawMessage
}

// input is an open file or pipe. A container may replace its Reader with one
// that gives only the samples, as I and Q in turn.
type input struct {
	io.Reader
	buffer *bufio.Reader
	close  func() error
	paths  []string
	// file is set if the input can seek, and size is untilEnd if it cannot.
	file io.ReaderAt
	size int64

	// atDataEnd, if set, looks at what follows the stated samples, and reports
	// whether that is more of them.
	atDataEnd func() bool
	// checksummed is a compressed stream, which checks itself only at its end.
	checksummed io.Reader
	warning     string
}

// warn keeps the first fault that leaves samples to read.
func (in *input) warn(fault string) { in.warning = cmp.Or(in.warning, fault) }

func (in *input) section(offset, bytes int64) io.Reader {
	return io.NewSectionReader(in.file, offset, bytes)
}

// interruptible lets Ctrl-C end a long search through a compressed file.
type interruptible struct {
	file *os.File
	// opening is nil once the search is over.
	opening context.Context
}

func (f *interruptible) ReadAt(dst []byte, offset int64) (int, error) {
	if f.opening != nil && f.opening.Err() != nil {
		return 0, f.opening.Err()
	}
	return f.file.ReadAt(dst, offset)
}

func openInput(ctx context.Context, path string) (*input, error) {
	stream, err := infile.Open(ctx, path)
	if err != nil {
		return nil, err
	}
	buffer := bufio.NewReader(stream)
	in := &input{Reader: buffer, buffer: buffer, close: stream.Close, paths: []string{path}, size: untilEnd}
	if file, ok := stream.(*os.File); ok {
		info, err := file.Stat()
		if err != nil {
			return nil, errors.Join(err, file.Close())
		}
		in.file, in.size = &interruptible{file, ctx}, info.Size()
	}
	return in, nil
}

// openSamples returns an input positioned at the first sample.
func openSamples(ctx context.Context, path string, f format, mayGuess bool) (*input, layout, error) {
	if f.container == sigmfPair {
		return openPair(ctx, path, f)
	}
	if data, isHeader := strings.CutSuffix(path, detachedExtension); isHeader && hasDetachedHeaders(data) {
		path = data
	}
	if f.container == rawFile && f.samples == (sampleType{}) && !mayGuess {
		// Looking into a pipe would wait for its writer, only to fail.
		if info, err := os.Stat(path); path == infile.Stream || err == nil && !info.Mode().IsRegular() && !info.IsDir() {
			return nil, layout{}, unknownFormat(path)
		}
	}
	in, err := openInput(ctx, path)
	if err != nil {
		return nil, layout{}, err
	}
	found, err := in.openContainer(path, f)
	if file, ok := in.file.(*interruptible); ok {
		file.opening = nil
	}
	if err == nil {
		err = found.applyType(f)
	}
	if err != nil {
		err = fmt.Errorf("%s: %w", displayName(path), err)
	} else if found.samples == (sampleType{}) {
		found.typeGuessed = true
		found.samples, err = in.guessType(path, mayGuess)
	}
	if err != nil {
		_ = in.close()
		return nil, found, err
	}
	if found.rateHz == 0 {
		found.rateHz, found.rateFrom = rateFromName(path), "the file's name"
	}
	return in, found, nil
}

// applyType lets a stated type override a header's.
func (l *layout) applyType(f format) error {
	if !f.typeStated {
		return l.typeErr
	}
	l.samples = f.samples
	return nil
}

// sniff returns the container that starts with head.
func sniff(head []byte) container {
	switch {
	case isWAV(head):
		return wavFile
	case bytes.HasPrefix(head, []byte(npyMagic)):
		return npyFile
	case bytes.HasPrefix(head, []byte(matMagic)):
		return matFile
	case isSegmentHeader(head):
		return gnuRadioFile
	}
	return rawFile
}

// container trusts a file's first bytes over its name.
func (in *input) container(f format) container {
	switch {
	case f.containerStated, f.container == sigmfArchive, f.container == cocoFile:
		return f.container
	case in.file == nil && f.container == rawFile && f.samples != sampleType{}:
		return rawFile // Opening a pipe of a known type does not wait for its writer.
	}
	head, _ := in.buffer.Peek(sniffBytes)
	if found := sniff(head); found != rawFile || f.typeStated {
		return found
	}
	return f.container
}

func (in *input) openContainer(path string, f format) (layout, error) {
	if in.size == 0 {
		return layout{}, errEmpty
	}
	kind := in.container(f)
	if (kind == rawFile || kind == gnuRadioFile && f.containerStated) && in.file != nil && hasDetachedHeaders(path) {
		in.paths = append(in.paths, path+detachedExtension)
		found, err := in.openDetachedSegments(path + detachedExtension)
		found.rateFrom = path + detachedExtension
		return found, err
	}
	switch kind {
	case wavFile:
		return in.openWAV()
	case sigmfArchive:
		return in.openArchive()
	case cocoFile:
		return in.openCoco()
	case npyFile:
		return in.openNPY()
	case gnuRadioFile:
		return in.openInlineSegments()
	case matFile:
		if f.typeStated {
			return layout{}, FormatError("a MAT-file's type cannot be overridden; use the format mat or mat:NAME")
		}
		return in.openMAT(f.variable)
	}
	return layout{samples: cmp.Or(f.samples, typeFromName(path)), dataBytes: untilEnd}, nil
}

// guessType judges raw samples by their first stretch that is not silence.
// Without leave to use the guess, it names it in an error.
func (in *input) guessType(path string, mayGuess bool) (sampleType, error) {
	if !untypedExtensions[extensionOf(path)] {
		return sampleType{}, unknownFormat(path)
	}
	in.buffer = bufio.NewReaderSize(in.buffer, guessBytes)
	in.Reader = in.buffer
	var stretch []byte
	for size, ended := misfitProbeBytes, false; stretch == nil && size <= guessBytes && !ended; size *= 2 {
		head, err := in.buffer.Peek(size)
		if ended = err != nil; ended && !isEnd(err) {
			return sampleType{}, err
		}
		stretch = firstBusyStretch(head)
	}
	if len(stretch) < leastProbeBytes || isText(stretch) {
		return sampleType{}, unknownFormat(path)
	}
	t, _ := likeliestType(stretch)
	if !mayGuess {
		return t, FormatError(fmt.Sprintf("%s: the name does not give the sample type; the data looks like %[2]s, so try the format %[2]s", path, t))
	}
	return t, nil
}

func openPair(ctx context.Context, path string, f format) (*input, layout, error) {
	metaPath, _ := pairPaths(path)
	metaFile, err := os.Open(metaPath)
	if errors.Is(err, fs.ErrNotExist) && metaPath != path {
		err = fmt.Errorf("%s has no metadata beside it: %w", path, err)
	}
	if err != nil {
		return nil, layout{}, err
	}
	defer metaFile.Close()
	meta, err := readMetadata(metaFile)
	var dataPath string
	if err == nil {
		dataPath, err = meta.datasetPath(metaPath)
	}
	if err != nil {
		return nil, layout{}, fmt.Errorf("%s: %w", metaPath, err)
	}
	in, err := openInput(ctx, dataPath)
	if err != nil {
		return nil, layout{}, fmt.Errorf("%s has no samples beside it: %w", metaPath, err)
	}
	found, err := meta.layout(in.size)
	if err != nil {
		_ = in.close()
		return nil, found, fmt.Errorf("%s: %w", metaPath, err)
	}
	in.paths = []string{metaPath, dataPath}
	return in, found, found.applyType(f)
}

var errEmpty = errors.New("the file is empty: it holds no samples")

func isEnd(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

// cutOff explains an early end of input, and passes other errors on.
func cutOff(what string, err error) error {
	if isEnd(err) {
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
