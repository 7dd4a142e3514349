package iqfile

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
)

// GNU Radio's File Meta Sink puts a header before each segment of samples, or
// all headers into a second file. A header is a dictionary in PMT's serial form,
// followed by another of the user's tags, which we skip.
const (
	detachedExtension = ".hdr"
	// segmentHeaderBytes is more than the first dictionary takes.
	segmentHeaderBytes = 256

	pmtTrue, pmtFalse, pmtSymbol, pmtInt32, pmtDouble, pmtNull = 0, 1, 2, 3, 4, 6
	pmtPair, pmtDict, pmtUint64, pmtTuple, pmtInt64            = 7, 9, 11, 12, 13
)

var (
	be = binary.BigEndian

	segmentKeys = []string{"version", "rx_rate", "rx_time", "size", "type", "cplx", "strt", "bytes"}
	// segmentTypes follows gr_file_types. Its "long" has 32 bits.
	segmentTypes = map[float64]sampleType{
		0: ci8, 1: ci16, 2: {kind: signed, bits: 32}, 3: {kind: signed, bits: 32}, 4: {kind: signed, bits: 64}, 5: cf32, 6: cf64,
	}
	errSegmentHeader = errors.New("a File Meta Sink header is damaged")
)

// pmtKey splits the key off a dictionary's entry. It is empty if there is no entry.
func pmtKey(raw []byte) (key string, rest []byte) {
	// Older releases write a dictionary as a list of pairs.
	if len(raw) < 5 || raw[0] != pmtDict && raw[0] != pmtPair || raw[1] != pmtPair || raw[2] != pmtSymbol {
		return "", raw
	}
	end := min(5+int(be.Uint16(raw[3:])), len(raw))
	return string(raw[5:end]), raw[end:]
}

func isSegmentHeader(raw []byte) bool {
	key, _ := pmtKey(raw)
	return slices.Contains(segmentKeys, key)
}

// pmtNumber splits off a value. A tuple counts as zero.
func pmtNumber(raw []byte) (number float64, rest []byte, ok bool) {
	if len(raw) == 0 {
		return 0, nil, false
	}
	switch tag, body := raw[0], raw[1:]; {
	case tag == pmtTrue:
		return 1, body, true
	case tag == pmtFalse:
		return 0, body, true
	case tag == pmtInt32 && len(body) >= 4:
		return float64(int32(be.Uint32(body))), body[4:], true
	case (tag == pmtUint64 || tag == pmtInt64) && len(body) >= 8:
		return float64(be.Uint64(body)), body[8:], true
	case tag == pmtDouble && len(body) >= 8:
		return math.Float64frombits(be.Uint64(body)), body[8:], true
	case tag == pmtTuple && len(body) >= 4:
		rest, ok = body[4:], true
		for left := be.Uint32(body); ok && left > 0; left-- {
			_, rest, ok = pmtNumber(rest)
		}
	}
	return 0, rest, ok
}

// readSegmentHeader describes the next segment, or returns io.EOF.
func readSegmentHeader(in *bufio.Reader) (layout, error) {
	raw, err := in.Peek(segmentHeaderBytes)
	if len(raw) == 0 || err != nil && !errors.Is(err, io.EOF) {
		return layout{}, err
	}
	fields, rest := map[string]float64{}, raw
	for !bytes.HasPrefix(rest, []byte{pmtNull}) {
		key, value := pmtKey(rest)
		var ok bool
		if fields[key], rest, ok = pmtNumber(value); (key == "" || !ok) && err != nil {
			return layout{}, io.ErrUnexpectedEOF
		} else if key == "" || !ok {
			return layout{}, errSegmentHeader
		}
	}
	t, known := segmentTypes[fields["type"]]
	headerBytes, dataBytes := fields["strt"], fields["bytes"]
	if !known || !(headerBytes > float64(len(raw)-len(rest)) && headerBytes <= math.MaxInt32 && dataBytes >= 0 && dataBytes <= maxCount) {
		return layout{}, errSegmentHeader
	}
	found := layout{samples: t, rateHz: fields["rx_rate"], dataBytes: int64(dataBytes)}
	// A vector of two shorts is not marked as complex.
	if fields["cplx"] == 0 && fields["size"] != float64(t.bytes()) {
		found.typeErr = fmt.Errorf("the File Meta Sink's samples are real-valued. If they are I and Q in turn, pass --in-format %s", t)
	}
	if _, err = in.Discard(int(headerBytes)); errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return found, err
}

