package codes

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/testkit/property"
	"twrelay/phy/ldpc"
)

const (
	smallDense  = "1 1 0 1 0\n0 1 1 0 1\n0 0 0 1 1\n"
	smallMarket = "%%MatrixMarket matrix coordinate integer general\n% a comment\n3 5 8\n1 1 1\n1 2 1\n1 4 1\n2 2 1\n2 3 1\n2 5 1\n3 4 1\n3 5 1\n"
	fromZero    = "5 3\n2 3\n1 2 1 2 2\n3 3 2\n0\n0 1\n1\n0 2\n1 2\n0 1 3\n1 2 4\n3 4\n"
	powersAlist = "4 2 8\n2 3\n1 2 1 1\n2 3\n1 0\n1 3 2 1\n2 6\n2 2\n1 0 2 3\n2 1 3 6 4 2\n"
)

// grid writes a matrix out in full.
func grid(m ldpc.Matrix) string {
	var text strings.Builder
	for _, row := range m.Rows {
		values := make([]int, m.N)
		for _, e := range row {
			values[e.Col] = int(e.Coef)
		}
		text.WriteString(strings.Trim(fmt.Sprint(values), "[]") + "\n")
	}
	return text.String()
}

func TestOneMatrixInEveryFormat(t *testing.T) {
	csv := strings.ReplaceAll(smallDense, " ", ",")
	for name, c := range map[string]struct{ text, note string }{
		"dense":            {text: smallDense},
		"CSV":              {text: csv},
		"quoted":           {text: `"` + strings.NewReplacer(",", `","`, "\n", "\"\n\"").Replace(strings.TrimSpace(csv)) + `"`},
		"savetxt":          {text: strings.NewReplacer("1", "1.000e+00", "0", "0.000e+00").Replace(smallDense)},
		"no separators":    {text: strings.ReplaceAll(smallDense, " ", "")},
		"with its size":    {text: "3 5\n" + smallDense},
		"columns first":    {text: "5 3\n" + smallDense},
		"named columns":    {text: "V1,V2,V3,V4,V5\n" + csv},
		"numbered columns": {"0,1,2,3,4\n" + csv, "labels"},
		"data frame":       {",0,1,2,3,4\n0,1,1,0,1,0\n1,0,1,1,0,1\n2,0,0,0,1,1\n", "labels"},
		"transposed":       {"1 0 0\n1 1 0\n0 1 0\n1 0 1\n0 1 1\n", "transposed"},
		"coordinates":      {text: smallMarket},
		"stored zero":      {text: strings.Replace(smallMarket, "3 5 8\n", "3 5 9\n3 1 0\n", 1)},
		"pattern":          {text: "%%MatrixMarket matrix coordinate pattern general\n3 5 8\n3 5\n1 1\n1 2\n1 4\n2 2\n2 3\n2 5\n3 4\n"},
		"array":            {text: "%%MatrixMarket matrix array real general\n3 5\n" + strings.Join(strings.Split("100110010101011", ""), ".0\n")},
		"from 0":           {fromZero, "from 0"},
		"from 0, padded":   {"5 3\n2 3\n1 2 1 2 2\n3 3 2\n0 0\n0 1\n1 0\n2 0\n1 2\n0 1 3\n1 2 4\n3 4 0\n", "from 0"},
		"from 0, with -1":  {"5 3\n2 3\n1 2 1 2 2\n3 3 2\n0 -1\n0 1\n1 -1\n0 2\n1 2\n0 1 3\n1 2 4\n3 4 -1\n", "from 0"},
	} {
		got, notes, err := Read(strings.NewReader(c.text))
		if note := strings.Join(notes, ";"); err != nil || got.Q != 2 || grid(got) != smallDense || !strings.Contains(note, c.note) || (note == "") != (c.note == "") {
			t.Errorf("%s: got %q, %q, %v", name, grid(got), notes, err)
		}
	}
}

