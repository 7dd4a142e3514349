package arq

import (
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/testkit/allocs"
	"twrelay/internal/testkit/property"
)

const shortBlock = 59

// pattern is the byte at each offset of a test stream. It does not repeat
// with the window or the offsets' range.
func pattern(offset int64) byte { return byte(uint64(offset) * 0x9e3779b97f4a7c15 >> 56) }

// end drives a session with the pattern and checks what it receives.
type end struct {
	*Session
	toWrite, written, read int64
	stalled                bool
	buffer                 [4096]byte
}

func (e *end) exchange(t rapid.TB) {
	for e.peer.Joined && e.written < e.toWrite && e.Unsent() < len(e.buffer) && e.Unacknowledged() < e.format.WindowBytes {
		data := e.buffer[:min(int64(len(e.buffer)), e.toWrite-e.written, int64(e.format.WindowBytes-e.Unacknowledged()))]
		for i := range data {
			data[i] = pattern(e.written + int64(i))
		}
		e.Write(data)
		e.written += int64(len(data))
	}
	for !e.stalled && e.Readable() > 0 {
		size := e.Peek(e.buffer[:])
		for _, got := range e.buffer[:size] {
			if got != pattern(e.read) {
				t.Fatalf("byte %d is wrong", e.read)
			}
			e.read++
		}
		e.Consume(size)
	}
}

// channel joins two ends by frames that are delayed and lost.
type channel struct {
	ends                 [2]*end
	blockBytes, perFrame int
	frameLoss, blockLoss float64
	random               *rand.Rand
	inFlight             [][2][]byte
	frames, arrived      int
	arrivedBytes         int64
	// frameBytes, if set, gives the size of an end's next frame: one block, or none.
	frameBytes func(end int) int
}

func newChannel(seed uint64, blockBytes, delayFrames int, toWrite int64) *channel {
	return newChannelOf(Narrow, seed, blockBytes, delayFrames, toWrite)
}

func newChannelOf(format Format, seed uint64, blockBytes, delayFrames int, toWrite int64) *channel {
	c := &channel{blockBytes: blockBytes, perFrame: max(1, 500/blockBytes), random: rand.New(rand.NewPCG(seed, 0))}
	for i := range c.ends {
		c.ends[i] = &end{Session: New(format, uint32(i+1), 0), toWrite: toWrite}
	}
	c.inFlight = make([][2][]byte, delayFrames+1)
	for i := range c.inFlight {
		c.inFlight[i] = [2][]byte{make([]byte, c.perFrame*blockBytes), make([]byte, c.perFrame*blockBytes)}
	}
	return c
}

func (c *channel) step(t rapid.TB) {
	sent, due := &c.inFlight[c.frames%len(c.inFlight)], &c.inFlight[(c.frames+1)%len(c.inFlight)]
	c.frames++
	for i, e := range c.ends {
		e.exchange(t)
		if c.frameBytes != nil {
			sent[i] = sent[i][:c.frameBytes(i)]
		}
		for at := 0; at < len(sent[i]); at += c.blockBytes {
			if e.Fill(sent[i][at:min(len(sent[i]), at+c.blockBytes)]); sent[i][at]&0xf0 != e.format.Tag {
				t.Fatalf("a block starts with %#x", sent[i][at])
			}
		}
	}
	if c.random.Float64() < c.frameLoss {
		return
	}
	for i := range c.ends {
		for at := 0; at < len(due[i]); at += c.blockBytes {
			if c.random.Float64() >= c.blockLoss {
				c.ends[1-i].Deliver(due[i][at:min(len(due[i]), at+c.blockBytes)])
				c.arrivedBytes += int64(min(len(due[i]), c.blockBytes))
				c.arrived++
			}
		}
	}
}

