// Package trace reads channel traces for the virtual air: tables of gains, and
// the relay's reports and recordings. docs/reference/input-formats.md gives the formats.
package trace

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxPoints is over an hour of slots at 2 Msps.
const maxPoints = 1 << 20

var errTooLong = fmt.Errorf("a trace has at most %d points", maxPoints)

// Trace holds the gains H_AC and H_BC.
type Trace struct {
	// Seconds rise. They are nil if each gain lasts a slot.
	Seconds  []float64
	HAC, HBC []complex128
}

// Load reads a trace from a file. A recording may be named by its samples.
func Load(path string) (Trace, error) {
	if base, ok := strings.CutSuffix(path, ".sigmf-data"); ok {
		path = base + ".sigmf-meta"
	}
	file, err := os.Open(path)
	if err != nil {
		return Trace{}, err
	}
	defer file.Close()
	t, err := Read(file)
	if err != nil {
		return Trace{}, fmt.Errorf("%s: %w", path, err)
	}
	return t, nil
}

// Read tells a table from a report or a recording by its first character.
func Read(r io.Reader) (Trace, error) {
	text := bufio.NewReader(transform.NewReader(r, unicode.BOMOverride(transform.Nop)))
	start, err := text.Peek(text.Size())
	if err != nil && !errors.Is(err, io.EOF) {
		return Trace{}, err
	}
	if bytes.HasPrefix(bytes.TrimSpace(start), []byte("{")) {
		return readRecorded(text)
	}
	return readTable(text)
}
