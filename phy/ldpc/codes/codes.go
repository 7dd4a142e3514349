// Package codes finds LDPC codes by name, reads them from alist and AFF3CT .qc
// files, writes them as alists, and constructs new ones.
package codes

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"twrelay/internal/files/textfile"
	"twrelay/phy/gf"
	"twrelay/phy/ldpc"
)

// liveField is the field of every code that goes on the air.
const liveField = 4

// OpenPair returns the sources' codes over GF(4). A code is "default" or "short"
// (the same 504 symbols), "long" (4032 symbols), or the name of a file; an empty
// name means "default". A binary matrix is used with every coefficient 1. One
// name gives both sources the same code, and "A,B" gives each its own
// coefficients on a common support.
func OpenPair(spec string) (ldpc.Pair, error) {
	pair, _, err := OpenPairWithNotes(spec)
	return pair, err
}

// OpenPairWithNotes is [OpenPair] with the notes that [Load] gives.
func OpenPairWithNotes(spec string) (pair ldpc.Pair, notes []string, err error) {
	return Load(spec, liveField)
}

// Load is [OpenPair] over GF(q). With q = 0, a non-binary file decides the
// field, and anything else gets GF(4). The notes tell the user of whatever was
// not taken as the file gave it.
func Load(spec string, q int) (pair ldpc.Pair, notes []string, err error) {
	nameA, nameB, two := strings.Cut(spec, ",")
	if _, err := os.Stat(spec); err == nil {
		nameA, two = spec, false
	}
	if pair.A, notes, err = load(nameA, q); err != nil {
		return ldpc.Pair{}, nil, err
	}
	pair.B = pair.A
	if !two {
		return pair, notes, nil
	}
	var notesB []string
	// A binary matrix suits any field, so one over the default leaves the choice to B's file.
	if a := pair.A.Matrix(); a.Q != liveField || !IsBinary(a) {
		q = a.Q
	}
	if pair.B, notesB, err = load(nameB, q); err != nil {
		return ldpc.Pair{}, nil, err
	}
	if pair.A, err = overField(pair.A, pair.B.Field().Order()); err != nil {
		return ldpc.Pair{}, nil, err
	}
	if err := pair.Validate(); err != nil {
		return ldpc.Pair{}, nil, fmt.Errorf("codes %s and %s: %w", nameA, nameB, err)
	}
	return pair, append(notes, notesB...), nil
}

func load(name string, q int) (*ldpc.Code, []string, error) {
	if q != 0 {
		if _, err := gf.New(q); err != nil {
			return nil, nil, err
		}
	}
	var builtIn *ldpc.Code
	switch name {
	case "", "default", "short":
		builtIn = ldpc.Default().A
	case "long":
		builtIn = long()
	default:
		code, notes, err := loadFile(name, q)
		if err != nil {
			return nil, nil, fmt.Errorf("code %s: %w", name, err)
		}
		return code, notes, nil
	}
	code, err := overField(builtIn, cmp.Or(q, liveField))
	return code, nil, err
}

// overField returns the code with the same matrix over GF(q).
func overField(code *ldpc.Code, q int) (*ldpc.Code, error) {
	matrix := code.Matrix()
	if matrix.Q == q {
		return code, nil
	}
	matrix.Q = q
	return ldpc.New(matrix)
}

func loadFile(path string, q int) (*ldpc.Code, []string, error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil, fmt.Errorf("%w, and is not one of default, short and long", fs.ErrNotExist)
	}
	if err != nil {
		return nil, nil, err
	}
	defer file.Close()
	matrix, notes, err := read(file, strings.EqualFold(filepath.Ext(path), ".qc"))
	if err != nil {
		return nil, nil, err
	}
	switch {
	case IsBinary(matrix) && q != 0, matrix.Q == 2:
		matrix.Q = cmp.Or(q, liveField)
	case q != 0 && matrix.Q != q:
		return nil, nil, fmt.Errorf("its header says GF(%d), but GF(%d) is needed here", matrix.Q, q)
	}
	code, err := ldpc.New(matrix)
	return code, notes, err
}

// Read parses an alist or a .qc file, telling them apart by their first two
// lines. A binary matrix has Q = 2. The notes are as for [Load].
func Read(r io.Reader) (matrix ldpc.Matrix, notes []string, err error) {
	return read(r, false)
}

func read(r io.Reader, quasiCyclic bool) (ldpc.Matrix, []string, error) {
	lines := textfile.NewReader(r)
	header, err := needRow(lines, "the matrix's size")
	if err != nil {
		return ldpc.Matrix{}, nil, err
	}
	// An alist's second line has two numbers; a .qc file's has one per block column.
	second, _, err := peek(lines)
	if err != nil {
		return ldpc.Matrix{}, nil, err
	}
	if len(header.values) == 3 {
		quasiCyclic = quasiCyclic || len(second.Fields) > 2 && len(second.Fields) == header.values[0]
	}
	if quasiCyclic {
		return readQuasiCyclic(lines, header)
	}
	return readAlist(lines, header)
}

// numberRow is a line of integers.
type numberRow struct {
	textfile.Line
	values []int
}

func needRow(lines *textfile.Reader, what string) (numberRow, error) {
	line, err := lines.Need(what)
	if err != nil {
		return numberRow{}, err
	}
	values, err := line.Ints()
	return numberRow{line, values}, err
}

// peek returns the next line, if there is one, without taking it.
func peek(lines *textfile.Reader) (line textfile.Line, found bool, err error) {
	line, err = lines.Peek()
	if errors.Is(err, io.EOF) {
		return line, false, nil
	}
	return line, err == nil, err
}

func checkSize(header numberRow, columns, rows int) error {
	if columns < 1 || rows < 1 || columns > ldpc.MaxLength || rows > ldpc.MaxChecks {
		return header.Errorf("the matrix has %d columns and %d rows; it must have 1 to %d columns and 1 to %d rows",
			columns, rows, ldpc.MaxLength, ldpc.MaxChecks)
	}
	return nil
}

// IsBinary reports whether every coefficient of m is 1.
func IsBinary(m ldpc.Matrix) bool {
	return !slices.ContainsFunc(m.Rows, func(row []ldpc.Entry) bool {
		return slices.ContainsFunc(row, func(e ldpc.Entry) bool { return e.Coef != 1 })
	})
}

// transpose returns m's columns as rows, each sorted.
func transpose(m ldpc.Matrix) ldpc.Matrix {
	columns := make([][]ldpc.Entry, m.N)
	for i, row := range m.Rows {
		for _, e := range row {
			columns[e.Col] = append(columns[e.Col], ldpc.Entry{Col: i, Coef: e.Coef})
		}
	}
	return ldpc.Matrix{Q: m.Q, N: len(m.Rows), Rows: columns}
}
