package codes

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"twrelay/internal/files/textfile"
)

var (
	matrixMarketBanner = regexp.MustCompile(`(?i)%MatrixMarket[^\r\n]*`)
	bannerWord         = regexp.MustCompile(`[a-z-]+`)
)

// matrixMarket is a file in the exchange format of NIST.
type matrixMarket struct {
	*entries
	lines              *textfile.Reader
	pattern, symmetric bool
}

func readMatrixMarket(lines *textfile.Reader, banner string, header numberRow, h hints) (content, error) {
	words := bannerWord.FindAllString(strings.ToLower(banner), -1)
	known := [][]string{{"matrixmarket"}, {"matrix"}, {"coordinate", "array"}, {"integer", "unsigned-integer", "real", "double", "pattern"}, {"general", "symmetric"}}
	if len(words) < len(known) || !slices.EqualFunc(known, words[:len(known)], slices.Contains) {
		return content{}, fmt.Errorf("the banner %.80q is not that of a general or symmetric matrix of integer, real or pattern entries", banner)
	}
	f := matrixMarket{lines: lines, pattern: words[3] == "pattern", symmetric: words[4] == "symmetric"}
	sparse := words[2] == "coordinate"
	if n := len(header.values); sparse && n != 3 || !sparse && n != 2 {
		return content{}, header.Errorf("expected rows, columns and, for coordinates, the number of entries; found %d numbers", n)
	}
	rows, columns := header.values[0], header.values[1]
	if f.symmetric && rows != columns {
		return content{}, header.Errorf("a symmetric matrix must be square")
	}
	var err error
	if f.entries, err = newEntries(header, columns, rows, h); err != nil {
		return content{}, err
	}
	if sparse {
		err = f.readCoordinates(header.values[2])
	} else {
		err = f.readArray()
	}
	if err == nil {
		err = lines.End("the entries that the header counts")
	}
	if err != nil {
		return content{}, err
	}
	return f.finish(), nil
}

func (f *matrixMarket) readCoordinates(count int) error {
	for i := range count {
		line, err := needRow(f.lines, fmt.Sprintf("entry %d of %d", i+1, count))
		if err != nil {
			return err
		}
		if f.pattern {
			line.values = append(line.values, 1)
		}
		if len(line.values) != 3 {
			return line.Errorf("an entry is a row, a column and, unless the banner says pattern, a value")
		}
		row, col := line.values[0], line.values[1]
		if row < 1 || row > len(f.matrix.Rows) || col < 1 || col > f.matrix.N {
			return line.Errorf("row %d, column %d is outside the matrix; they run from 1 to %d and %d", row, col, len(f.matrix.Rows), f.matrix.N)
		}
		if err := f.put(line, row-1, col-1, line.values[2]); err != nil {
			return err
		}
	}
	return nil
}

// readArray reads the values column by column; of a symmetric matrix, from the diagonal down.
func (f *matrixMarket) readArray() error {
	for col := range f.matrix.N {
		what, first := fmt.Sprintf("column %d is complete", col+1), 0
		if f.symmetric {
			first = col
		}
		for row := first; row < len(f.matrix.Rows); row++ {
			line, err := needRow(f.lines, what)
			if err != nil {
				return err
			}
			if len(line.values) != 1 {
				return line.Errorf("an array has one value on each line; found %d", len(line.values))
			}
			if err := f.put(line, row, col, line.values[0]); err != nil {
				return err
			}
		}
	}
	return nil
}

func (f *matrixMarket) put(at numberRow, row, col, value int) error {
	if err := f.add(at, row, col, value); err != nil || !f.symmetric || row == col {
		return err
	}
	return f.add(at, col, row, value)
}
