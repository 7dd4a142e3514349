package ldpc

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/testkit/allocs"
	"twrelay/internal/testkit/property"
)

func randomMatrix(rng *rand.Rand, q, n, checks, maxWeight int) Matrix {
	m := Matrix{Q: q, N: n, Rows: make([][]Entry, checks)}
	for i := range m.Rows {
		for _, col := range rng.Perm(n)[:rng.IntN(min(n, maxWeight)+1)] {
			m.Rows[i] = append(m.Rows[i], Entry{col, uint8(1 + rng.IntN(q-1))})
		}
	}
	return m
}

func mustNew(t rapid.TB, m Matrix) *Code {
	code, err := New(m)
	if err != nil {
		t.Fatal(err)
	}
	return code
}

func TestEncodeAnyMatrix(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		q := rapid.SampledFrom([]int{2, 4, 8, 16}).Draw(t, "q")
		n := 2 + rng.IntN(700)
		m := randomMatrix(rng, q, n, 1+rng.IntN(n-1), 7)
		m.Rows = append(m.Rows, m.Rows[0])
		code := mustNew(t, m)
		info, back, word := make([]uint8, code.K()), make([]uint8, code.K()), make([]uint8, n)
		for i := range info {
			info[i] = uint8(rng.IntN(q))
		}
		code.Encode(word, info)
		if code.Info(back, word); !code.Check(word) || !slices.Equal(back, info) {
			t.Fatal("the word does not check, or does not carry the information")
		}
		if row := m.Rows[0]; len(row) > 0 {
			if word[row[0].Col] ^= 1; code.Check(word) {
				t.Fatal("a changed word checks")
			}
		}
	})
}

func TestDimensionByCounting(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for range 50 {
		code := mustNew(t, randomMatrix(rng, 4, 5, 4, 3))
		codewords := 0
		for w := range 1 << 10 {
			if code.Check([]uint8{uint8(w & 3), uint8(w >> 2 & 3), uint8(w >> 4 & 3), uint8(w >> 6 & 3), uint8(w >> 8)}) {
				codewords++
			}
		}
		if codewords != 1<<(2*code.K()) {
			t.Fatalf("%d codewords, but K = %d", codewords, code.K())
		}
	}
}

func TestBytes(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 0))
	for n := 40; n < 48; n++ {
		code := mustNew(t, randomMatrix(rng, 4, n, 20, 6))
		data, back := make([]byte, code.DataBytes()), make([]byte, code.DataBytes())
		info := make([]uint8, code.K())
		for i := range 4 * len(data) {
			info[i] = uint8(rng.IntN(4))
			data[i/4] |= info[i] << (i % 4 * 2)
		}
		got, want := bytes.Repeat([]byte{3}, n), make([]uint8, n)
		code.Encode(want, info)
		allocs.None(t, "EncodeBytes and InfoBytes", func() {
			code.EncodeBytes(got, data)
			code.InfoBytes(back, got)
		})
		if !slices.Equal(got, want) || !bytes.Equal(back, data) {
			t.Fatalf("n=%d: got %v, want %v", n, got, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	row := []Entry{{0, 1}, {1, 1}}
	for want, m := range map[string]Matrix{
		"GF(64)":           {64, 4, [][]Entry{row}},
		"65537 columns":    {4, MaxSparseSize + 1, [][]Entry{row}},
		"0 rows":           {4, 4, nil},
		"column 5 of 4":    {4, 4, [][]Entry{{{4, 1}}}},
		"4 is not":         {4, 4, [][]Entry{{{0, 4}}}},
		"0 is not":         {4, 4, [][]Entry{{{0, 0}}}},
		"column 1 twice":   {4, 4, [][]Entry{{{0, 1}, {0, 2}}}},
		"65 entries":       {4, 4, [][]Entry{make([]Entry, MaxRowWeight+1)}},
		"more than 32":     {4, 4, slices.Repeat([][]Entry{row}, MaxColumnWeight+1)},
		"full column rank": {4, 2, [][]Entry{row, {{0, 1}}}},
	} {
		if _, err := New(m); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestPair(t *testing.T) {
	a := Default().A
	m := a.Matrix().Clone()
	m.Rows[7][0].Coef = 2
	other := Pair{a, mustNew(t, m)}
	if err := other.Validate(); err != nil {
		t.Error(err)
	}
	if other.Fingerprint() == Default().Fingerprint() || other.Fingerprint() == (Pair{other.B, other.A}).Fingerprint() {
		t.Error("different pairs share a fingerprint")
	}
	m.Rows[7] = m.Rows[7][1:]
	if err := (Pair{a, mustNew(t, m)}).Validate(); err == nil || !strings.Contains(err.Error(), "row 8") {
		t.Errorf("different supports: got %v", err)
	}
	if (Pair{A: a}).Validate() == nil {
		t.Error("a missing code passed")
	}
}

func BenchmarkEncodeBytes(b *testing.B) {
	rng := rand.New(rand.NewPCG(3, 0))
	for _, code := range []*Code{Default().A, mustNew(b, randomMatrix(rng, 4, 4032, 2016, 14))} {
		b.Run(fmt.Sprint(code.N()), func(b *testing.B) {
			data, word := make([]byte, code.DataBytes()), make([]uint8, code.N())
			for i := range data {
				data[i] = byte(rng.Uint32())
			}
			b.SetBytes(int64(len(data)))
			for b.Loop() {
				code.EncodeBytes(word, data)
			}
		})
	}
}
