package codes

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"pgregory.net/rapid"

	"twrelay/internal/testkit/property"
	"twrelay/internal/testkit/testdata"
	"twrelay/phy/ldpc"
)

const (
	smallAlist = "5 3\n2 3\n1 2 1 2 2\n3 3 2\n1\n1 2\n2\n1 3\n2 3\n1 2 4\n2 3 5\n4 5\n"
	pairsAlist = "3 2 4\n2 2\n1 2 1\n2 2\n1 3\n1 2   2 1\n2 2\n1 3   2 2\n2 1   3 2\n"
	smallQC    = "3 2 3\n\n0 -1 1\n2 4 -1\n"
)

func ones(n int, rows ...[]int) ldpc.Matrix {
	m := ldpc.Matrix{Q: 2, N: n, Rows: make([][]ldpc.Entry, len(rows))}
	for i, row := range rows {
		for _, col := range row {
			m.Rows[i] = append(m.Rows[i], ldpc.Entry{Col: col, Coef: 1})
		}
	}
	return m
}

func sameMatrix(a, b ldpc.Matrix) bool {
	return a.Q == b.Q && a.N == b.N && slices.EqualFunc(a.Rows, b.Rows, slices.Equal)
}

func writeFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestReadFormsOfOneAlist(t *testing.T) {
	want := ones(5, []int{0, 1, 3}, []int{1, 2, 4}, []int{3, 4})
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(smallAlist)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for name, text := range map[string]string{
		"plain":           smallAlist,
		"padded":          "5 3\n2 3\n1 2 1 2 2\n3 3 2\n1 0\n1 2\n2 0\n1 3\n2 3\n1 2 4\n2 3 5\n4 5 0",
		"descending":      strings.Replace(smallAlist, "1 2 4", "4 2 1", 1),
		"wrapped weights": strings.Replace(smallAlist, "1 2 1 2 2", "1 2 1\n2 2", 1),
		"CRLF":            strings.ReplaceAll(smallAlist, "\n", " \r\n"),
		"CR":              strings.ReplaceAll(smallAlist, "\n", "\r"),
		"tabs":            strings.ReplaceAll(smallAlist, " ", "\t"),
		"comments":        "# caf\xe9\n% more\n" + strings.ReplaceAll(smallAlist, "\n", " // 7\n\n"),
		"floats":          strings.ReplaceAll(smallAlist, " ", ".000e+00 "),
		"UTF-8 mark":      "\ufeff" + smallAlist,
		"UTF-16":          string(wide),
		"rows first":      "3 5\n3 2\n3 3 2\n1 2 1 2 2\n1 2 4\n2 3 5\n4 5\n1\n1 2\n2\n1 3\n2 3\n",
	} {
		got, notes, err := Read(strings.NewReader(text))
		if err != nil || !sameMatrix(got, want) || (len(notes) > 0) != (name == "rows first") {
			t.Errorf("%s: got %v, %q, %v; want %v", name, got, notes, err, want)
		}
	}
}

func TestReadValuesAndShifts(t *testing.T) {
	expanded := ones(9, []int{0, 7}, []int{1, 8}, []int{2, 6}, []int{2, 4}, []int{0, 5}, []int{1, 3})
	for _, c := range []struct {
		text  string
		want  ldpc.Matrix
		notes int
	}{
		{pairsAlist, ldpc.Matrix{Q: 4, N: 3, Rows: [][]ldpc.Entry{{{Col: 0, Coef: 3}, {Col: 1, Coef: 2}}, {{Col: 1, Coef: 1}, {Col: 2, Coef: 2}}}}, 0},
		{smallQC, expanded, 0},
		{smallQC + "\n1 1 1\n", expanded, 0},
		{smallQC + "\n1 1 0\n", expanded, 1},
		// More rows than columns, but redundant ones: not a transposed file.
		{"2 3\n3 2\n3 3\n2 2 2\n1 2 3\n1 2 3\n1 2\n1 2\n1 2\n", ones(2, []int{0, 1}, []int{0, 1}, []int{0, 1}), 0},
	} {
		got, notes, err := Read(strings.NewReader(c.text))
		if err != nil || !sameMatrix(got, c.want) || len(notes) != c.notes {
			t.Errorf("%q: got %v, %q, %v; want %v", c.text, got, notes, err, c.want)
		}
	}
}