func TestValuesAndLiftings(t *testing.T) {
	// On x³+x+1, α⁰ to α⁶ are 1, 2, 4, 3, 6, 7, 5.
	const raised, lifted = "1 3 0 0\n0 2 5 4\n", "1 0 0 0 0 1 1 0\n0 1 0 0 1 0 0 1\n0 1 1 0 0 0 1 0\n1 0 0 1 0 0 0 1\n"
	const ambiguous = "3 2 8\n2 2\n1 2 1\n2 2\n1 3\n1 1 2 6\n2 2\n1 3 2 1\n2 6 3 2\n"
	for _, c := range []struct {
		file, options, text string
		q, wantQ            int
		want, note          string
	}{
		{"h", "", powersAlist, 0, 8, raised, "read as powers"},
		{"h", ":powers", powersAlist, 0, 8, raised, ""},
		{"h", "", ambiguous, 0, 8, "3 1 0\n0 6 2\n", "add :powers"},
		{"h", ":powers", ambiguous, 0, 8, "3 2 0\n0 5 4\n", ""},
		{"h", ":powers", "0 3 -1 -1\n-1 1 6 2\n", 8, 8, raised, ""},
		{"h", ":powers", "%%MatrixMarket matrix coordinate integer general\n2 4 5\n1 1 0\n1 2 3\n2 2 1\n2 3 6\n2 4 2\n", 0, 8, raised, "GF(8)"},
		{"h", "", raised, 0, 8, raised, "GF(8)"},
		{"h", "", raised, 16, 16, raised, ""},
		{"h", "", "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 3\n2 1\n3 1\n3 2\n", 2, 2, "0 1 1\n1 0 1\n1 1 0\n", ""},
		{"h", ":z=2", "0 -1 1 0\n1 0 -1 0\n", 2, 2, lifted, ""},
		{"h", ":z=2", "4 -1 7 0\n1 0 -1 2\n", 2, 2, lifted, "modulo"},
		{"NR_1_0_2.txt", "", "0 -1 1 0\n1 0 -1 0\n", 2, 2, lifted, ""},
		{"h:z=9", "", smallDense, 0, 4, smallDense, ""},
	} {
		path := writeFile(t, c.file, c.text)
		pair, notes, err := Load(path+c.options, c.q)
		if err != nil {
			t.Errorf("%q%s: %v", c.text, c.options, err)
			continue
		}
		got, note := pair.A.Matrix(), strings.Join(notes, ";")
		if got.Q != c.wantQ || grid(got) != c.want || !strings.Contains(note, c.note) || (note == "") != (c.note == "") {
			t.Errorf("%q%s: got %q over GF(%d), with %q", c.text, c.options, grid(got), got.Q, notes)
		}
		if files := Files("default," + path + c.options); !slices.Contains(files, path) {
			t.Errorf("%s is not among %q", path, files)
		}
	}
}

// baseGraph invents a graph with the size of 5G's second, and writes it as the
// standard lists it and as the shifts of one set.
func baseGraph(set int) (listed, shifts string) {
	listed = "Row index;Column index;Set index;;;;;;;\n;;0;1;2;3;4;5;6;7\n"
	for row := range 42 {
		line := slices.Repeat([]int{noBlock}, 52)
		for i, col := range []int{row % 2, 2 + row%8, 10 + row} {
			if i == 0 {
				listed += fmt.Sprint(row)
			}
			listed += fmt.Sprint(";", col)
			for s := range setBases5G {
				listed += fmt.Sprint(";", 7*row+col+11*s)
			}
			listed, line[col] = listed+"\n", 7*row+col+11*set
		}
		shifts += strings.Trim(fmt.Sprint(line), "[]") + "\n"
	}
	return listed, shifts
}

func TestBaseGraphsOf5G(t *testing.T) {
	for size, set := range map[int]int{2: 0, 256: 0, 384: 1, 20: 2, 7: 3, 36: 4, 352: 5, 52: 6, 30: 7} {
		listed, shifts := baseGraph(set)
		want, _, err := LoadPunctured(writeFile(t, "h.qc", fmt.Sprintf("52 42 %d\n%s0 0%s", size, shifts, strings.Repeat(" 1", 50))), 2)
		if err != nil || want.A.K() != 10*size || len(want.A.Punctured()) != 2*size {
			t.Fatalf("size %d: %v", size, err)
		}
		for _, text := range []string{listed, shifts} {
			got, notes, err := LoadPunctured(fmt.Sprint(writeFile(t, "h", text), ":z=", size), 2)
			if err != nil || len(notes) > 0 || !sameMatrix(got.A.Matrix(), want.A.Matrix()) || !slices.Equal(got.A.Punctured(), want.A.Punctured()) {
				t.Errorf("size %d, from %.20q: got another code, or %q, %v", size, text, notes, err)
			}
		}
	}
}

func TestOnlyASimulationKeepsThePuncturing(t *testing.T) {
	path := writeFile(t, "h.qc", smallQC+"1 0 1\n")
	if pair, notes, err := LoadPunctured(path+","+path, 8); err != nil || len(notes) > 0 || !slices.Equal(pair.B.Punctured(), []int{3, 4, 5}) {
		t.Errorf("LoadPunctured: got %q, %v", notes, err)
	}
	if pair, notes, err := Load(path, 4); err != nil || len(notes) != 1 || len(pair.A.Punctured()) > 0 {
		t.Errorf("Load: got %q, %v", notes, err)
	}
}

