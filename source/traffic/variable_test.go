package traffic

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"twrelay/internal/testkit/property"
)

func (p *pair) anySize(int) int {
	return smallestBlock + p.random.IntN(largestBlock-smallestBlock+1)
}

func TestRawPlacesBlocksOfAnySize(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		message := randomBytes(1, rapid.IntRange(0, 20_000).Draw(t, "size"))
		// The first three often leave the offset on a whole number of blocks.
		sizes := rapid.OneOf(rapid.SampledFrom([]int{105, 205, 109}), rapid.IntRange(MinBlockBytes, largestBlock))
		var got bytes.Buffer
		sender, receiver := must(NewRawSender(bytes.NewReader(message), largestBlock)), must(NewRawReceiver(&got, largestBlock))
		want, wantMissing := bytes.Clone(message), int64(0)
		for !must(receiver.Tick(Link{})) {
			block, start := bytes.Repeat([]byte{0xaa}, sizes.Draw(t, "block")), sender.Length()
			if sender.Fill(block); block[0] == rawEnd || rapid.IntRange(0, 3).Draw(t, "keep") > 0 {
				receiver.Deliver(block)
			} else {
				clear(want[start:sender.Length()])
				wantMissing += sender.Length() - start
			}
		}
		incomplete := &IncompleteError{}
		if err := receiver.Close(); err != nil && !errors.As(err, &incomplete) {
			t.Fatal(err)
		}
		if !bytes.Equal(got.Bytes(), want) || incomplete.MissingBytes != wantMissing {
			t.Fatalf("got %d bytes lacking %d, want %d lacking %d", got.Len(), incomplete.MissingBytes, len(want), wantMissing)
		}
	})
}

func TestLiveRawCutsTheBlocksThatARawSenderDoes(t *testing.T) {
	for _, size := range []int{0, 54 * 3, 300_000} {
		p, message := newPair(t, 0, 0), randomBytes(1, size)
		p.frameBytes = p.anySize
		startRaw(p, 0, message)
		sender := must(NewRawSender(bytes.NewReader(message), largestBlock))
		for !must(sender.Tick(Link{})) {
			must(p.stations[0].Tick(p.link))
			got := make([]byte, p.anySize(0))
			want := slices.Clone(got)
			p.stations[0].Fill(got)
			if sender.Fill(want); !bytes.Equal(got, want) {
				t.Fatalf("a message of %d bytes differs before byte %d", size, sender.Length())
			}
		}
	}
}

func TestFilesCrossInBlocksOfAnySize(t *testing.T) {
	x := newExchange(t, 5, 0.3, 3_000_000, 500_000)
	x.frameBytes = x.anySize
	x.startWith(0, pipe(x.messages[0]), nil)
	x.start(1)
	x.until(func() bool { return x.stations[1].Counters().ReceivedBytes > 300_000 })
	x.start(1)
	x.succeed()

	p := newPair(t, 5, 0)
	p.frameBytes = p.anySize
	atA, atB := startRaw(p, 0, x.messages[0]), startRaw(p, 1, x.messages[1])
	if p.finish("", ""); !bytes.Equal(atA.Bytes(), x.messages[1]) || !bytes.Equal(atB.Bytes(), x.messages[0]) {
		t.Errorf("raw: got %d and %d bytes", atA.Len(), atB.Len())
	}
}

func TestAFarewellLastsSixteenFramesOfAnySize(t *testing.T) {
	var f farewell
	frames := 0
	for ; !f.over(0, false); frames++ {
		f.fill(make([]byte, largestBlock))
	}
	if frames != 16 {
		t.Errorf("got %d frames", frames)
	}
}

func TestPacketQueuesFollowTheRate(t *testing.T) {
	p, client, server := newPair(t, 4, 0.2), newApplication(t), newApplication(t)
	p.frameBytes = p.anySize
	near := startUDP(p, 0, UDPConfig{Listen: "0"})
	startUDP(p, 1, UDPConfig{To: server.LocalAddr().String()})
	for i, size := range []int{0, 1400, 9000, 3} {
		must(client.WriteTo(randomBytes(uint64(i), size), near))
		server.expect(p, randomBytes(uint64(i), size))
	}

	// At 2 Msps, half a second is 135 frames.
	for _, test := range []struct{ given, blockBytes, want int }{{0, largestBlock, 135 * largestBlock}, {0, smallestBlock, defaultTUNQueueBytes}, {5000, largestBlock, 5000}} {
		b := newBridge(p.config(), nil, test.given, defaultTUNQueueBytes)
		c := &connection{reliable: p.stations[1].Live.(*reliable)}
		c.mu.Lock()
		for c.now = 0; c.now < 2*time.Second; c.now += slotTime {
			b.feed(c, test.blockBytes)
		}
		c.mu.Unlock()
		if got := b.ordinary.limitBytes; got < test.want || got > test.want+test.want/100 {
			t.Errorf("%+v: got a queue of %d bytes", test, got)
		}
	}
}

func TestEndpointsDoNotAllocateForBlocksOfAnySize(t *testing.T) {
	x, raw := newExchange(t, 5, 0.2, 6_000_000, 6_000_000), newPair(t, 5, 0)
	x.frameBytes, raw.frameBytes = x.anySize, raw.anySize
	x.start(0, 1)
	for side := range raw.stations {
		raw.put(side, must(NewRaw(raw.config(), RawConfig{In: bytes.NewReader(x.messages[side]), Out: io.Discard})))
	}
	for name, p := range map[string]*pair{"reliable": x.pair, "raw": raw} {
		p.run(time.Second)
		if got := testing.AllocsPerRun(20, func() { p.run(400 * time.Millisecond) }); got != 0 || !p.running(0) {
			t.Errorf("%s: got %v allocations in 100 slots, and running %v", name, got, p.running(0))
		}
	}
}

func TestOnlyOnePeerWithVariableBlocksIsNamed(t *testing.T) {
	x := newExchange(t, 1, 0, 10, 10)
	x.start(0)
	config := x.config()
	config.VariableBlocks = true
	x.put(1, must(NewTransfer(config, bytes.NewReader(nil), StreamOutput(io.Discard))))
	x.finish("VariableBlocks", "VariableBlocks")
}

// The hash is of the blocks that release 1 sends in the same exchanges.
func TestBlocksOfOneSizeAreThoseOfRelease1(t *testing.T) {
	hash := sha256.New()
	x, raw := newExchange(t, 5, 0.3, 100_000, 30_000), newPair(t, 5, 0)
	x.start(0, 1)
	startRaw(raw, 0, x.messages[0])
	startRaw(raw, 1, x.messages[1])
	for _, p := range []*pair{x.pair, raw} {
		for p.running(0) || p.running(1) {
			p.step()
			sent := p.inFlight[(p.slot-1)%len(p.inFlight)]
			hash.Write(slices.Concat(sent[:]...))
		}
	}
	if got, want := hex.EncodeToString(hash.Sum(nil)[:8]), "18cb5cd2fed3e148"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
