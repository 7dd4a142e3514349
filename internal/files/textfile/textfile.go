// Package textfile splits the small tables that people write and exchange, such
// as code and mapping files, into numbered lines of fields.
package textfile

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	textunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	maxLineBytes = 1 << 20
	maxFileBytes = 32 << 20
	// endOfFileMark is what DOS editors append.
	endOfFileMark = '\x1a'
)

// spreadsheetError would otherwise start a comment, and hide the rest of its row.
var spreadsheetError = regexp.MustCompile(`^#(N/A|DIV/0!|NAME\?|(NULL|NUM|REF|VALUE)!)`)

// Line is a line that holds at least one field.
type Line struct {
	// Number counts from one.
	Number int
	Fields []string
}

// Errorf returns an error that names the line.
func (l Line) Errorf(format string, args ...any) error {
	return fmt.Errorf("line %d: %w", l.Number, fmt.Errorf(format, args...))
}

// Ints returns the fields as integers. It accepts "3.0" and "3.000e+00", which
// is how numerical packages save them.
func (l Line) Ints() ([]int, error) {
	values := make([]int, len(l.Fields))
	for i, field := range l.Fields {
		value, err := strconv.ParseFloat(field, 64)
		if err != nil || value != float64(int32(value)) {
			return nil, l.Errorf("%.20q is not a whole number of up to nine digits", field)
		}
		values[i] = int(value)
	}
	return values, nil
}

// Reader reads UTF-8, or UTF-16 with a byte-order mark, with any line ending.
// Spaces, tabs, commas and semicolons separate fields. It skips empty lines and
// everything from "#", "%" or "//" to the end of a line.
type Reader struct {
	scanner *bufio.Scanner
	number  int
	bytes   int
	ahead   *Line
	// err is what ended the reading; every later call returns it too.
	err error
}

// NewReader returns a Reader on r.
func NewReader(r io.Reader) *Reader {
	scanner := bufio.NewScanner(transform.NewReader(r, textunicode.BOMOverride(transform.Nop)))
	scanner.Buffer(nil, maxLineBytes)
	scanner.Split(splitLines)
	return &Reader{scanner: scanner}
}

// Next returns the next line, or [io.EOF].
func (r *Reader) Next() (Line, error) {
	line, err := r.Peek()
	r.ahead = nil
	return line, err
}

// Need is [Reader.Next] for a line that must be there; what describes it.
func (r *Reader) Need(what string) (Line, error) {
	line, err := r.Next()
	switch {
	case !errors.Is(err, io.EOF):
		return line, err
	case r.number == 0:
		return line, errors.New("the file is empty")
	default:
		return line, fmt.Errorf("line %d: the file ends before %s", r.number, what)
	}
}

// Peek returns the line that [Reader.Next] will return.
func (r *Reader) Peek() (Line, error) {
	if r.ahead == nil && r.err == nil {
		r.ahead, r.err = r.scan()
	}
	if r.err != nil {
		return Line{}, r.err
	}
	return *r.ahead, nil
}

func (r *Reader) scan() (*Line, error) {
	for r.scanner.Scan() {
		r.number++
		text := r.scanner.Text()
		if r.bytes += len(text) + 1; r.bytes > maxFileBytes {
			return nil, fmt.Errorf("line %d: the file is larger than %d MiB", r.number, maxFileBytes>>20)
		}
		if strings.IndexByte(text, 0) >= 0 {
			return nil, fmt.Errorf("line %d: the file is not text (compressed, or UTF-16 without a byte-order mark?)", r.number)
		}
		whole := text
		for _, marker := range [...]string{"#", "%", "//"} {
			text, _, _ = strings.Cut(text, marker)
		}
		if cell := spreadsheetError.FindString(whole[len(text):]); cell != "" {
			return nil, fmt.Errorf("line %d: a cell holds the spreadsheet error %s", r.number, cell)
		}
		if fields := strings.FieldsFunc(text, isSeparator); len(fields) > 0 {
			return &Line{Number: r.number, Fields: fields}, nil
		}
	}
	if errors.Is(r.scanner.Err(), bufio.ErrTooLong) {
		return nil, fmt.Errorf("line %d: longer than %d MiB", r.number+1, maxLineBytes>>20)
	}
	return nil, cmp.Or(r.scanner.Err(), io.EOF)
}

// End reports an error if any line is left; after describes what came last.
func (r *Reader) End(after string) error {
	line, err := r.Next()
	if errors.Is(err, io.EOF) {
		return nil
	}
	if err != nil {
		return err
	}
	return line.Errorf("unexpected text after %s", after)
}

func isSeparator(r rune) bool {
	return unicode.IsSpace(r) || r == ',' || r == ';' || r == endOfFileMark
}

// splitLines ends a line at LF, CRLF or a lone CR.
func splitLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	end := bytes.IndexAny(data, "\r\n")
	switch {
	case end < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case end < 0, data[end] == '\r' && end+1 == len(data) && !atEOF:
		return 0, nil, nil
	case bytes.HasPrefix(data[end:], []byte("\r\n")):
		return end + 2, data[:end], nil
	default:
		return end + 1, data[:end], nil
	}
}
