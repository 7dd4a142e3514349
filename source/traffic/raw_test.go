package traffic

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"twrelay/internal/testkit/property"
	"twrelay/source/traffic/internal/arq"
)

const (
	shortBlock = 59
	longBlock  = 500
)

func randomBytes(seed uint64, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8)}).Read(data)
	return data
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func rawBlocks(message io.Reader, blockBytes int) (blocks [][]byte) {
	sender := must(NewRawSender(message, blockBytes))
	for !must(sender.Tick(Link{})) {
		block := bytes.Repeat([]byte{0xaa}, blockBytes)
		sender.Fill(block)
		blocks = append(blocks, block)
	}
	return blocks
}

func receiveRaw(out io.Writer, blocks [][]byte) error {
	receiver := must(NewRawReceiver(out, len(blocks[0])))
	for _, block := range blocks {
		receiver.Deliver(block)
	}
	return receiver.Close()
}

func TestRawNamesExactlyWhatItLacks(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		blockBytes := rapid.SampledFrom([]int{MinBlockBytes, shortBlock, longBlock}).Draw(t, "block")
		dataBytes := blockBytes - rawHeaderBytes
		size := max(0, dataBytes*rapid.IntRange(0, 9).Draw(t, "blocks")+rapid.IntRange(-2, 2).Draw(t, "extra"))
		message := rapid.SliceOfN(rapid.SampledFrom([]byte{0, rawPadMark, 7}), size, size).Draw(t, "message")
		blocks := rawBlocks(bytes.NewReader(message), blockBytes)
		if !slices.EqualFunc(blocks, rawBlocks(iotest.OneByteReader(bytes.NewReader(message)), blockBytes), bytes.Equal) {
			t.Fatal("blocks depend on the sizes of the reads")
		}
		want := bytes.Clone(message)
		var wantMissing []ByteRange
		var kept [][]byte
		for i, block := range blocks {
			if i == len(blocks)-1 || rapid.IntRange(0, 3).Draw(t, "keep") > 0 {
				kept = append(kept, block)
				continue
			}
			gap := ByteRange{int64(i * dataBytes), int64(min((i+1)*dataBytes, size))}
			clear(want[gap.Start:gap.End])
			if last := len(wantMissing) - 1; last >= 0 && wantMissing[last].End == gap.Start {
				wantMissing[last].End = gap.End
			} else {
				wantMissing = append(wantMissing, gap)
			}
		}
		var got bytes.Buffer
		incomplete := &IncompleteError{}
		if err := receiveRaw(&got, kept); err != nil && !errors.As(err, &incomplete) {
			t.Fatal(err)
		}
		if !bytes.Equal(got.Bytes(), want) || !slices.Equal(incomplete.Missing, wantMissing) {
			t.Fatalf("got %d bytes lacking %v, want %d lacking %v", got.Len(), incomplete.Missing, len(want), wantMissing)
		}
	})
}

func TestRawFailuresNameTheirCause(t *testing.T) {
	blocks := rawBlocks(bytes.NewReader(randomBytes(1, 200)), shortBlock)
	other := rawBlocks(bytes.NewReader(randomBytes(2, 200)), shortBlock)
	for want, given := range map[string][][]byte{
		"missing bytes 54-107 (54 of 162, left as zeros); its end was never seen, so any bytes from 162 on": {blocks[0], blocks[2]},
		"does not match the sender's hash": slices.Concat(blocks[:2], other[2:]),
		"the sender restarted":             slices.Concat(blocks[:2], other),
		"the peer uses ARQ":                {append([]byte{arq.Narrow.Tag}, blocks[0][1:]...)},
		"traffic format 7":                 {append([]byte{0x70}, blocks[0][1:]...)},
		"over the limit":                   {append([]byte{rawFull, 0x7f}, blocks[0][2:]...)},
	} {
		if err := receiveRaw(io.Discard, given); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := NewRawSender(nil, MinBlockBytes-1); err == nil {
		t.Error("a block below the minimum was accepted")
	}
	sender := must(NewRawSender(iotest.ErrReader(io.ErrUnexpectedEOF), shortBlock))
	sender.Fill(blocks[0])
	if done, err := sender.Tick(Link{}); done || !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("after a read error: got done %v, error %v", done, err)
	}
}

func TestRawLeavesAHoleInAFile(t *testing.T) {
	message := randomBytes(3, 300_000)
	blocks := rawBlocks(bytes.NewReader(message), shortBlock)
	file := must(os.Create(filepath.Join(t.TempDir(), "out")))
	defer file.Close()
	err := receiveRaw(file, [][]byte{blocks[0], blocks[2000], blocks[len(blocks)-1]})
	clear(message[54 : 2000*54])
	clear(message[2001*54:])
	if got := must(os.ReadFile(file.Name())); err == nil || !bytes.Equal(got, message) {
		t.Errorf("got %d bytes and error %v, want the message with two holes", len(got), err)
	}
}