func TestRefusalsNameLineAndCause(t *testing.T) {
	edit := func(text, from, to string) string { return strings.Replace(text, from, to, 1) }
	for _, c := range []struct{ text, want string }{
		{"", "the file is empty"},
		{"\x1f\x8b\x08\x00", "line 1: the file is not text"},
		{edit(smallAlist, "\n", "\n\x00\n"), "line 2: the file is not text"},
		{"2 1\n1 1\n0 1\n1\n\x00\n1\n2\n", "line 5: the file is not text"},
		{smallQC + "\x00\x00", "line 5: the file is not text"},
		{"N M\n", `line 1: "N" is not a whole number`},
		{"# size\n16 8 64\n2 4\n", "line 2: GF(64) is not supported"},
		{"66000 32400\n", "line 1: the matrix has 66000 columns"},
		{"99999999999 3\n", "line 1: \"99999999999\" is not a whole number"},
		{"5\n", "line 1: an alist starts with"},
		{edit(smallAlist, "2 3\n", "2\n"), "line 2: expected the largest"},
		{edit(smallAlist, "1 2 1 2 2", "1 2 1 2"), "line 3: the column weights that start here do not number 5"},
		{edit(smallAlist, "1 2 1 2 2", "1 2 1 2 3"), "line 3: column 5 of 5 has weight 3"},
		{"100 1\n1 100\n" + strings.Repeat("1 ", 100) + "\n100\n", "line 4: row 1 has weight 100; the limits"},
		{edit(smallAlist, "\n1 3\n", "\n1\n"), "line 8: column 4 lists 1 entries"},
		{edit(smallAlist, "\n1 3\n", "\n1 4\n"), "line 8: column 4 names row 4; they run from 1 to 3"},
		{edit(smallAlist, "\n1 3\n", "\n3 3\n"), "line 8: column 4 names row 3 twice"},
		{edit(smallAlist, "\n1 3\n", "\n2 3\n"), "line 8: column 4 names row 2, whose own list"},
		{edit(smallAlist, "4 5\n", ""), "line 11: the file ends before row 3"},
		{smallAlist + "1 2\n", "line 13: unexpected text after the last row"},
		{edit(pairsAlist, "\n1 3\n", "\n1 4\n"), "line 5: column 1 has the value 4"},
		{edit(edit(pairsAlist, "\n2 2\n1 3 ", "\n2 0\n1 3 "), "3 2\n", "3 0\n"), "line 9: row 2 has the value 0, which is no element, and line 8 has 3"},
		{edit(pairsAlist, "\n1 3\n", "\n1\n"), "line 5: column 1 gives no value"},
		{edit(pairsAlist, "\n1 3\n", "\n1 2\n"), "line 5: column 1 has the value 2 in row 1, but line 8 gives 3"},
		{edit(smallQC, "4 -1", "4"), "line 4: block row 2 has 2 shifts"},
		{edit(smallQC, "4 -1", "4 -2"), "line 4: shift -2 is negative"},
		{edit(smallQC, "3 2 3", "3 2 30000"), "line 1: the matrix has 90000 columns"},
		{smallQC + "2 2 2\n", "line 5: more block rows"},
		{strings.Repeat("1 ", 1<<20), "line 1: longer than"},
	} {
		if _, _, err := Read(strings.NewReader(c.text)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.40q: got %v, want %q", c.text, err, c.want)
		}
	}
}

func TestPublishedCodes(t *testing.T) {
	for _, c := range []struct {
		file               string
		n, k, edges, girth int
	}{
		{"252.252.3.252", 504, 252, 1512, 6},
		{"WIMAX_288_576.alist", 576, 288, 1824, 6},
		{"LDPC_N64_K32_QC_NB_FIXED_WEIGHTS.alist", 64, 32, 160, 8},
	} {
		pair, err := OpenPair(testdata.Path(t, "codes/"+c.file))
		if err != nil {
			t.Fatal(err)
		}
		code, m := pair.A, pair.A.Matrix()
		if got, want := [5]int{m.Q, code.N(), code.K(), m.Edges(), Describe(m).Girth}, [5]int{4, c.n, c.k, c.edges, c.girth}; got != want {
			t.Errorf("%s: got q, N, K, edges, girth = %v, want %v", c.file, got, want)
		}
	}
	_, err := OpenPair(testdata.Path(t, "codes/LDPC_N16_K8_GF64_exp.alist"))
	if err == nil || !strings.Contains(err.Error(), "line 1: GF(64) is not supported") {
		t.Errorf("GF(64): got %v", err)
	}
}

