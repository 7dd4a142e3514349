package traffic

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/iotest"
	"time"

	"twrelay/source/traffic/internal/arq"
)

var replayBytes = len(newReplay(nil, arq.Narrow.WindowBytes).ring)

// exchange is a pair that sends two messages into files.
type exchange struct {
	*pair
	folder   string
	messages [2][]byte
}

func newExchange(t *testing.T, delaySlots int, frameLoss float64, sizeA, sizeB int) *exchange {
	x := &exchange{folder: t.TempDir(), messages: [2][]byte{randomBytes(1, sizeA), randomBytes(2, sizeB)}}
	x.pair = newPair(t, delaySlots, frameLoss)
	return x
}

func (x *exchange) path(side int) string {
	return filepath.Join(x.folder, []string{"at-a", "at-b"}[side])
}

func (x *exchange) start(sides ...int) {
	for _, side := range sides {
		x.startWith(side, bytes.NewReader(x.messages[side]), nil)
	}
}

func (x *exchange) startWith(side int, in io.Reader, stream io.Writer) {
	x.kill(side)
	config, out := x.config(), StreamOutput(stream)
	if stream == nil {
		out = must(FileOutput(x.path(side), false))
	}
	if _, seeks := in.(io.Seeker); !seeks || !out.prompt {
		config.PeerTimeout = 0 // virtual time does not wait for pipes
	}
	x.put(side, must(NewTransfer(config, in, out)))
}

func (x *exchange) succeed() {
	x.t.Helper()
	x.finish("", "")
	wantFile(x.t, x.path(0), x.messages[1])
	wantFile(x.t, x.path(1), x.messages[0])
	if left := must(os.ReadDir(x.folder)); len(left) != 2 {
		x.t.Fatalf("got the files %v, want the two outputs alone", left)
	}
}

// pipe hides that a reader can seek.
func pipe(message []byte) io.Reader { return iotest.HalfReader(bytes.NewReader(message)) }

func TestFilesCrossALossyLink(t *testing.T) {
	for _, sizes := range [][2]int{{0, 0}, {1, 0}, {inputChunkBytes, inputChunkBytes + 1}, {400_000, 7}} {
		x := newExchange(t, 5, 0.4, sizes[0], sizes[1])
		x.start(0, 1)
		x.succeed()
		got, a, b := x.stations[0].Counters(), int64(sizes[0]), int64(sizes[1])
		if got.SentBytes != a || got.AcknowledgedBytes != a || got.ReceivedBytes != b || got.Sending != (Progress{a, a}) || got.Receiving != (Progress{b, b}) {
			t.Errorf("sizes %v: got %+v", sizes, got)
		}
	}
}

func TestLockstepIsRepeatable(t *testing.T) {
	var counters []Counters
	for range 5 {
		x := newExchange(t, 2, 0.3, 300_000, 200_000)
		x.start(0, 1)
		x.succeed()
		counters = append(counters, x.stations[0].Counters())
	}
	if len(slices.Compact(counters)) != 1 {
		t.Errorf("runs differ: %+v", counters)
	}
}

func TestTurnsAndLongDelayKeepTheLinkFull(t *testing.T) {
	const turnSlots, size = 400, 6_000_000
	x := newExchange(t, int(3*time.Second/slotTime), 0.05, size, size)
	x.canSend = func(slot int) bool { return slot/turnSlots%2 == 0 }
	x.start(0, 1)
	x.run(20 * time.Second)
	before := x.stations[0].Counters()
	x.run(time.Minute)
	after := x.stations[0].Counters()
	if got := float64(after.SentBytes-before.SentBytes) / float64(after.SentBlocks-before.SentBlocks) / 0.95; got < 53 {
		t.Errorf("got %.1f new bytes for each block that arrives, want 53", got)
	}
	x.succeed()
	if strings.Contains(x.log.String(), "stalled") {
		t.Errorf("false alarm:\n%s", &x.log)
	}
}