func (c *channel) run(t rapid.TB, maxFrames int) {
	a, b := c.ends[0], c.ends[1]
	for a.read < b.toWrite || b.read < a.toWrite || a.Unacknowledged()+b.Unacknowledged() > 0 {
		if c.step(t); c.frames > maxFrames {
			t.Fatalf("stuck after %d and %d bytes", a.read, b.read)
		}
	}
}

func TestEveryByteArrivesInOrder(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		c := newChannel(rapid.Uint64().Draw(t, "seed"), rapid.SampledFrom([]int{40, shortBlock, 500}).Draw(t, "block"),
			rapid.IntRange(0, 100).Draw(t, "delay"), rapid.Int64Range(0, 60_000).Draw(t, "size"))
		c.ends[1].toWrite = rapid.Int64Range(0, 60_000).Draw(t, "size back")
		c.frameLoss, c.blockLoss = rapid.Float64Range(0, 0.7).Draw(t, "frame loss"), rapid.Float64Range(0, 0.6).Draw(t, "block loss")
		c.run(t, 100_000)
		c.wantNoWaste(t)
	})
}

func (c *channel) wantNoWaste(t rapid.TB) {
	for i, e := range c.ends {
		if got, peer := e.Stats(), c.ends[1-i].Stats(); got.UnusedBytes > peer.CopiedBytes || got.Malformed != 0 {
			t.Fatalf("got %+v from a peer with %+v, want nothing malformed, and nothing twice but for spare copies", got, peer)
		}
	}
}

// heldBytes counts what has arrived at both ends, in order or not.
func (c *channel) heldBytes() (bytes int64) {
	for _, e := range c.ends {
		bytes += e.in.known
		for _, gap := range e.in.gaps {
			bytes -= gap.size()
		}
	}
	return bytes
}

func TestDataPerBlockAtSteadyState(t *testing.T) {
	for _, test := range []struct {
		name                    string
		blockBytes, delayFrames int
		frameLoss, blockLoss    float64
		wantBytes               float64
	}{
		{"clean", shortBlock, 3, 0, 0, 54.2},
		{"fading", shortBlock, 3, 0.2, 0, 53},
		{"fading, 3 s away at 2 Msps", shortBlock, 812, 0.2, 0, 53},
		{"scattered losses", shortBlock, 100, 0, 0.2, 48},
		{"long code, fading", 500, 100, 0.2, 0, 470},
	} {
		c := newChannel(1, test.blockBytes, test.delayFrames, 1<<40)
		c.frameLoss, c.blockLoss = test.frameLoss, test.blockLoss
		for range 100 + 6*test.delayFrames {
			c.step(t)
		}
		bytesBefore, blocksBefore := c.heldBytes(), c.arrived
		for range 5000 {
			c.step(t)
		}
		got := float64(c.heldBytes()-bytesBefore) / float64(c.arrived-blocksBefore)
		t.Logf("%s: %.1f new bytes in each block that arrives", test.name, got)
		if unused := c.ends[0].stats.UnusedBytes; got < test.wantBytes || unused != 0 {
			t.Errorf("%s: got %.1f and %d bytes twice, want %.1f and none", test.name, got, unused, test.wantBytes)
		}
	}
}

func TestOffsetsAndPollsWrap(t *testing.T) {
	c := newChannel(2, 500, 20, 1<<24+1<<20)
	c.frameLoss = 0.2
	for _, e := range c.ends {
		e.out.poll, e.in.echo = 1<<16-100, 1<<16-100
	}
	c.run(t, 60_000)
	if a := c.ends[0]; a.out.poll > 1<<15 || a.stats.UnusedBytes > c.ends[1].stats.CopiedBytes {
		t.Errorf("got poll %d and %+v, want a wrapped poll and nothing unused", a.out.poll, a.Stats())
	}
}

