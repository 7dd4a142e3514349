package traffic

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"
	"time"
)

func startRaw(p *pair, side int, message []byte) *bytes.Buffer {
	out := new(bytes.Buffer)
	p.put(side, must(NewRaw(p.config(), RawConfig{In: bytes.NewReader(message), Out: out})))
	return out
}

func TestLiveRawWaitsForThePeer(t *testing.T) {
	p, a, b := newPair(t, 3, 0), randomBytes(1, 400_000), randomBytes(2, 99)
	p.link.PeerHeard = false
	atA := startRaw(p, 0, a)
	p.run(time.Second)
	p.link.PeerHeard = true
	atB := startRaw(p, 1, b)
	p.finish("", "")
	if got := p.stations[0].Counters(); !bytes.Equal(atA.Bytes(), b) || !bytes.Equal(atB.Bytes(), a) || got.SentBytes != 400_000 || got.ReceivedBytes != 99 {
		t.Errorf("got %d and %d bytes, and %+v", atA.Len(), atB.Len(), got)
	}
}

func TestLiveRawNamesItsLosses(t *testing.T) {
	p, message := newPair(t, 3, 0.1), randomBytes(1, 100_000)
	startRaw(p, 0, message)
	out := startRaw(p, 1, nil)
	p.finish("", "missing bytes")
	incomplete, _ := errors.AsType[*IncompleteError](p.stations[1].err)
	want := bytes.Clone(message)
	for _, gap := range incomplete.Missing {
		clear(want[gap.Start:gap.End])
	}
	if !bytes.Equal(out.Bytes(), want) {
		t.Error("the output differs outside the named ranges")
	}

	startRaw(p, 0, message)
	startRaw(p, 1, nil)
	p.inFlight = newPair(t, 3, 0).inFlight
	p.run(200 * time.Millisecond)
	p.kill(0)
	p.finish()
	if err := p.stations[1].Close(); !errors.Is(err, ErrPeerGone) || !errors.As(err, &incomplete) || incomplete.EndSeen {
		t.Errorf("after the sender died: got %v", err)
	}
}

func TestLiveRawCanSendAlone(t *testing.T) {
	p := newPair(t, 1, 0)
	p.link.PeerHeard = false
	p.put(0, must(NewRaw(p.config(), RawConfig{In: bytes.NewReader(make([]byte, 5000)), Out: io.Discard, SendAtOnce: true})))
	p.finish("")
	if got := p.stations[0].Counters().SentBytes; got != 5000 {
		t.Errorf("sent %d bytes", got)
	}
}

func FuzzRawReceiver(f *testing.F) {
	f.Add(slices.Concat(rawBlocks(bytes.NewReader(randomBytes(1, 150)), shortBlock)...))
	f.Fuzz(func(t *testing.T, blocks []byte) {
		receiver := must(NewRawReceiver(io.Discard, shortBlock))
		for ; len(blocks) >= shortBlock; blocks = blocks[shortBlock:] {
			receiver.Deliver(blocks[:shortBlock])
		}
		if incomplete, ok := errors.AsType[*IncompleteError](receiver.Close()); ok {
			var end, total int64
			for _, gap := range incomplete.Missing {
				if gap.Start < end || gap.End <= gap.Start {
					t.Fatalf("ranges out of order: %v", incomplete.Missing)
				}
				end, total = gap.End, total+gap.End-gap.Start
			}
			if end > incomplete.Length || total != incomplete.MissingBytes {
				t.Fatalf("the ranges do not add up: %+v", incomplete)
			}
		}
	})
}