// segments follows a series of headers.
type segments struct {
	in      *input
	headers *bufio.Reader
	first   layout
	// samples counts those of the segments so far, and leftBytes those still to read.
	samples, leftBytes int64
	// justEntered is set until a sample of the segment has been read.
	justEntered bool
}

func newSegments(in *input, headers *bufio.Reader) (*segments, error) {
	if head, _ := headers.Peek(sniffBytes); !isSegmentHeader(head) {
		return nil, errors.New("the file does not start with a header of GNU Radio's File Meta Sink")
	}
	first, err := readSegmentHeader(headers)
	if err != nil {
		return nil, cutOff("File Meta Sink header", err)
	}
	s := &segments{in: in, headers: headers, first: first}
	s.enter(first)
	s.first.dataBytes = untilEnd
	return s, nil
}

func (s *segments) enter(segment layout) {
	s.leftBytes, s.justEntered = segment.dataBytes, true
	s.samples += segment.dataBytes / int64(segment.samples.bytes())
}

// next reads a further header, or returns io.EOF.
func (s *segments) next() error {
	segment, err := readSegmentHeader(s.headers)
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		s.in.warn("the file is cut off inside a File Meta Sink header")
		return io.EOF
	case errors.Is(err, errSegmentHeader), err == nil && segment.samples != s.first.samples:
		return fmt.Errorf("after sample %d, %w", s.samples, errSegmentHeader)
	case err != nil:
		return err
	case segment.rateHz != s.first.rateHz:
		s.in.warn(fmt.Sprintf("at sample %d the stated rate changes from %.0f Hz to %.0f Hz; all samples are read at one rate", s.samples, s.first.rateHz, segment.rateHz))
	}
	s.enter(segment)
	return nil
}

// Read returns the samples between inline headers.
func (s *segments) Read(dst []byte) (int, error) {
	for s.leftBytes == 0 {
		if s.unfinished() {
			s.leftBytes = untilEnd
		} else if err := s.next(); err != nil {
			return 0, err
		}
	}
	if s.leftBytes == untilEnd {
		return s.headers.Read(dst)
	}
	n, err := s.headers.Read(dst[:min(int64(len(dst)), s.leftBytes)])
	if s.leftBytes, s.justEntered = s.leftBytes-int64(n), false; errors.Is(err, io.EOF) {
		s.in.warn(fmt.Sprintf("the file is cut off: it lacks %d bytes of its last segment", s.leftBytes))
	}
	return n, err
}

// unfinished reports whether samples follow a header that counts none. The
// sink fills in the count only when a segment ends, which a killed one's never does.
func (s *segments) unfinished() bool {
	head, _ := s.headers.Peek(sniffBytes)
	return s.justEntered && len(head) > 0 && !isSegmentHeader(head)
}

func (in *input) openInlineSegments() (layout, error) {
	s, err := newSegments(in, in.buffer)
	if err != nil {
		return layout{}, err
	}
	in.Reader = s
	return s.first, nil
}

// hasDetachedHeaders tells a File Meta Sink's .hdr file from other programs'.
func hasDetachedHeaders(path string) bool {
	if info, err := os.Stat(path + detachedExtension); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path + detachedExtension)
	if err != nil {
		return false
	}
	defer file.Close()
	head, _ := bufio.NewReader(file).Peek(sniffBytes)
	return isSegmentHeader(head)
}

func (in *input) openDetachedSegments(headerPath string) (layout, error) {
	file, err := os.Open(headerPath)
	if err != nil {
		return layout{}, err
	}
	defer file.Close()
	s, err := newSegments(in, bufio.NewReader(file))
	for err == nil {
		err = s.next()
	}
	if !errors.Is(err, io.EOF) {
		return layout{}, fmt.Errorf("%s: %w", headerPath, err)
	}
	if present := in.size / int64(s.first.samples.bytes()); present < s.samples {
		in.warn(fmt.Sprintf("the file is cut off: it has %d of the %d samples that %s counts", present, s.samples, headerPath))
	}
	return s.first, nil
}
