// Package console shares a terminal between log lines, which scroll, and one
// status line, which stays below them and is redrawn in place.
package console

import (
	"bytes"
	"io"
	"os"
	"sync"

	"golang.org/x/term"
)

const (
	eraseLine = "\r\x1b[K"
	// defaultColumns stands in for a terminal that does not know its width.
	defaultColumns = 80
)

// Console is a writer for any number of goroutines.
type Console struct {
	out io.Writer
	// columns is nil when out is not a terminal.
	columns func() int

	mutex sync.Mutex
	// status is on the screen unless midLine is set.
	status  string
	midLine bool
}

// New returns a console on the file, which need not be a terminal.
func New(file *os.File) *Console {
	c := &Console{out: file}
	if descriptor := int(file.Fd()); term.IsTerminal(descriptor) && os.Getenv("TERM") != "dumb" {
		c.columns = func() int {
			if width, _, err := term.GetSize(descriptor); err == nil && width > 1 {
				return width
			}
			return defaultColumns
		}
	}
	return c
}

// Columns returns the room for a status line, or zero if none can be shown.
func (c *Console) Columns() int {
	if c.columns == nil {
		return 0
	}
	// Some terminals wrap as soon as the last column is written.
	return c.columns() - 1
}

// Write puts the text above the status line.
func (c *Console) Write(text []byte) (int, error) {
	if len(text) == 0 {
		return 0, nil
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.status != "" && !c.midLine {
		c.draw("")
	}
	n, err := c.out.Write(text)
	c.midLine = !bytes.HasSuffix(text, []byte("\n"))
	if c.status != "" && !c.midLine {
		c.draw(c.status)
	}
	return n, err
}

// SetStatus replaces the status line; an empty one removes it.
func (c *Console) SetStatus(line string) {
	if characters, room := []rune(line), c.Columns(); len(characters) > room {
		line = string(characters[:room])
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if line != c.status && !c.midLine {
		c.draw(line)
	}
	c.status = line
}

func (c *Console) draw(line string) {
	// A terminal that has gone away has nobody to tell.
	_, _ = io.WriteString(c.out, eraseLine+line)
}
