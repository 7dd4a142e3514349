package iqfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"twrelay/radio"
)

// MaxCaptures bounds the memory that a recording's metadata can take.
const MaxCaptures = 1 << 20

// count is an index or a size. JSON Schema lets 1e6 and 0.0 pass as integers.
type count int64

func (c *count) UnmarshalJSON(text []byte) error {
	whole, err := strconv.ParseInt(string(text), 10, 64)
	if value, floatErr := strconv.ParseFloat(string(text), 64); err != nil && floatErr == nil && value == math.Trunc(value) && math.Abs(value) < 1<<62 {
		whole, err = int64(value), nil
	}
	if string(text) != "null" && (err != nil || whole < 0) {
		return fmt.Errorf("%.40s is not a count", text)
	}
	*c = count(whole)
	return nil
}

type global struct {
	Datatype      string          `json:"core:datatype"`
	Version       string          `json:"core:version"`
	RateHz        float64         `json:"core:sample_rate,omitempty"`
	Recorder      string          `json:"core:recorder,omitempty"`
	Channels      count           `json:"core:num_channels,omitempty"`
	Offset        count           `json:"core:offset,omitempty"`
	Dataset       string          `json:"core:dataset,omitempty"`
	TrailingBytes count           `json:"core:trailing_bytes,omitempty"`
	MetadataOnly  bool            `json:"core:metadata_only,omitempty"`
	Settings      json.RawMessage `json:"twr:settings,omitempty"`
}

type capture struct {
	Start       count        `json:"core:sample_start"`
	GlobalIndex *count       `json:"core:global_index,omitempty"`
	HeaderBytes count        `json:"core:header_bytes,omitempty"`
	Events      radio.Events `json:"twr:events,omitempty"`
}

type metadata struct {
	global   *global
	captures []capture
}

// readMetadata parses as far as it must. Annotations, which can run to
// gigabytes, are passed over one at a time.
func readMetadata(in io.Reader) (metadata, error) {
	var meta metadata
	decoder := json.NewDecoder(transform.NewReader(in, unicode.BOMOverride(transform.Nop)))
	err := expect(decoder, '{')
	if errors.Is(err, io.EOF) {
		return meta, errors.New("the SigMF metadata is empty")
	}
	for err == nil && (meta.global == nil || meta.captures == nil) && decoder.More() {
		err = meta.readMember(decoder)
	}
	if err == nil && (meta.global == nil || meta.captures == nil) {
		err = expect(decoder, '}')
	}
	var wrongType *json.UnmarshalTypeError
	switch {
	case isEnd(err):
		return meta, cutOff("SigMF metadata", err)
	case errors.As(err, &wrongType) && wrongType.Field != "":
		return meta, fmt.Errorf("in the SigMF metadata, %s cannot be a %s", wrongType.Field, wrongType.Value)
	case err != nil:
		return meta, fmt.Errorf("the SigMF metadata is malformed after byte %d: %w", decoder.InputOffset(), err)
	case meta.global == nil:
		return meta, errors.New(`the SigMF metadata has no "global" object`)
	}
	return meta, nil
}

func (m *metadata) readMember(decoder *json.Decoder) error {
	key, err := decoder.Token()
	if err != nil {
		return err
	}
	var skipped json.RawMessage
	switch key {
	case "global":
		return decoder.Decode(&m.global)
	case "captures":
		m.captures = []capture{}
		return eachElement(decoder, func() error {
			if len(m.captures) == MaxCaptures {
				return fmt.Errorf("more than %d captures", MaxCaptures)
			}
			m.captures = append(m.captures, capture{})
			return decoder.Decode(&m.captures[len(m.captures)-1])
		})
	case "annotations":
		return eachElement(decoder, func() error { return decoder.Decode(&skipped) })
	}
	return decoder.Decode(&skipped)
}

func eachElement(decoder *json.Decoder, read func() error) error {
	err := expect(decoder, '[')
	for err == nil && decoder.More() {
		err = read()
	}
	if err != nil {
		return err
	}
	return expect(decoder, ']')
}

func expect(decoder *json.Decoder, want json.Delim) error {
	token, err := decoder.Token()
	if err == nil && token != want {
		return fmt.Errorf("found %.40v where %v belongs", token, want)
	}
	return err
}

// layout describes a dataset of dataBytes, or of unknown size if that is negative.
func (m metadata) layout(dataBytes int64) (layout, error) {
	g := m.global
	found := layout{rateHz: g.RateHz, captures: m.captures, settings: g.Settings, dataBytes: untilEnd}
	var err error
	found.samples, err = parseType(g.Datatype)
	switch {
	case err != nil:
		return found, err
	case g.Datatype == "":
		return found, errors.New("the SigMF metadata has no core:datatype")
	case found.samples == sampleType{}:
		return found, fmt.Errorf("unknown core:datatype %.40q; SigMF has such as cf32_le, ci16_be and cu8", g.Datatype)
	case g.Channels > 1:
		return found, fmt.Errorf("the recording interleaves %d channels (core:num_channels), and twr reads one", g.Channels)
	case g.RateHz < 0:
		return found, fmt.Errorf("core:sample_rate is %v", g.RateHz)
	}
	if dataBytes >= 0 {
		found.dataBytes = max(dataBytes-int64(g.TrailingBytes), 0)
	}
	// The parts of a split recording count their samples from the first part's start.
	absolute := len(m.captures) > 0 && m.captures[0].Start >= g.Offset
	for i := range m.captures {
		if absolute {
			m.captures[i].Start -= g.Offset
		}
		if i > 0 && m.captures[i].Start < m.captures[i-1].Start {
			return found, errors.New("the SigMF captures are not in order of core:sample_start")
		}
	}
	return found, nil
}

// datasetPath returns the file that holds the samples of the metadata at metaPath.
func (m metadata) datasetPath(metaPath string) (string, error) {
	name := m.global.Dataset
	switch {
	case m.global.MetadataOnly:
		return "", errors.New("the recording is marked core:metadata_only, so it has no samples")
	case name == "":
		_, data := pairPaths(metaPath)
		return data, nil
	case strings.ContainsAny(name, `/\`):
		return "", fmt.Errorf("core:dataset %.80q must be a file in the same folder", name)
	}
	return filepath.Join(filepath.Dir(metaPath), name), nil
}