func TestRefusalsOfTheOtherFormats(t *testing.T) {
	edit := func(text, from, to string) string { return strings.Replace(text, from, to, 1) }
	listed, shifts := baseGraph(0)
	for _, c := range []struct{ name, text, want string }{
		{"h", edit(smallDense, "1 1 0 1\n", "1 1 0\n"), "line 2: 4 values, where line 1 has 5"},
		{"h", "1,1,,1,1,\n,1,1,1,,1\n", "line 1: the table has no zero"},
		{"h", "#DIV/0!" + smallDense[1:], "line 1: a cell holds the spreadsheet error #DIV/0!"},
		{"h", "1 1 0; 0 1 1\n", "line 1: a table needs a line for each row"},
		{"h", "H = [1 1 0 1\n0 1 1 0\n1 0 1 1]\n", `line 1: "H" is not`},
		{"h", "4 5\n" + smallDense, "line 1: the size is given as 4 by 5, but 3 lines"},
		{"h", "1 1 1\n1 2 1\n2 2 0\n", "line 1: this looks like a list of entries"},
		{"h", edit(smallDense, "0 0 1", "0 0 5"), "line 3: row 3, column 4: 5 is no value of GF(4)"},
		{"h", strings.Repeat(strings.Repeat("1 ", 65)+"0\n", 2), "line 1: row 1 or column 65 has too many entries"},
		{"h", "title\n" + smallAlist, `line 1: "title" is not`},
		{"h", edit(fromZero, "3 4\n", "3 5\n"), "line 12: row 3 names column 5; they run from 0 to 4"},
		{"h", edit(smallMarket, "integer", "complex"), "is not that of a general or symmetric matrix"},
		{"h", edit(smallMarket, "3 5 8", "3 5 9"), "the file ends before entry 9 of 9"},
		{"h", edit(smallMarket, "3 5 8", "3 5 7"), "line 11: unexpected text"},
		{"h", edit(smallMarket, "1 1 1", "0 1 1"), "line 4: row 0, column 1 is outside"},
		{"h", edit(smallMarket, "1 1 1", "1 2 1"), "line 5: row 1, column 2 is given twice"},
		{"h", edit(smallMarket, "1 1 1", "1 1 0.5"), `line 4: "0.5" is not a whole number`},
		{"h", shifts, "add :z=SIZE"},
		{"h", listed, "add :z=SIZE"},
		{"h:z=17", shifts, "5G has no lifting size 17"},
		{"h:z=512", listed, "5G has no lifting size 512"},
		{"h:z=16", listed[:strings.LastIndex(listed, ";51;")], "42 rows and 51 columns"},
		{"h:z=16", edit(listed, "\n3;1;", "\n4;1;"), "line 12: row 4 follows row 2"},
		{"h:z=x", shifts, `the lifting size "x"`},
		{"NR_2_0_16.txt:z=32", shifts, "for the lifting size 16, not 32"},
		{"h:z=4", smallAlist, "takes no :z=4"},
		{"h:z=60000", "0 -1 1 0\n1 0 -1 0\n", "240000 columns"},
	} {
		file, options, _ := strings.Cut(c.name, ":")
		if _, err := OpenPair(strings.TrimSuffix(writeFile(t, file, c.text)+":"+options, ":")); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s, %.40q: got %v, want %q", c.name, c.text, err, c.want)
		}
	}
}

// Empty rows and columns are what makes an alist from 0 hard to tell from padding.
func TestAnyAlistFromZero(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(2, 6).Draw(t, "columns")
		rows := rapid.SliceOfN(rapid.SliceOfDistinct(rapid.IntRange(0, n-1), rapid.ID), 1, n).Draw(t, "rows")
		want := ones(n, append([][]int{{0, n - 1}}, rows[1:]...)...).Clone()
		padding := rapid.SampledFrom([]string{"", " 0", " -1"}).Draw(t, "padding")
		var weights, lists string
		for _, half := range []ldpc.Matrix{transpose(want), want} {
			for _, list := range half.Rows {
				for _, e := range list {
					lists += fmt.Sprint(" ", e.Col)
				}
				weights, lists = weights+fmt.Sprint(" ", len(list)), lists+strings.Repeat(padding, n-len(list))+"\n"
			}
			weights += "\n"
		}
		got, _, err := Read(strings.NewReader(fmt.Sprintf("%d %d\n%d %d\n%s%s", n, len(want.Rows), n, n, weights, lists)))
		if err != nil || !sameMatrix(got, want) {
			t.Fatalf("got %v, %v; want %v", got, err, want)
		}
	})
}

func FuzzRead(f *testing.F) {
	listed, _ := baseGraph(0)
	for _, text := range []string{
		smallAlist, pairsAlist, powersAlist, fromZero, smallQC, smallQC + "1 0 1", smallDense, smallMarket, listed, "0 -1 1 0\n1 0 -1 0\n",
		",0,1,2\n0,1,1,0\n1,0,1,1\n", "%%MatrixMarket matrix array real symmetric\n2 2\n1\n1\n1\n",
	} {
		f.Add(text, uint8(0), uint8(0))
		f.Add(text, uint8(2), uint8(4))
	}
	f.Fuzz(func(t *testing.T, text string, flags, lifting uint8) {
		h := hints{quasiCyclic: flags&1 != 0, powers: flags&4 != 0, q: []int{0, 2, 4, 16}[flags>>3&3], lifting: int(lifting)}
		c, err := read(strings.NewReader(text), h)
		if err != nil {
			return
		}
		var alist strings.Builder
		if err := WriteAlist(&alist, c.matrix); err != nil {
			t.Fatalf("accepted an invalid matrix: %v", err)
		}
		if len(c.punctured) > 0 && slices.Max(c.punctured) >= c.matrix.N {
			t.Fatalf("punctures %v of %d columns", c.punctured, c.matrix.N)
		}
	})
}
