package zmq

import (
	"bytes"
	"encoding/binary"
	"io"
	"math"
	"net"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"twrelay/internal/testkit/gnuradiotest"
	"twrelay/radio"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// opening is what a peer of the given socket type says first.
func opening(socket string) []byte {
	greeting := [greetingBytes]byte{0: 0xff, 9: 0x7f, 10: 3, 11: 1, 12: 'N', 'U', 'L', 'L'}
	return appendFrame(greeting[:], flagCommand, []byte("\x05READY\x0bSocket-Type\x00\x00\x00"+string(rune(len(socket)))+socket))
}

// fakeSink listens as a flowgraph's sink would, and opens a radio on it.
func fakeSink(t *testing.T, clock Clock, stall time.Duration) (r *Radio, accept func(first []byte) net.Conn) {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	r = open(t, Config{Receive: "tcp://" + listener.Addr().String(), Transmit: gnuradiotest.Prefix(t) + "tx", Clock: clock, LatencySamples: 2048}, stall)
	return r, func(first []byte) net.Conn {
		conn, err := listener.Accept()
		if err == nil {
			t.Cleanup(func() { _ = conn.Close() })
			_, err = conn.Write(first)
		}
		if err != nil {
			t.Fatal(err)
		}
		return conn
	}
}

func readUntil(t *testing.T, r *Radio, dst []complex64, done func(radio.Chunk) bool) radio.Chunk {
	t.Helper()
	for ctx := patient(t); ; {
		chunk, err := r.Read(ctx, dst)
		if err != nil {
			t.Fatal(err)
		}
		if done(chunk) {
			return chunk
		}
	}
}

func TestRestartedFlowgraphIsTakenUpAgain(t *testing.T) {
	r, accept := fakeSink(t, SharedClock, never)
	nanAndOne := binary.LittleEndian.AppendUint64(nil, uint64(math.Float32bits(1))<<32|0x7fc00000)
	got := make([]complex64, 1)
	conn := accept(appendFrame(opening("PUSH"), 0, nanAndOne))
	if readUntil(t, r, got, func(c radio.Chunk) bool { return c.Len > 0 }); got[0] != 1i {
		t.Errorf("got %v, want the NaN replaced by zero", got[0])
	}
	_ = conn.Close()
	readUntil(t, r, got, func(c radio.Chunk) bool { return c.Events&radio.Unplugged != 0 })
	accept(appendFrame(opening("PUSH"), 0, nanAndOne))
	if chunk := readUntil(t, r, got, func(c radio.Chunk) bool { return c.Len > 0 }); chunk.At != 1 || chunk.Events != radio.Replugged {
		t.Errorf("got %+v, want sample 1, replugged", chunk)
	}
}

func TestSlowNodeLosesOldestSamples(t *testing.T) {
	r, accept := fakeSink(t, SharedClock, never)
	const excess = 5000
	total := len(r.rx) + excess
	accept(appendFrame(opening("PUSH"), 0, make([]byte, total*sampleBytes)))
	for ctx := patient(t); r.Earliest() < int64(total); {
		select {
		case <-r.readable:
		case <-ctx.Done():
			t.Fatal(ctx.Err())
		}
	}
	if err := r.Write(make([]complex64, 10), int64(total)-1); err != nil {
		t.Fatal(err)
	}
	chunk := readUntil(t, r, make([]complex64, 10), func(radio.Chunk) bool { return true })
	if want := (radio.Chunk{At: excess, Len: 10, Events: radio.Overflow | radio.Late}); chunk != want {
		t.Errorf("got %+v, want %+v", chunk, want)
	}
	if r.Write(make([]complex64, 1), int64(total)) == nil {
		t.Error("an overlapping write was accepted")
	}
}

func TestTimeRunsOnWhileASimulatedChannelStandsStill(t *testing.T) {
	for _, connects := range []bool{true, false} {
		r, accept := fakeSink(t, NoClock, time.Millisecond)
		if connects {
			accept(appendFrame(opening("PUSH"), 0, make([]byte, 80)))
		}
		var events radio.Events
		chunk := readUntil(t, r, make([]complex64, 1000), func(c radio.Chunk) bool { events |= c.Events; return c.At >= 20000 })
		if end := chunk.At + int64(chunk.Len); events != 0 || r.Earliest() != end {
			t.Errorf("connects %v: got events %v, and the transmitter at %d with the receiver at %d", connects, events, r.Earliest(), end)
		}
	}
}

func TestWrongPeerIsNamed(t *testing.T) {
	for want, first := range map[string][]byte{
		"use a ZMQ PUSH Sink":   opening("REP"),
		"does not speak ZeroMQ": bytes.Repeat([]byte("HTTP/1.1 400\n"), 10),
		"type to complex":       appendFrame(opening("PUB"), 0, make([]byte, 12)),
	} {
		r, accept := fakeSink(t, SharedClock, never)
		accept(first)
		wantReadError(t, r, want)
	}
}

func TestOpenRefusesBadSettings(t *testing.T) {
	prefix := gnuradiotest.Prefix(t)
	open(t, Config{Receive: prefix + "rx", Transmit: prefix + "taken"}, never)
	for want, config := range map[string]Config{
		"sample rate":     {Receive: prefix + "rx", Transmit: prefix + "tx"},
		"unknown clock":   {Receive: prefix + "rx", Transmit: prefix + "tx", RateHz: 1, Clock: "gps"},
		"latency of -1":   {Receive: prefix + "rx", Transmit: prefix + "tx", RateHz: 1, LatencySamples: -1},
		"both directions": {Receive: prefix + "rx", Transmit: prefix + "rx", RateHz: 1},
		"receive address": {Receive: "127.0.0.1:5601", Transmit: prefix + "tx", RateHz: 1},
		`"tcp://:5602"`:   {Receive: prefix + "rx", Transmit: "tcp://:5602", RateHz: 1},
		"in use":          {Receive: prefix + "rx", Transmit: prefix + "taken", RateHz: 1},
	} {
		if _, err := Open(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want it to mention %q", err, want)
		}
	}
}

func FuzzWire(f *testing.F) {
	f.Add(appendFrame(opening("PUSH"), 0, make([]byte, 800)))
	f.Add(appendFrame(appendFrame(opening("PUB"), flagMore, []byte("key")), 0, make([]byte, 16)))
	f.Fuzz(func(t *testing.T, stream []byte) {
		conn := struct {
			io.Reader
			io.Writer
		}{bytes.NewReader(stream), io.Discard}
		w, err := handshake(conn, map[string]string{"PUSH": "PULL", "PUB": "SUB"}, "")
		if err != nil {
			return
		}
		delivered := 0
		_ = w.readSamples(func(samples []complex64) error { delivered += len(samples); return nil })
		if delivered*sampleBytes > len(stream) {
			t.Fatalf("%d samples from %d bytes", delivered, len(stream))
		}
	})
}