func TestWriteThenRead(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 12).Draw(t, "columns")
		rows := rapid.SliceOfN(rapid.SliceOfDistinct(rapid.IntRange(0, n-1), rapid.ID), 1, n).Draw(t, "rows")
		want := RandomCoefficients(ones(n, rows...), rapid.SampledFrom([]int{2, 4, 8, 16}).Draw(t, "q"), rapid.Uint64().Draw(t, "seed"))
		var text bytes.Buffer
		if err := WriteAlist(&text, want); err != nil {
			t.Fatal(err)
		}
		if IsBinary(want) {
			want.Q = 2
		}
		if got, _, err := Read(&text); err != nil || !sameMatrix(got, want) {
			t.Fatalf("got %v, %v; want %v", got, err, want)
		}
	})
}

func TestLoadFieldsAndPairs(t *testing.T) {
	save := func(name string, q int, seed uint64) string {
		var text strings.Builder
		if err := WriteAlist(&text, RandomCoefficients(ldpc.Default().A.Matrix(), q, seed)); err != nil {
			t.Fatal(err)
		}
		return writeFile(t, name, text.String())
	}
	a, b, octal := save("a", 4, 1), save("b", 4, 2), save("with,comma", 8, 3)
	pair, err := OpenPair(a + "," + b)
	if err != nil || sameMatrix(pair.A.Matrix(), pair.B.Matrix()) {
		t.Errorf("two files: got equal matrices, or %v", err)
	}
	for _, c := range []struct {
		spec     string
		q, wantQ int
	}{
		{"short", 0, 4}, {"default", 16, 16}, {octal, 0, 8}, {"default," + b, 0, 4}, {writeFile(t, "two.qc", "2 1 3\n0 1\n"), 2, 2},
		{"default," + octal, 0, 8}, {save("c", 8, 4) + ",default", 0, 8},
	} {
		if pair, _, err := Load(c.spec, c.q); err != nil || pair.B.Field().Order() != c.wantQ {
			t.Errorf("Load(%q, %d): want GF(%d), got %v", c.spec, c.q, c.wantQ, err)
		}
	}
	for spec, want := range map[string]string{
		octal:          "GF(8), but GF(4) is needed",
		"lnog":         "not one of default, short and long",
		"default,long": "252×504",
		t.TempDir():    "directory",
	} {
		if _, err := OpenPair(spec); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("OpenPair(%q): got %v, want %q", spec, err, want)
		}
	}
}

func TestConstructKeepsTheDesign(t *testing.T) {
	for _, size := range []int{1, 7} {
		m, err := Construct(Design{BlockSize: size, BlockRows: 126 / size, ColumnWeights: slices.Repeat([]int{3}, 252/size), Seed: 1})
		if err != nil {
			t.Fatal(err)
		}
		got := Describe(m)
		if !reflect.DeepEqual(got.ColumnWeights, map[int]int{3: 252}) || got.RowWeights[6] < 110 || got.Girth < 6 {
			t.Errorf("blocks of %d: got %+v", size, got)
		}
	}
	for _, d := range []Design{
		{},
		{BlockSize: 1, BlockRows: 2, ColumnWeights: []int{2, 2, 3}},
		{BlockSize: 9000, BlockRows: 1, ColumnWeights: []int{1, 1}},
		{BlockSize: 1, BlockRows: 8000, ColumnWeights: slices.Repeat([]int{9}, 16000)},
	} {
		if _, err := Construct(d); err == nil {
			t.Errorf("%d block columns of size %d: no error", len(d.ColumnWeights), d.BlockSize)
		}
	}
}

func TestGirth(t *testing.T) {
	for want, m := range map[int]ldpc.Matrix{
		0: ones(3, []int{0, 1}, []int{1, 2}),
		4: ones(3, []int{0, 1}, []int{1, 2}, []int{1, 2}),
		6: ones(4, []int{0, 1}, []int{1, 2}, []int{2, 3}, []int{3, 1}),
	} {
		if got := Describe(m).Girth; got != want {
			t.Errorf("got girth %d, want %d", got, want)
		}
	}
}

func TestLongCode(t *testing.T) {
	pair, err := OpenPair("long")
	if err != nil {
		t.Fatal(err)
	}
	if got := Describe(pair.A.Matrix()); pair.A.N() != 4032 || pair.A.K() != 2016 || got.Girth < 6 || len(got.ColumnWeights) < 3 {
		t.Errorf("got N = %d, K = %d, %+v", pair.A.N(), pair.A.K(), got)
	}
	// Nodes of different builds must agree on the matrix.
	if got := pair.Fingerprint(); got != 0x7fa8b55d {
		t.Errorf("the long code has changed: its fingerprint is %08x", got)
	}
}

func BenchmarkBuildLong(b *testing.B) {
	for b.Loop() {
		m, _ := Construct(longDesign)
		m.Q = liveField
		if _, err := ldpc.New(m); err != nil {
			b.Fatal(err)
		}
	}
}
