package codes

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"twrelay/internal/files/textfile"
	"twrelay/phy/ldpc"
)

const (
	maxSize = ldpc.MaxSparseSize
	// leastPlausibleRate decides how to read a matrix with more rows than columns:
	// below it, the file is taken to be transposed, as some programs write it.
	leastPlausibleRate = 0.1
)

// content is what a code file holds.
type content struct {
	matrix    ldpc.Matrix
	punctured []int
	notes     []string
}

func (c *content) note(format string, args ...any) {
	c.notes = append(c.notes, fmt.Sprintf(format, args...))
}

// dropPuncturing is for a caller that sends every symbol.
func (c *content) dropPuncturing() {
	if len(c.punctured) > 0 {
		c.note("the code punctures %d of %d symbols, which only a simulation does: here all are kept, so the rate is lower", len(c.punctured), c.matrix.N)
	}
	c.punctured = nil
}

// Read parses a matrix in any of the formats, which it tells apart by their first
// lines. A binary matrix has Q = 2. The notes are as for [Load].
func Read(r io.Reader) (matrix ldpc.Matrix, notes []string, err error) {
	c, err := read(r, hints{})
	c.dropPuncturing()
	return c.matrix, c.notes, err
}

func read(r io.Reader, h hints) (content, error) {
	// The line reader would drop MatrixMarket's banner as a comment.
	text := bufio.NewReader(transform.NewReader(r, unicode.BOMOverride(transform.Nop)))
	start, err := text.Peek(text.Size())
	if err != nil && !errors.Is(err, io.EOF) {
		return content{}, err
	}
	banner := matrixMarketBanner.FindString(string(start))
	c, err := readAnyFormat(textfile.NewReader(text), banner, h)
	if err == nil {
		err = c.matrix.Validate()
	}
	if err != nil {
		return content{}, err
	}
	return c, nil
}

func readAnyFormat(lines *textfile.Reader, banner string, h hints) (content, error) {
	first, titleErr, err := skipTitles(lines)
	if err != nil {
		return content{}, err
	}
	second, _, err := peek(lines)
	if err != nil {
		return content{}, err
	}
	if banner == "" && !h.quasiCyclic && startsTable(first, second, h) {
		return readTable(lines, first, h)
	}
	header, err := numbers(first)
	switch quasiCyclic := h.quasiCyclic || len(header.values) == 3 && len(second.Fields) > 2 && len(second.Fields) == header.values[0]; {
	case titleErr != nil || err != nil:
		return content{}, cmp.Or(titleErr, err)
	case h.lifting != 0 && (!quasiCyclic || header.values[len(header.values)-1] != h.lifting):
		return content{}, header.Errorf("this file states its own size, so it takes no :z=%d", h.lifting)
	case banner != "":
		return readMatrixMarket(lines, banner, header, h)
	case quasiCyclic:
		return readQuasiCyclic(lines, header)
	default:
		return readAlist(lines, header, h)
	}
}

// skipTitles returns the first line that holds a number. Only a table may have
// text above it: titleErr is the refusal for the other formats.
func skipTitles(lines *textfile.Reader) (first textfile.Line, titleErr, err error) {
	const maxTitles = 3
	isNumber := func(field string) bool {
		return strings.Trim(field, `"[]+-.0123456789eE`) == "" && strings.ContainsAny(field, "0123456789")
	}
	for range maxTitles + 1 {
		if first, err = lines.Need("the matrix"); err != nil {
			break
		}
		if slices.ContainsFunc(first.Fields, isNumber) {
			return first, titleErr, nil
		}
		_, notNumber := first.Ints()
		titleErr = cmp.Or(titleErr, notNumber)
	}
	return first, nil, cmp.Or(titleErr, err)
}

// numberRow is a line of integers.
type numberRow struct {
	textfile.Line
	values []int
}

// numbers parses a line. A spreadsheet may have put each field in quotes.
func numbers(line textfile.Line) (numberRow, error) {
	for i, field := range line.Fields {
		line.Fields[i] = strings.Trim(field, `"`)
	}
	line.Fields = slices.DeleteFunc(line.Fields, func(field string) bool { return field == "" })
	if len(line.Fields) == 0 {
		return numberRow{}, line.Errorf("there is no number")
	}
	values, err := line.Ints()
	return numberRow{textfile.Line{Number: line.Number}, values}, err
}

func needRow(lines *textfile.Reader, what string) (numberRow, error) {
	line, err := lines.Need(what)
	if err != nil {
		return numberRow{}, err
	}
	return numbers(line)
}

// readRows reads up to limit lines, or to the end of the file.
func readRows(lines *textfile.Reader, limit int, parse func(textfile.Line) (numberRow, error)) (rows []numberRow, err error) {
	for len(rows) < limit {
		line, err := lines.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		row, err := parse(line)
		if err != nil {
			return nil, err
		}
		rows = append(rows, row)
	}
	return rows, nil
}

// peek returns the next line, if there is one, without taking it.
func peek(lines *textfile.Reader) (line textfile.Line, found bool, err error) {
	line, err = lines.Peek()
	if errors.Is(err, io.EOF) {
		return line, false, nil
	}
	return line, err == nil, err
}

func checkSize(at numberRow, columns, rows int) error {
	if columns < 1 || rows < 1 || columns > maxSize || rows > maxSize {
		return at.Errorf("the matrix has %d columns and %d rows; it must have 1 to %d of each", columns, rows, maxSize)
	}
	return nil
}

// orient turns a matrix that was written with a row for each symbol.
func (c *content) orient() {
	if len(c.matrix.Rows) <= c.matrix.N {
		return
	}
	if code, err := ldpc.New(c.matrix); err != nil || code.Rate() < leastPlausibleRate {
		c.matrix = transpose(c.matrix)
		c.note("the file has more rows than columns: read transposed, as %d checks on %d symbols", len(c.matrix.Rows), c.matrix.N)
	}
}
