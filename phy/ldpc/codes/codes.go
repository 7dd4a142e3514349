// Package codes finds LDPC codes by name, reads them from files, writes them as
// alists, and constructs new ones. It reads alists, AFF3CT's .qc files,
// MatrixMarket files, dense tables and base graphs.
package codes

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"twrelay/phy/gf"
	"twrelay/phy/ldpc"
)

// liveField is the field of every code that goes on the air.
const liveField = 4

// OpenPair returns the sources' codes over GF(4). A code is "default" or "short"
// (the same 504 symbols), "long" (4032 symbols), or the name of a file; an empty
// name means "default". A binary matrix is used with every coefficient 1. One
// name gives both sources the same code, and "A,B" gives each its own
// coefficients on a common support. After a file's name, ":z=SIZE" gives a base
// graph's lifting size, and ":powers" says that the values are powers of α.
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
	return loadPair(spec, q, false)
}

// LoadPunctured is [Load] for a simulation: the codes keep their files'
// puncturing, where Load drops it with a note.
func LoadPunctured(spec string, q int) (pair ldpc.Pair, notes []string, err error) {
	return loadPair(spec, q, true)
}

func loadPair(spec string, q int, puncture bool) (pair ldpc.Pair, notes []string, err error) {
	nameA, nameB, two := strings.Cut(spec, ",")
	if whole, _ := cutOptions(spec); exists(whole) {
		nameA, two = spec, false
	}
	if pair.A, notes, err = load(nameA, q, puncture); err != nil {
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
	if pair.B, notesB, err = load(nameB, q, puncture); err != nil {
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

func load(name string, q int, puncture bool) (*ldpc.Code, []string, error) {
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
		code, notes, err := loadFile(name, q, puncture)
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
	return newCode(matrix, code.Punctured())
}

func newCode(matrix ldpc.Matrix, punctured []int) (*ldpc.Code, error) {
	code, err := ldpc.New(matrix)
	if err != nil {
		return nil, err
	}
	return code.Puncture(punctured)
}

func loadFile(name string, q int, puncture bool) (*ldpc.Code, []string, error) {
	path, hints, err := parseName(name, q)
	if err != nil {
		return nil, nil, err
	}
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil, fmt.Errorf("%w, and is not one of default, short and long", fs.ErrNotExist)
	}
	if err != nil {
		return nil, nil, err
	}
	defer file.Close()
	c, err := read(file, hints)
	if err != nil {
		return nil, nil, err
	}
	if !puncture {
		c.dropPuncturing()
	}
	matrix := c.matrix
	switch {
	case IsBinary(matrix) && q != 0, matrix.Q == 2:
		matrix.Q = cmp.Or(q, liveField)
	case q != 0 && matrix.Q != q:
		return nil, nil, fmt.Errorf("its header says GF(%d), but GF(%d) is needed here", matrix.Q, q)
	}
	code, err := newCode(matrix, c.punctured)
	return code, c.notes, err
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