func TestTransferResumesAfterRestarts(t *testing.T) {
	const size = 600_000
	x := newExchange(t, 5, 0.2, size, 50_000)
	x.start(0, 1)
	for _, sides := range [][]int{{0}, {1}, {0, 1}, {0}} {
		x.run(time.Second)
		if exists(x.path(1)) {
			t.Fatal("the output appeared before it was whole")
		}
		x.start(sides...)
	}
	wantFile(t, x.path(0), x.messages[1]) // it does not wait for the other direction
	x.succeed()
	if got := x.stations[0].Counters().SentBytes; got > size/2 {
		t.Errorf("the last run sent %d of %d bytes", got, size)
	}
}

func TestPartOfAnotherMessageIsDropped(t *testing.T) {
	for _, staleSize := range []int{500, 5000, 2 * replayBytes} {
		x := newExchange(t, 1, 0, 1000, 1000)
		for side := range 2 {
			if err := os.WriteFile(x.path(side)+partSuffix, randomBytes(9, staleSize), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		x.start(0)
		x.startWith(1, pipe(x.messages[1]), nil)
		x.succeed()
	}
}

func TestExistingFilesAreKept(t *testing.T) {
	precious := []byte("precious")
	x := newExchange(t, 1, 0, 1000, 0)
	x.start(0, 1)
	if _, err := FileOutput(x.path(1), false); err == nil || !strings.Contains(err.Error(), "another process") {
		t.Errorf("a second receiver: got %v", err)
	}
	if err := os.WriteFile(x.path(1), precious, 0o600); err != nil {
		t.Fatal(err)
	}
	x.finish("the peer has failed: \"file already exists", "the message is kept in")
	wantFile(t, x.path(1), precious)
	wantFile(t, x.path(1)+partSuffix, x.messages[0])
	if _, err := FileOutput(x.path(1), false); !errors.Is(err, fs.ErrExist) {
		t.Errorf("got %v, want a refusal", err)
	}
	x.start(0)
	x.put(1, must(NewTransfer(x.config(), bytes.NewReader(nil), must(FileOutput(x.path(1), true)))))
	x.succeed()
}

func TestOutputMayBeALinkToAnEmptyFile(t *testing.T) {
	x, target := newExchange(t, 1, 0, 1000, 0), filepath.Join(t.TempDir(), "target")
	if err := errors.Join(os.WriteFile(target, nil, 0o600), os.Symlink(target, x.path(1))); err != nil {
		t.Fatal(err)
	}
	x.start(0, 1)
	x.succeed()
	wantFile(t, target, x.messages[0])
}

func TestAPrivateOutputStaysPrivate(t *testing.T) {
	x := newExchange(t, 3, 0, 1000, 1000)
	if err := os.WriteFile(x.path(1), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	x.start(0, 1)
	x.succeed()
	if got := must(os.Stat(x.path(1))).Mode().Perm(); got != 0o600 {
		t.Errorf("got mode %v, want %v", got, fs.FileMode(0o600))
	}
}

func TestWholeOutputSurvivesAPeerWithAnotherMessage(t *testing.T) {
	first := randomBytes(1, 1000)
	for want, second := range map[string][]byte{"differs": randomBytes(3, 1000), "already received whole": randomBytes(1, 2000)} {
		x := newExchange(t, 1, 0, len(first), 1_000_000)
		x.start(0, 1)
		x.run(time.Second)
		x.messages[0] = second
		x.start(0)
		x.finish(want, want)
		wantFile(t, x.path(1), first)
	}
}

func TestStreamsNeverRepeatAByte(t *testing.T) {
	var out bytes.Buffer
	x := newExchange(t, 3, 0.2, 300_000, 0)
	x.startWith(1, bytes.NewReader(nil), &out)
	for _, upTo := range []int{50_000, 100_000} {
		x.startWith(0, pipe(x.messages[0]), io.Discard)
		x.until(func() bool { return x.stations[1].Counters().ReceivedBytes > int64(upTo) })
	}
	x.startWith(0, pipe(x.messages[0]), io.Discard)
	x.finish("", "")
	if !bytes.Equal(out.Bytes(), x.messages[0]) {
		t.Errorf("got %d bytes, want the %d that were sent", out.Len(), len(x.messages[0]))
	}
}

func TestPipeOutlivesAPeerThatKeptItsOutput(t *testing.T) {
	for _, keep := range []bool{true, false} {
		x := newExchange(t, 30, 0.1, replayBytes+600_000, 0)
		x.startWith(0, pipe(x.messages[0]), nil)
		x.start(1)
		x.until(func() bool { return x.stations[1].Counters().ReceivedBytes > int64(replayBytes) })
		x.kill(1)
		if keep {
			x.start(1)
			x.succeed()
			continue
		}
		if err := os.Remove(x.path(1) + partSuffix); err != nil {
			t.Fatal(err)
		}
		x.start(1)
		x.finish("a pipe cannot be read again", "a pipe cannot be read again")
	}
}

func TestStalledReaderHoldsTheSenderBack(t *testing.T) {
	x := newExchange(t, 3, 0, arq.Narrow.WindowBytes+1_000_000, 0)
	in := bytes.NewReader(x.messages[0])
	reader, writer := io.Pipe()
	x.startWith(0, in, nil)
	x.startWith(1, bytes.NewReader(nil), writer)
	x.run(100 * time.Second)
	if taken := len(x.messages[0]) - in.Len(); taken > arq.Narrow.WindowBytes+inputChunkBytes || !strings.Contains(x.log.String(), "its reader has stalled") {
		t.Fatalf("took %d bytes of the input; the log:\n%s", taken, &x.log)
	}
	got := make(chan []byte)
	go func() { got <- must(io.ReadAll(reader)) }()
	x.finish("", "")
	if !bytes.Equal(<-got, x.messages[0]) {
		t.Error("the output differs")
	}
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) {
	return 0, &fs.PathError{Op: "write", Path: "/private/name", Err: syscall.ENOSPC}
}

func TestBothEndsLearnOfAFailure(t *testing.T) {
	x := newExchange(t, 5, 0.5, 100_000, 100_000)
	x.start(0)
	x.startWith(1, bytes.NewReader(x.messages[1]), fullDisk{})
	x.finish(`the peer has failed: "no space left on device"`, "writing the output: write /private/name: no space")

	x.startWith(1, iotest.ErrReader(syscall.EIO), io.Discard)
	x.start(0)
	x.finish(`the peer has failed: "input/output error"`, "reading the input")
}

// corrupter changes one data byte, as a block would that passed its check wrongly.
type corrupter struct {
	Live
	done bool
}

func (c *corrupter) Deliver(block []byte) {
	if !c.done && block[0] == arq.Narrow.Tag|1 && c.Counters().ReceivedBytes > 0 {
		c.done = true
		block[20] ^= 1
	}
	c.Live.Deliver(block)
}

func TestWrongByteNeverBecomesAFile(t *testing.T) {
	x := newExchange(t, 1, 0, 20_000, 0)
	x.start(0, 1)
	x.stations[1].Live = &corrupter{Live: x.stations[1].Live}
	x.finish("sender's hash", "sender's hash")
	if exists(x.path(1)) || exists(x.path(1)+partSuffix) {
		t.Error("the wrong bytes were kept")
	}
}

func TestSilentPeerIsReportedWithItsCause(t *testing.T) {
	for want, link := range map[string]Link{
		"the relay is not heard":                   {},
		"this source is not in step":               {RelayHeard: true},
		"the relay does not hear the other source": {RelayHeard: true, Aligned: true},
		"none of its blocks decodes":               {RelayHeard: true, Aligned: true, PeerHeard: true},
	} {
		x := newExchange(t, 1, 0, 1_000_000, 0)
		x.start(0, 1)
		x.run(time.Second)
		if err := x.stations[1].Close(); err == nil || !strings.Contains(err.Error(), "incomplete") {
			t.Errorf("closing early: got %v", err)
		}
		x.kill(1)
		link.Now = x.link.Now
		x.link = link
		x.run(firstWarning + time.Second)
		if !strings.Contains(x.log.String(), want) {
			t.Errorf("no warning %q in:\n%s", want, &x.log)
		}
		x.finish(want)
		if !errors.Is(x.stations[0].err, ErrPeerGone) || x.link.Now.Round(time.Second) != 61*time.Second {
			t.Errorf("got %v at %v", x.stations[0].err, x.link.Now)
		}
	}
}

type deaf struct{ Live }

func (deaf) Deliver([]byte) {}

func TestOneWayLinkIsNamed(t *testing.T) {
	x := newExchange(t, 1, 0, 10, 10)
	x.start(0, 1)
	x.stations[1].Live = deaf{x.stations[1].Live}
	x.finish("it does not receive ours", "none of its blocks decodes")
}

func TestPeersThatDisagreeBothSaySo(t *testing.T) {
	x := newExchange(t, 5, 0.3, 10, 10)
	x.start(0)
	x.put(1, must(NewUDP(x.config(), UDPConfig{Listen: "0"})))
	x.finish("the peer carries UDP datagrams", "the peer carries a file or stream")

	x = newExchange(t, 5, 0.3, 10, 10)
	x.start(0)
	x.put(1, must(NewRaw(x.config(), RawConfig{In: bytes.NewReader(nil), Out: io.Discard})))
	x.finish("the peer sends raw blocks", "the peer uses ARQ")
}

func TestSteadyStateDoesNotAllocate(t *testing.T) {
	x := newExchange(t, 5, 0.2, 2_000_000, 2_000_000)
	x.start(0, 1)
	x.run(time.Second)
	// The average is rounded down, which leaves out the scheduler's rare ones.
	if got := testing.AllocsPerRun(20, func() { x.run(400 * time.Millisecond) }); got != 0 {
		t.Errorf("got %v allocations in 100 slots", got)
	}
}

// FuzzMessages plays a peer that speaks ARQ correctly but streams anything.
func FuzzMessages(f *testing.F) {
	message, sum := []byte("message"), newTally()
	frame := func(kind messageKind, body []byte) []byte {
		return append([]byte{byte(kind), 0, byte(len(body))}, body...)
	}
	have := frame(messageHave, append(sum.prefix().encode(), 1))
	sum.add(message)
	f.Add(slices.Concat(have, frame(messageStart, make([]byte, 16)), frame(messageData, message), frame(messageEnd, sum.prefix().encode())))
	f.Add(slices.Concat(have, frame(messagePacket, message)))
	f.Fuzz(func(t *testing.T, stream []byte) {
		var out bytes.Buffer
		endpoint := must(NewTransfer(Config{BlockBytes: longBlock, Lockstep: true, SessionID: 1}, bytes.NewReader(message), StreamOutput(&out)))
		peer, block := arq.New(arq.Narrow, 2, byte(serviceTransfer)), make([]byte, longBlock)
		peer.Write(stream)
		for range 10 + len(stream)/400 {
			_, _ = endpoint.Tick(Link{})
			endpoint.Fill(block)
			peer.Deliver(block)
			peer.Consume(peer.Readable())
			peer.Fill(block)
			endpoint.Deliver(block)
		}
		got := newTally()
		got.add(out.Bytes())
		if endpoint.Close() == nil && !bytes.Contains(stream, got.prefix().encode()) {
			t.Errorf("accepted %q without its hash", out.Bytes())
		}
	})
}

func TestGoodputNeverExceedsTheLink(t *testing.T) {
	const size = 3000
	// A message spans at least this long, from its first slot to its last.
	const least = (size/(blocksPerSlot*shortBlock) - 1) * slotTime
	for seed := range uint64(20) {
		x := newExchange(t, 8, 0.3, size, 0)
		x.random = rand.New(rand.NewPCG(seed, 0))
		x.start(0, 1)
		x.finish("", "")
		if c := x.stations[1].Counters(); c.LastData-c.FirstData < least {
			t.Errorf("seed %d: %d bytes took %v, but need %v", seed, size, c.LastData-c.FirstData, least)
		}
	}
}
