package iqfile

import (
	"archive/tar"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"twrelay/internal/files/outfile"
	"twrelay/radio"
)

// SigMFVersion is the release of the specification that written metadata follows.
const SigMFVersion = "1.2.5"

// WriteConfig says how to write a recording.
type WriteConfig struct {
	// Format overrides the extension, or chooses the sample type inside a WAV
	// file (cs16 by default) or a SigMF or NumPy file (cf32). A pipe needs it.
	Format string
	// RateHz is the rate of the samples written.
	RateHz float64
	// FileRateHz is the rate to store. Zero means RateHz.
	FileRateHz float64
	// OffsetHz is how far above the file's centre to put the signal.
	OffsetHz float64
	// Force allows replacing an existing file, unless it is one of Inputs.
	Force  bool
	Inputs []string
}

// Writer streams samples to a recording. It implements [radio.Transmitter].
// The file appears only on Commit; defer Discard.
type Writer struct {
	config     WriteConfig
	format     format
	name       string
	data, meta *outfile.File
	// headerBytes lead the samples, and are written again once their size is known.
	headerBytes int
	tuner       *tuner
	written     atomic.Int64
	dataBytes   int64
	block       []complex64
	raw         []byte
}

// Create starts a recording. The path "-" is standard output.
func Create(path string, config WriteConfig) (*Writer, error) {
	f, err := resolveFormat(path, config.Format)
	if err != nil {
		return nil, err
	}
	switch {
	case f.container == rawFile && f.samples == sampleType{}:
		return nil, unknownFormat(path)
	case f.container > npyFile, f.container == sigmfArchive && compressedArchive.MatchString(path):
		return nil, FormatError(fmt.Sprintf("%s: twr reads this format but does not write it; use %s", path, knownFormats))
	case f.samples == sampleType{}:
		f.samples = cf32
		if f.container == wavFile {
			f.samples = ci16
		}
	}
	if config.FileRateHz == 0 {
		config.FileRateHz = config.RateHz
	}
	tuner, err := newTuner(config.RateHz, config.FileRateHz, 0, config.OffsetHz)
	if err != nil {
		return nil, err
	}
	w := &Writer{
		config: config, format: f, tuner: tuner,
		name:  strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)),
		block: make([]complex64, 0, blockSamples),
		raw:   make([]byte, blockSamples*f.samples.bytes()),
	}
	if err := w.begin(path); err != nil {
		w.Discard()
		return nil, err
	}
	return w, nil
}

func (w *Writer) begin(path string) error {
	header, err := w.header(untilEnd)
	if err != nil {
		return err
	}
	policy := outfile.Policy{Force: w.config.Force, Inputs: w.config.Inputs}
	if w.format.container == sigmfPair {
		var metaPath string
		metaPath, path = pairPaths(path)
		if w.meta, err = outfile.Create(metaPath, policy); err != nil {
			return err
		}
		if _, err = w.meta.Write(w.metadata()); err != nil {
			return err
		}
	}
	if w.data, err = outfile.Create(path, policy); err != nil {
		return err
	}
	if name, sized := map[container]string{sigmfArchive: "SigMF archive", npyFile: "NumPy file"}[w.format.container]; sized && !w.data.Seekable() {
		return FormatError("a " + name + " states its size before its samples, so it cannot go to a pipe; use a raw format or wav")
	}
	w.headerBytes = len(header)
	_, err = w.data.Write(header)
	return err
}

func (w *Writer) metadata() []byte {
	text, _ := json.MarshalIndent(struct { // The tuner has checked that the rate is finite.
		Global      global     `json:"global"`
		Captures    []capture  `json:"captures"`
		Annotations []struct{} `json:"annotations"`
	}{
		global{Datatype: w.format.samples.String(), Version: SigMFVersion, RateHz: w.config.FileRateHz, Recorder: "twr"},
		[]capture{{}},
		[]struct{}{},
	}, "", "  ")
	return append(text, '\n')
}

