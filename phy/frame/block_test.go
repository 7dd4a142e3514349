package frame

import (
	"bytes"
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/testkit/property"
)

func newFormat(t *testing.T, cfg Config) *Format {
	t.Helper()
	f, err := New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func TestBlockOpensOnlyUnderItsOwnName(t *testing.T) {
	f := newFormat(t, Config{})
	coder, neighbour := NewBlockCoder(f), NewBlockCoder(newFormat(t, Config{Link: 1}))
	word := make([]uint8, f.BlockSymbols())
	property.Check(t, func(t *rapid.T) {
		want := rapid.SliceOfN(rapid.Byte(), f.BlockBytes(), f.BlockBytes()).Draw(t, "data")
		id := BlockID{A, rapid.Uint16().Draw(t, "number"), rapid.IntRange(0, MaxBlocks-1).Draw(t, "index")}
		coder.Seal(word, id, want)
		if got, ok := coder.Open(word, id); !ok || !bytes.Equal(got, want) {
			t.Fatalf("got %x, %v, want %x", got, ok, want)
		}
		for _, wrong := range []BlockID{{B, id.Number, id.Index}, {A, id.Number + 1, id.Index}, {A, id.Number, id.Index ^ 1}} {
			if _, ok := coder.Open(word, wrong); ok {
				t.Fatalf("block %v opened as %v", id, wrong)
			}
		}
		if _, ok := neighbour.Open(word, id); ok {
			t.Fatal("another link opened the block")
		}
	})
}

// A source that removes the wrong data of its own is left with this sum.
func TestSumOfThreeBlocksIsRefused(t *testing.T) {
	f := newFormat(t, Config{})
	coder := NewBlockCoder(f)
	sum, word := make([]uint8, f.BlockSymbols()), make([]uint8, f.BlockSymbols())
	for trial := range 2000 {
		clear(sum)
		for i, source := range []Role{B, A, A} {
			data := make([]byte, f.BlockBytes())
			data[trial%len(data)] = byte(i + trial)
			coder.Seal(word, BlockID{Source: source, Number: uint16(trial)}, data)
			for n, symbol := range word {
				sum[n] ^= symbol
			}
		}
		if !f.Code(B).Check(sum) {
			t.Fatal("the sum should be a codeword")
		}
		if _, ok := coder.Open(sum, BlockID{Source: B, Number: uint16(trial)}); ok {
			t.Fatalf("trial %d: the sum passed the check", trial)
		}
	}
}

func TestZerosAreScrambled(t *testing.T) {
	f := newFormat(t, Config{})
	coder := NewBlockCoder(f)
	a, b := make([]uint8, f.BlockSymbols()), make([]uint8, f.BlockSymbols())
	var pairs [16]int
	const frames = 100
	for number := range uint16(frames) {
		coder.Seal(a, BlockID{Source: A, Number: number}, make([]byte, f.BlockBytes()))
		coder.Seal(b, BlockID{Source: B, Number: number}, make([]byte, f.BlockBytes()))
		for n := range a {
			pairs[4*a[n]+b[n]]++
		}
	}
	for pair, count := range pairs {
		if want := frames * len(a) / 16; count < want*9/10 || count > want*11/10 {
			t.Errorf("pair %d came %d times, want about %d", pair, count, want)
		}
	}
}
