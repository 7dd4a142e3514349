package framing

import (
	"bytes"
	"math"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/testkit/property"
)

func TestCRC24CheckValue(t *testing.T) {
	if got, want := crc24([]byte("123456789")), uint32(0x21CF02); got != want {
		t.Errorf("got %06x, want %06x", got, want)
	}
}

// The code's free distance is 15, so any seven wrong bits must be mended.
func TestViterbiMendsSevenErrors(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	want, got := make([]byte, MaxWireBytes), make([]byte, MaxWireBytes)
	coded, soft := make([]uint8, maxCodedBits), make([]float32, maxCodedBits)
	for range 300 {
		for i := range want {
			want[i] = byte(random.Uint32())
		}
		convolve(coded, want)
		for i, bit := range coded {
			soft[i] = sign(bit)
		}
		burst := random.IntN(len(soft) - 20)
		for _, i := range random.Perm(20)[:7] {
			soft[burst+i] *= -1
		}
		if deconvolve(got, soft); !bytes.Equal(got, want) {
			t.Fatalf("burst at %d: got %x, want %x", burst, got, want)
		}
	}
}

func TestARangedFieldIsFineNearZero(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		want := rapid.Float64Range(-8000, 8000).Draw(t, "value")
		wire, sent, got := make([]byte, 3), want, 0.0
		(&Fields{Bytes: wire, Writing: true}).Ranged(&sent, 18, 1024, 8)
		(&Fields{Bytes: wire}).Ranged(&got, 18, 1024, 8)
		tolerance := 1.0 / 16
		if math.Abs(want) < 63 {
			tolerance = 1.0 / 2048
		}
		if math.Abs(got-want) > tolerance {
			t.Fatalf("got %v, want %v within %v", got, want, tolerance)
		}
	})
}