func (w *Writer) header(dataBytes int64) ([]byte, error) {
	switch w.format.container {
	case wavFile:
		return wavHeader(w.format.samples, w.config.FileRateHz, dataBytes)
	case npyFile:
		return npyHeader(w.format.samples, dataBytes), nil
	case sigmfArchive:
		return w.archiveHeader(dataBytes)
	}
	return nil, nil
}

func (w *Writer) archiveHeader(dataBytes int64) ([]byte, error) {
	var header bytes.Buffer
	archive, meta := tar.NewWriter(&header), w.metadata()
	entry := func(extension string, size int64) error {
		return archive.WriteHeader(&tar.Header{
			Name: filepath.Join(w.name, w.name+extension), Size: size, Mode: 0o644, ModTime: time.Now().Truncate(time.Second),
			// With an extended header always there, a size past 8 GiB finds room in it.
			Format: tar.FormatPAX, PAXRecords: map[string]string{"comment": "SigMF"},
		})
	}
	err := entry(metaExtension, int64(len(meta)))
	_, writeErr := archive.Write(meta)
	err = errors.Join(err, writeErr, entry(dataExtension, max(dataBytes, 0)))
	return header.Bytes(), err
}

// TxInfo implements [radio.Transmitter].
func (w *Writer) TxInfo() radio.TxInfo {
	return radio.TxInfo{QueueSamples: maxCount, SharesRxClock: true}
}

// Earliest implements [radio.Transmitter]: it is the end of the last write.
func (w *Writer) Earliest() int64 { return w.written.Load() }

// Write implements [radio.Transmitter].
func (w *Writer) Write(src []complex64, at int64) error {
	silence := at - w.written.Load()
	if silence < 0 {
		return fmt.Errorf("iqfile: write at sample %d overlaps the previous one, which ended at %d", at, w.written.Load())
	}
	w.written.Store(at + int64(len(src)))
	for silence > 0 || len(src) > 0 {
		room := w.block[len(w.block):blockSamples]
		if silence > 0 {
			room = room[:min(silence, int64(len(room)))]
			clear(room)
			silence -= int64(len(room))
		} else {
			room = room[:copy(room, src)]
			src = src[len(room):]
		}
		if w.block = w.block[:len(w.block)+len(room)]; len(w.block) == blockSamples {
			if err := w.flush(false); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *Writer) flush(last bool) error {
	tuned := w.tuner.process(w.block, last)
	w.block = w.block[:0]
	for len(tuned) > 0 {
		n := min(len(tuned), blockSamples)
		raw := w.raw[:n*w.format.samples.bytes()]
		w.format.samples.encode(raw, tuned[:n])
		tuned = tuned[n:]
		if w.dataBytes += int64(len(raw)); w.format.container == wavFile && w.data.Seekable() && w.dataBytes > wavMaxBytes {
			return errors.New("a WAV file cannot hold more than 4 GiB; write SigMF or a raw format")
		}
		if _, err := w.data.Write(raw); err != nil {
			return err
		}
	}
	return nil
}

// Commit finishes the recording and gives it its name.
func (w *Writer) Commit() error {
	if err := w.flush(true); err != nil {
		return err
	}
	if w.format.container == sigmfArchive {
		const tarBlock = 512
		if _, err := w.data.Write(make([]byte, -w.dataBytes&(tarBlock-1)+2*tarBlock)); err != nil {
			return err
		}
	}
	if w.data.Seekable() {
		header, err := w.header(w.dataBytes)
		if err != nil {
			return err
		}
		if len(header) != w.headerBytes {
			return errors.New("the archive's name leaves no room in its header for a size this large; shorten it")
		}
		if _, err := w.data.WriteAt(header, 0); err != nil {
			return err
		}
	}
	if err := w.data.Commit(); err != nil || w.meta == nil {
		return err
	}
	return w.meta.Commit()
}

// Discard removes the recording unless it was committed.
func (w *Writer) Discard() {
	for _, file := range []*outfile.File{w.data, w.meta} {
		if file != nil {
			file.Discard()
		}
	}
}
