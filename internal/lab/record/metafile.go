package record

import (
	"bufio"
	"bytes"
	"io"
	"os"

	"twrelay/internal/files/outfile"
)

// pageBytes is the span within which a write is whole or absent, even if the
// process is killed during it.
const pageBytes = 4096

// The two lists of a SigMF metadata file.
const (
	captures = iota
	annotations
)

// list is the stretch of the file between a pair of square brackets.
type list struct {
	// Entries lie from start to used, and spaces from there to end.
	start, used, end int64
	// pending holds the last bytes before used, not yet written.
	pending []byte
}

// metaFile is a SigMF metadata file that is valid JSON at every instant.
//
// Each list is followed by spaces, and an entry replaces some of them in a write
// that stays within one page. When a list runs out of spaces, a copy of the file
// with more of them takes its name.
type metaFile struct {
	path   string
	global []byte
	file   *os.File
	lists  [2]list
}

func createMetaFile(path string, global []byte, policy outfile.Policy) (*metaFile, error) {
	m := &metaFile{path: path, global: global}
	return m, m.rewrite([2]int64{4 * pageBytes, 256 * pageBytes}, policy)
}

// add appends a JSON value shorter than a page. It is on disk after the next flush.
func (m *metaFile) add(which int, entry []byte) error {
	l := &m.lists[which]
	if l.end-l.used < 2*pageBytes {
		if err := m.grow(which); err != nil {
			return err
		}
	}
	separator := ",\n"
	if l.used == l.start {
		separator = "\n"
	}
	size := int64(len(separator) + len(entry))
	// An entry that would reach the end of the page starts the next.
	if room := pageBytes - l.used%pageBytes; size >= room {
		if err := m.flush(); err != nil {
			return err
		}
		l.used += room
	}
	l.pending = append(append(l.pending, separator...), entry...)
	l.used += size
	return nil
}

func (m *metaFile) flush() error {
	for i := range m.lists {
		l := &m.lists[i]
		if _, err := m.file.WriteAt(l.pending, l.used-int64(len(l.pending))); err != nil {
			return err
		}
		l.pending = l.pending[:0]
	}
	return nil
}

// grow doubles a list's room, which keeps the copying in proportion to the file.
func (m *metaFile) grow(which int) error {
	var spare [2]int64
	for i, l := range m.lists {
		spare[i] = l.end - l.used
	}
	spare[which] += m.lists[which].end - m.lists[which].start
	// Growing the captures copies the annotations too, so it must become as rare.
	spare[captures] = max(spare[captures], (m.lists[annotations].end-m.lists[annotations].start)/64)
	return m.rewrite(spare, outfile.Policy{Force: true})
}

// rewrite replaces the file by one with this many spaces after each list.
func (m *metaFile) rewrite(spare [2]int64, policy outfile.Policy) error {
	if m.file != nil {
		if err := m.flush(); err != nil {
			return err
		}
	}
	draft, err := outfile.Create(m.path, policy)
	if err != nil {
		return err
	}
	defer draft.Discard()
	// The buffer keeps its first error for Flush.
	out, spaces := bufio.NewWriterSize(draft, 1<<16), bytes.Repeat([]byte{' '}, pageBytes)
	lists, position := m.lists, int64(0)
	for i, opening := range []string{"{\n\"global\": " + string(m.global) + ",\n\"captures\": [", "\n],\n\"annotations\": ["} {
		_, _ = out.WriteString(opening)
		l := &lists[i]
		size := l.used - l.start
		if _, err := io.Copy(out, io.NewSectionReader(m.file, l.start, size)); err != nil {
			return err
		}
		for left := spare[i]; left > 0; left -= pageBytes {
			_, _ = out.Write(spaces[:min(left, pageBytes)])
		}
		l.start = position + int64(len(opening))
		l.used = l.start + size
		l.end = l.used + spare[i]
		position = l.end
	}
	_, _ = out.WriteString("\n]\n}\n")
	if err := out.Flush(); err != nil {
		return err
	}
	if err := draft.Commit(); err != nil {
		return err
	}
	if m.file != nil {
		_ = m.file.Close() // Its content has been copied.
	}
	m.lists = lists
	m.file, err = os.OpenFile(m.path, os.O_RDWR, 0)
	return err
}

// close drops the spare room and stores the final global object.
func (m *metaFile) close(global []byte) error {
	m.global = global
	err := m.rewrite([2]int64{}, outfile.Policy{Force: true})
	_ = m.file.Close() // Either rewrite has failed, or nothing was written through it.
	return err
}
