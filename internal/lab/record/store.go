package record

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"twrelay/internal/dsp"
	"twrelay/internal/files/outfile"
	"twrelay/phy/report"
	"twrelay/radio"
	"twrelay/radio/iqfile"
)

const metaExtension, dataExtension = ".sigmf-meta", ".sigmf-data"

type extension struct {
	Name     string `json:"name"`
	Version  string `json:"version"`
	Optional bool   `json:"optional"`
}

type global struct {
	Datatype   string      `json:"core:datatype"`
	Version    string      `json:"core:version"`
	RateHz     float64     `json:"core:sample_rate"`
	Recorder   string      `json:"core:recorder"`
	Extensions []extension `json:"core:extensions"`
	Settings   Settings    `json:"twr:settings"`
	// Totals is absent if the node was killed.
	Totals *totals `json:"twr:totals,omitempty"`
}

type totals struct {
	Samples         int64 `json:"samples"`
	Annotations     int64 `json:"annotations"`
	LostSamples     int64 `json:"lost_samples"`
	LostAnnotations int64 `json:"lost_annotations"`
	LostSentFrames  int64 `json:"lost_sent_frames"`
}

type capture struct {
	Start       int64        `json:"core:sample_start"`
	GlobalIndex int64        `json:"core:global_index"`
	FrequencyHz float64      `json:"core:frequency,omitempty"`
	Time        string       `json:"core:datetime"`
	Events      radio.Events `json:"twr:events,omitempty"`
	LostSamples int64        `json:"twr:lost_samples,omitempty"`
}

type annotation struct {
	Start int64  `json:"core:sample_start"`
	Count int64  `json:"core:sample_count"`
	Label string `json:"core:label"`
	Block Line   `json:"twr:block"`
}

// stretch is a run of the node's counts, from at to end, stored from index on.
type stretch struct{ at, end, index int64 }

// store owns a recording's files. One goroutine uses it.
type store struct {
	config  Config
	data    io.WriteCloser
	meta    *metaFile
	sentLog *os.File
	sentOut *bufio.Writer

	totals    totals
	captures  int
	stretches []stretch
	lastStart int64
	// waiting is a note whose samples have yet to come.
	waiting    note
	hasWaiting bool
}

// BasePath takes a SigMF extension off a recording's name.
func BasePath(path string) string {
	if extension := filepath.Ext(path); strings.HasPrefix(extension, ".sigmf") {
		return strings.TrimSuffix(path, extension)
	}
	return path
}

// Paths lists the files that a recording under path may take.
func Paths(path string) []string {
	base := BasePath(path)
	return append(iqfile.Paths(base+metaExtension), base+sentExtension)
}

// Check reports why a recording may not be made under path.
func Check(path string, policy outfile.Policy) error {
	base := BasePath(path)
	if base == outfile.Stream || base == "" || os.IsPathSeparator(base[len(base)-1]) {
		return fmt.Errorf("a recording is several files, so it needs a name to put extensions on, not %q", path)
	}
	if _, err := os.Stat(filepath.Dir(base)); err != nil {
		return fmt.Errorf("cannot record as %s: %w", base, err)
	}
	for _, file := range Paths(path) {
		if err := policy.Check(file); err != nil {
			return err
		}
	}
	return nil
}

func createStore(config Config) (*store, error) {
	if err := Check(config.Path, config.Policy); err != nil {
		return nil, err
	}
	base := BasePath(config.Path)
	config.Settings.Version = config.Settings.leastVersion()
	s := &store{config: config}
	header, err := s.global(nil)
	if err != nil {
		return nil, err
	}
	if s.meta, err = createMetaFile(base+metaExtension, header, config.Policy); err != nil {
		return nil, err
	}
	data, err := os.Create(base + dataExtension)
	if err == nil && config.Settings.Node != RelayNode {
		s.sentLog, err = os.Create(base + sentExtension)
		s.sentOut = bufio.NewWriter(s.sentLog)
		_, _ = s.sentOut.WriteString(sentMagic) // It fits the buffer.
	}
	if err != nil {
		_, _ = data.Close(), s.meta.file.Close()
		return nil, err
	}
	s.data = data
	return s, nil
}

func (s *store) global(final *totals) ([]byte, error) {
	datatype := "cf32_le"
	if binary.NativeEndian.Uint16([]byte{0, 1}) == 1 {
		datatype = "cf32_be"
	}
	return json.MarshalIndent(global{
		Datatype: datatype, Version: iqfile.SigMFVersion, RateHz: s.config.RateHz, Recorder: "twr",
		Extensions: []extension{{Name: "twr", Version: fmt.Sprintf("%d.0.0", Version), Optional: true}},
		Settings:   s.config.Settings, Totals: final,
	}, "", "  ")
}

// drain stores what the recorder queues until that closes. After an error it
// only empties the queue.
func (s *store) drain(r *Recorder) (err error) {
	for b := range r.full {
		if err == nil {
			if err = s.storeBatch(r, b); err != nil {
				s.config.Log.Error().Err(err).Msg("the recording has stopped; the node goes on")
			}
		}
		if cap(b.samples) == batchSamples {
			r.free <- b
		}
	}
	if err == nil {
		err = errors.Join(s.storeSent(r), s.storeNotes(r, true))
	}
	if err = errors.Join(err, s.close(r)); err != nil {
		return fmt.Errorf("the recording %s ends early: %w", BasePath(s.config.Path), err)
	}
	return nil
}

