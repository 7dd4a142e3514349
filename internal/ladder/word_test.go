package ladder_test

import (
	"fmt"
	"hash/crc32"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/dsp"
	"twrelay/internal/ladder"
	"twrelay/internal/ladder/trial"
	"twrelay/internal/testkit/property"
	"twrelay/phy/constellation"
)

func allRungs(yield func(ladder.Rung) bool) {
	for rung := ladder.Rung(0); int(rung) < ladder.Count() && yield(rung); rung++ {
	}
}

func named(t *testing.T, name string) ladder.Rung {
	t.Helper()
	rung, err := ladder.Parse(name)
	if err != nil {
		t.Fatal(err)
	}
	return rung
}

func readText(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// follows tests a word against the specification, with none of the package's arithmetic.
func follows(table string, rung ladder.Rung, word []uint8) bool {
	_, section, _ := strings.Cut(table, fmt.Sprintf("\ncode %d %d %d\n", rung.CheckRows(0), rung.CheckRows(1), rung.CheckRows(2)))
	sums := make([][128]int, rung.CheckRows(0))
	for i, line := range strings.Split(section, "\n")[:len(sums)] {
		for field := range strings.FieldsSeq(line) {
			var column, shift int
			_, _ = fmt.Sscanf(field, "%d:%d", &column, &shift)
			for lane := range 128 {
				n := 128*column + (lane+shift)%128
				sums[i][lane] += int(word[n/2]) >> (n % 2 * rung.AxisBits()) % (1 << rung.AxisBits())
			}
		}
	}
	for bit := 0; rung.CheckRows(bit) > 0; bit++ {
		for row := range rung.CheckRows(bit) {
			for lane := range 128 {
				sum := 0
				for i := row; i < len(sums); i += rung.CheckRows(bit) {
					sum += sums[i][lane]
				}
				if sum%(2<<bit) != 0 {
					return false
				}
			}
		}
	}
	return true
}

func TestWordsAndTheirSumsFollowTheSpecification(t *testing.T) {
	table, bench, sum := readText(t, "codes.txt"), trial.New(1), make([]uint8, ladder.WordCells)
	for rung := range allRungs {
		bench.Send(rung, 2, 0)
		ladder.Add(sum, bench.Words[0], bench.Words[1], rung)
		if !follows(table, rung, bench.Words[0]) || !follows(table, rung, sum) {
			t.Errorf("%v: a word or a sum fails its checks", rung)
		}
		if sum[7] ^= 1 << min(1, rung.AxisBits()-1); follows(table, rung, sum) {
			t.Errorf("%v: a wrong word passes", rung)
		}
	}
}

func TestVectors(t *testing.T) {
	coder, word, got := ladder.NewCoder(), make([]uint8, ladder.WordCells), ""
	for rung := range allRungs {
		info, back := make([]byte, rung.Bytes()), make([]byte, rung.Bytes())
		for i := range info {
			info[i] = byte(i % 251)
		}
		coder.Encode(word, rung, info)
		if coder.Info(back, rung, word); !slices.Equal(back, info) {
			t.Errorf("%v: Info does not undo Encode", rung)
		}
		got += fmt.Sprintf("%d %v %d %d %d %d %x %08x\n", rung, rung, rung.CheckRows(0), rung.CheckRows(1), rung.CheckRows(2), rung.Bytes(), word[len(word)-8:], crc32.ChecksumIEEE(word))
	}
	if _, want, _ := strings.Cut(readText(t, "testdata/vectors.txt"), "\n"); got != want {
		t.Errorf("the words differ from testdata/vectors.txt:\n%s", got)
	}
}

func TestAddAndSubtractWorkOnEachAxisAlone(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		rung := ladder.Rung(rapid.IntRange(0, ladder.Count()-1).Draw(t, "rung"))
		levels := 1 << rung.AxisBits()
		labels := rapid.SliceOfN(rapid.Uint8Max(uint8(levels*levels-1)), 10, 10)
		a, b := slices.Repeat(labels.Draw(t, "a"), ladder.WordCells/10), slices.Repeat(labels.Draw(t, "b"), ladder.WordCells/10)
		sum := make([]uint8, ladder.WordCells)
		ladder.Add(sum, a, b, rung)
		for i, got := range sum {
			x, y := int(a[i]), int(b[i])
			if want := (x+y)%levels + (x/levels+y/levels)%levels*levels; int(got) != want {
				t.Fatalf("%d + %d: got %d, want %d", x, y, got, want)
			}
		}
		if ladder.Subtract(sum, sum, b, rung); !slices.Equal(sum, a) {
			t.Fatal("Subtract does not undo Add")
		}
	})
}

func TestNamesRatesAndPoints(t *testing.T) {
	for rung := range allRungs {
		if named(t, rung.String()) != rung || rung > 0 && rung.Bytes() <= (rung-1).Bytes() {
			t.Errorf("%v does not parse, or is no faster than the rung below", rung)
		}
		if energy := float64(dsp.Energy(rung.Table())) / float64(len(rung.Table())); math.Abs(energy-1) > 1e-5 {
			t.Errorf("%v: the mean energy is %g", rung, energy)
		}
	}
	if got, want := named(t, "qpsk-1.00").Table(), constellation.QPSK.Table()[:4]; !slices.Equal(got, want) {
		t.Errorf("QPSK: got %v, want format 1's %v", got, want)
	}
	if _, err := ladder.Parse("qpsk"); err == nil || !strings.Contains(err.Error(), "64qam-4.50") {
		t.Errorf("the error does not list the names: %v", err)
	}
}

func TestQPSKWordsAreCodewordsOverGF4(t *testing.T) {
	bench := trial.New(1)
	for rung := range allRungs {
		if rung.AxisBits() == 1 {
			bench.Send(rung, 1, 0)
			if code := rung.Codes().A; !code.Check(bench.Words[0]) || code.DataBytes() != rung.Bytes() {
				t.Errorf("%v: Codes gives another code", rung)
			}
		}
	}
}
