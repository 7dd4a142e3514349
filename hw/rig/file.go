package rig

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	maxFileBytes = 1 << 16
	maxMistakes  = 10
)

var tables = []string{"link", "turns", "relay", "a", "b"}

// Load reads a rig file and names each mistake in it with its line. Call
// [Rig.Validate] once flags have had their say.
func Load(path string) (*Rig, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("reading the rig file: %w", err)
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if err != nil {
		return nil, fmt.Errorf("reading the rig file: %w", err)
	}
	return parse(path, text)
}

func parse(path string, text []byte) (*Rig, error) {
	if len(text) > maxFileBytes {
		return nil, fmt.Errorf("%s is too long for a rig file: over %d bytes", path, maxFileBytes)
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if at := firstForeignByte(text); at >= 0 {
		return nil, fmt.Errorf("%v: the file is not UTF-8 text: save it as UTF-8", origin{path, 1 + bytes.Count(text[:at], []byte("\n"))})
	}
	// The library checks the syntax; its parser then gives the lines of the keys.
	if err := toml.Unmarshal(text, &struct{}{}); err != nil {
		return nil, syntaxError(path, text, err)
	}
	r := Default()
	w := walker{rig: r, keys: r.keys(filepath.Dir(path)), path: path}
	w.parser.Reset(text)
	w.walk()
	if _, given := r.origins["version"]; !given && len(w.mistakes) == 0 {
		return nil, fmt.Errorf("%s does not say its version: begin it with the line `version = %d`", path, fileVersion)
	}
	if len(w.mistakes) > 0 {
		return nil, errors.Join(w.mistakes...)
	}
	return r, nil
}

// firstForeignByte finds what a code page, or UTF-16 or 32 without its mark, leaves in a text.
func firstForeignByte(text []byte) int {
	for at := 0; at < len(text); {
		char, size := utf8.DecodeRune(text[at:])
		if char == 0 || char == utf8.RuneError && size == 1 {
			return at
		}
		at += size
	}
	return -1
}

func syntaxError(path string, text []byte, err error) error {
	decodeErr, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return fmt.Errorf("%s: %w", path, err)
	}
	line, _ := decodeErr.Position()
	cause := strings.TrimPrefix(decodeErr.Error(), "toml: ")
	if lines := bytes.Split(text, []byte("\n")); line <= len(lines) {
		content, _, _ := bytes.Cut(lines[line-1], []byte("#"))
		if bytes.ContainsRune(content, '\u00A0') {
			cause = "the line holds a no-break space, as text copied from a web page may; type it again"
		} else if bytes.Contains(content, []byte("=")) && !bytes.ContainsAny(content, `"'`) && !strings.Contains(cause, "already") {
			cause += `; text, and a number with a unit, go in quotes, as in rate = "2M"`
		}
	}
	return fmt.Errorf("%v: %s", origin{path, line}, cause)
}

// walker applies a file's keys in order.
type walker struct {
	rig      *Rig
	keys     map[string]key
	path     string
	parser   unstable.Parser
	mistakes []error
}

func (w *walker) walk() {
	prefix, skipping := "", false
	for w.parser.NextExpression() && len(w.mistakes) < maxMistakes {
		switch node := w.parser.Expression(); {
		case node.Kind == unstable.Table || node.Kind == unstable.ArrayTable:
			name, from := w.name(node)
			prefix, skipping = name+".", true
			if !slices.Contains(tables, name) {
				w.mistakes = append(w.mistakes, fmt.Errorf("%v: unknown table [%s]%s", from, name, suggestTable(name)))
			} else if skipping = node.Kind == unstable.ArrayTable; skipping {
				w.mistakes = append(w.mistakes, fmt.Errorf("%v: write [%s] with single brackets", from, name))
			}
		case !skipping:
			w.assign(prefix, node)
			// Another version's keys would only give misleading complaints.
			if name, _ := w.name(node); prefix+name == "version" && w.rig.origins["version"].line == 0 {
				return
			}
		}
	}
}

func suggestTable(name string) string {
	if near := nearest(name, tables); near != "" {
		return fmt.Sprintf("; did you mean [%s]?", near)
	}
	return "; the tables are [" + strings.Join(tables, "], [") + "]"
}

func (w *walker) name(node *unstable.Node) (string, origin) {
	var parts []string
	from := origin{name: w.path}
	for part := node.Key(); part.Next(); {
		if parts = append(parts, string(part.Node().Data)); from.line == 0 {
			from.line = w.parser.Shape(part.Node().Raw).Start.Line
		}
	}
	return strings.Join(parts, "."), from
}

func (w *walker) assign(prefix string, node *unstable.Node) {
	name, from := w.name(node)
	name = prefix + name
	value := node.Value()
	text := string(value.Data)
	_, known := w.keys[name]
	switch {
	case value.Kind == unstable.InlineTable && slices.Contains(tables, name):
		for child := value.Children(); child.Next() && len(w.mistakes) < maxMistakes; {
			w.assign(name+".", child.Node())
		}
		return
	case known && (value.Kind == unstable.InlineTable || value.Kind == unstable.Array):
		w.mistakes = append(w.mistakes, fmt.Errorf("%v: %s takes one value", from, name))
		return
	case value.Kind == unstable.Integer || value.Kind == unstable.Float:
		text = strings.ReplaceAll(text, "_", "")
	}
	if earlier, given := w.rig.origins[name]; given {
		w.mistakes = append(w.mistakes, fmt.Errorf("%v: %s was already set on line %d", from, name, earlier.line))
	} else if err := w.rig.set(w.keys, from, name, text); err != nil {
		w.mistakes = append(w.mistakes, err)
	}
}
