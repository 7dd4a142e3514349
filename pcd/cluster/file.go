package cluster

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"twrelay/internal/files/textfile"
	"twrelay/internal/mapping"
	"twrelay/phy/gf"
)

// Open reads a mapping file; see [Read].
func Open(path string) (TwoStage, error) {
	file, err := os.Open(path)
	if err != nil {
		return TwoStage{}, fmt.Errorf("mapping: %w", err)
	}
	defer file.Close()
	stages, err := Read(file)
	if err != nil {
		return TwoStage{}, fmt.Errorf("mapping %s: %w", path, err)
	}
	return stages, nil
}

// Read parses a table of q lines of q labels, with a line for each of A's symbols
// and a column for each of B's. Labels are any words. That table is the hard
// mapping. A second may follow as the soft one; otherwise the first serves as both.
func Read(r io.Reader) (TwoStage, error) {
	lines := textfile.NewReader(r)
	hard, err := readTable(lines)
	if err != nil {
		return TwoStage{}, err
	}
	start, err := lines.Peek()
	if errors.Is(err, io.EOF) {
		return TwoStage{Soft: hard, Hard: hard}, nil
	}
	if err != nil {
		return TwoStage{}, err
	}
	soft, err := readTable(lines)
	if err != nil {
		return TwoStage{}, err
	}
	if !soft.Refines(hard) {
		return TwoStage{}, start.Errorf("the second table is the soft mapping, and each of its clusters must lie inside one of the first's")
	}
	return TwoStage{Soft: soft, Hard: hard}, lines.End("the second table")
}

func readTable(lines *textfile.Reader) (Mapping, error) {
	var rows []textfile.Line
	var names []string
	var labels mapping.Table
	for q := 1; len(rows) < q; {
		row, err := lines.Need(fmt.Sprintf("the table's row for a = %d", len(rows)))
		if err != nil {
			return Mapping{}, err
		}
		if rows = append(rows, row); len(rows) == 1 {
			q = len(row.Fields)
			if _, err := gf.New(q); err != nil {
				return Mapping{}, row.Errorf("found %d labels; a row has one for each of B's symbols: 2, 4, 8 or 16", q)
			}
		}
		if len(row.Fields) != q {
			return Mapping{}, row.Errorf("found %d labels, but line %d has %d", len(row.Fields), rows[0].Number, q)
		}
		for _, name := range row.Fields {
			if !slices.Contains(names, name) {
				names = append(names, name)
			}
			labels = append(labels, uint8(slices.Index(names, name)))
		}
	}
	q := len(rows)
	if pair, err := labels.CheckExclusiveLaw(); err != nil {
		return Mapping{}, rows[pair/q].Errorf("%v", err)
	}
	m := canonical(q, labels)
	m.names = make([]string, len(names))
	for i, k := range m.labels {
		m.names[k] = names[labels[i]]
	}
	return m, nil
}

// String returns the table as [Read] takes it.
func (m Mapping) String() string {
	width := 0
	for k := range m.sizes {
		width = max(width, len(m.Name(k)))
	}
	var text strings.Builder
	for row := range slices.Chunk(m.labels, max(m.q, 1)) {
		cells := make([]string, len(row))
		for b, k := range row {
			cells[b] = fmt.Sprintf("%*s", width, m.Name(int(k)))
		}
		text.WriteString(strings.Join(cells, " ") + "\n")
	}
	return text.String()
}