// storeBatch writes in an order that leaves the files consistent at any point:
// what explains the samples, the samples, and what refers to them.
func (s *store) storeBatch(r *Recorder, b *batch) error {
	if err := s.storeSent(r); err != nil {
		return err
	}
	jumped := len(s.stretches) == 0 || s.stretches[len(s.stretches)-1].end != b.at
	if jumped || b.events != 0 {
		if err := s.storeCapture(b); err != nil {
			return err
		}
	}
	if jumped {
		s.stretches = append(s.stretches[max(len(s.stretches)-queuedFrames, 0):], stretch{b.at, b.at, s.totals.Samples})
	}
	if _, err := s.data.Write(dsp.Bytes(b.samples)); err != nil {
		return err
	}
	s.totals.Samples += int64(len(b.samples))
	s.stretches[len(s.stretches)-1].end += int64(len(b.samples))
	return s.storeNotes(r, false)
}

func (s *store) storeCapture(b *batch) error {
	if s.captures++; s.captures > iqfile.MaxCaptures {
		return fmt.Errorf("it has %d breaks, the most that can be read back", iqfile.MaxCaptures)
	}
	if b.lostSamples > 0 && s.totals.LostSamples == 0 {
		s.config.Log.Warn().Msg("the disk is too slow for the recording, which will have marked gaps")
	}
	s.totals.LostSamples += b.lostSamples
	entry, err := json.Marshal(capture{
		Start: s.totals.Samples, GlobalIndex: b.at, FrequencyHz: s.config.FrequencyHz,
		Time: b.began.UTC().Format(time.RFC3339Nano), Events: b.events, LostSamples: b.lostSamples,
	})
	if err != nil {
		return err
	}
	if err := s.meta.add(captures, entry); err != nil {
		return err
	}
	return s.meta.flush()
}

// storeNotes annotates the frames whose samples are stored, or all at the end.
func (s *store) storeNotes(r *Recorder, all bool) error {
	for range queuedFrames + 1 {
		if !s.hasWaiting {
			select {
			case s.waiting = <-r.notes:
				s.hasWaiting = true
			default:
				return s.meta.flush()
			}
		}
		f := s.waiting.report()
		if !all && f.At+int64(f.Len) > s.stretches[len(s.stretches)-1].end {
			break
		}
		s.hasWaiting = false
		if err := s.annotate(f); err != nil {
			return err
		}
	}
	return s.meta.flush()
}

func (s *store) annotate(f *report.Frame) error {
	for len(s.stretches) > 1 && s.stretches[0].end <= f.At {
		s.stretches = s.stretches[1:]
	}
	var start, count int64
	if len(s.stretches) > 0 {
		in := s.stretches[0]
		first := max(f.At, in.at)
		// SigMF wants annotations in order.
		start, count = max(in.index+first-in.at, s.lastStart), min(f.At+int64(f.Len), in.end)-first
	}
	if count <= 0 {
		s.totals.LostAnnotations += int64(len(f.Blocks))
		return nil
	}
	s.lastStart = start
	for i := range f.Blocks {
		line := newLine(f, i)
		entry, err := json.Marshal(annotation{start, count, label(&line), line})
		if err != nil {
			return err
		}
		if err := s.meta.add(annotations, entry); err != nil {
			return err
		}
		s.totals.Annotations++
	}
	return nil
}

func label(line *Line) string {
	outcome := "unproven"
	switch {
	case line.Delivered != nil && *line.Delivered:
		outcome = "delivered"
	case line.Delivered != nil:
		outcome = "lost"
	case line.Proven:
		outcome = "proven"
	}
	return fmt.Sprintf("block %d %s", line.Block, outcome)
}

func (s *store) storeSent(r *Recorder) error {
	if s.sentLog == nil {
		return nil
	}
	for range len(r.sent) {
		f := <-r.sent
		_, _ = s.sentOut.Write(f.appendTo(s.sentOut.AvailableBuffer())) // The buffer keeps its first error for Flush.
	}
	return s.sentOut.Flush()
}

func (s *store) close(r *Recorder) error {
	s.totals.LostAnnotations += r.droppedNotes.Load()
	s.totals.LostSentFrames = r.droppedSent.Load()
	if t := s.totals; t.LostSamples+t.LostAnnotations+t.LostSentFrames > 0 {
		s.config.Log.Warn().Int64("lost_samples", t.LostSamples).Int64("lost_annotations", t.LostAnnotations).Msg("the recording has gaps")
	}
	s.config.Log.Info().Str("file", s.meta.path).Int64("samples", s.totals.Samples).Int64("annotations", s.totals.Annotations).Msg("recorded")
	header, err := s.global(&s.totals)
	if err == nil {
		err = s.meta.close(header)
	}
	if s.sentLog != nil {
		err = errors.Join(err, s.sentLog.Close())
	}
	return errors.Join(err, s.data.Close())
}