func TestStalledReaderStopsTheSenderAtOneWindow(t *testing.T) {
	c := newChannel(3, 500, 5, Narrow.window()+100_000)
	c.frameLoss, c.ends[1].toWrite, c.ends[1].stalled = 0.1, 0, true
	for range 22_000 {
		c.step(t)
	}
	if written, readable := c.ends[0].written, c.ends[1].Readable(); written != Narrow.window() || readable != Narrow.WindowBytes {
		t.Fatalf("got %d written and %d readable, want one window", written, readable)
	}
	c.ends[1].stalled = false
	c.run(t, 30_000)
}

func TestMoreGapsThanTheListHolds(t *testing.T) {
	c := newChannel(4, shortBlock, 5000, 5_000_000)
	c.blockLoss, c.ends[1].toWrite = 0.5, 0
	for len(c.ends[1].in.gaps) < maxSpans {
		if c.step(t); c.frames > 100_000 {
			t.Fatal("the list of gaps never filled up")
		}
	}
	c.run(t, 1_000_000)
}

func TestStreamsStartAfreshAfterRestarts(t *testing.T) {
	c := newChannel(5, shortBlock, 9, 1<<40)
	c.frameLoss = 0.3
	for id := range uint32(40) {
		c.ends[c.random.IntN(2)] = &end{Session: New(Narrow, 100+id, 0), toWrite: 1 << 40}
		frames := c.random.IntN(60)
		if id == 39 {
			frames = 300
		}
		for range frames {
			restarts := [2]int64{c.ends[0].stats.Restarts, c.ends[1].stats.Restarts}
			c.step(t)
			for i, e := range c.ends {
				if e.stats.Restarts != restarts[i] {
					e.written, e.read = 0, 0
				}
			}
		}
	}
	if a, b := c.ends[0], c.ends[1]; a.read < 30_000 || b.read < 30_000 {
		t.Errorf("got %d and %d bytes after the last restart", a.read, b.read)
	}
}

func TestSessionDoesNotAllocate(t *testing.T) {
	c := newChannel(6, shortBlock, 20, 1<<40)
	c.frameLoss, c.blockLoss = 0.2, 0.1
	allocs.None(t, "500 frames", func() {
		for range 500 {
			c.step(t)
		}
	})
}

// FuzzDeliver feeds blocks to a session that has data, gaps and repairs in flight.
func FuzzDeliver(f *testing.F) { fuzzDeliver(f, Narrow) }

func FuzzDeliverWide(f *testing.F) { fuzzDeliver(f, Wide) }

func fuzzDeliver(f *testing.F, format Format) {
	c := newChannelOf(format, 7, shortBlock, 4, 1<<40)
	c.frameLoss = 0.3
	var recorded [][]byte
	for range 60 {
		c.step(f)
		recorded = append(recorded, append([]byte(nil), c.inFlight[(c.frames-1)%len(c.inFlight)][1]...))
		f.Add(recorded[len(recorded)-1])
	}
	s, block := c.ends[0].Session, make([]byte, shortBlock)
	deliver := func(blocks []byte) {
		for ; len(blocks) > 0; blocks = blocks[min(len(blocks), shortBlock):] {
			s.Deliver(blocks[:min(len(blocks), shortBlock)])
			s.Fill(block)
		}
	}
	f.Fuzz(func(t *testing.T, blocks []byte) {
		s.restart()
		s.id, s.peer = 1, Peer{Joined: true, id: 2}
		s.Write(make([]byte, 20_000))
		for i := 0; i < 40; i += 2 {
			deliver(recorded[i])
		}
		deliver(blocks)
		in, out := &s.in, &s.out
		if in.consumed > in.whole() || in.whole() > in.known || in.known > in.consumed+in.window() ||
			out.acked > out.sent || out.sent > out.written || len(out.lost) > 0 && out.lost[0].start < out.acked {
			t.Fatalf("broken state: consumed %d, whole %d, known %d; acked %d, sent %d, written %d",
				in.consumed, in.whole(), in.known, out.acked, out.sent, out.written)
		}
	})
}
