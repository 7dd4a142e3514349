package airlink

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/testkit/property"
	"twrelay/radio"
)

// The tests of sim/air run this back end against the real air.

var testWelcome = Welcome{Pacing: radio.Lockstep, RateHz: 2e6, Slowdown: 1, ChunkSamples: 8, LeadSamples: 8, QueueSamples: 64}

func welcomeBytes(w Welcome) []byte {
	var out bytes.Buffer
	_ = WriteGreeting(&out, w)
	return out.Bytes()
}

// scripted is a peer that says fixed bytes, ignores what it is told and hangs up.
type scripted struct {
	net.Conn
	script io.Reader
}

func (s scripted) Read(p []byte) (int, error) { return s.script.Read(p) }
func (scripted) Write(p []byte) (int, error)  { return len(p), nil }
func (scripted) Close() error                 { return nil }

// hear returns the error that ends a link whose air says script.
func hear(t *testing.T, script []byte) error {
	r, err := Join(t.Context(), scripted{script: bytes.NewReader(script)}, Hello{})
	if err != nil {
		return err
	}
	defer r.Close()
	for buffer := make([]complex64, 5); err == nil; {
		_, err = r.Read(t.Context(), buffer)
	}
	return err
}

func TestOnlyAnEndMessageEndsTheStreamCleanly(t *testing.T) {
	welcome := welcomeBytes(testWelcome)
	if err := hear(t, Header{Kind: End}.appendTo(slices.Clone(welcome), 0)); !errors.Is(err, io.EOF) {
		t.Errorf("after End: %v", err)
	}
	for want, script := range map[string][]byte{
		"no greeting":      nil,
		"does not speak":   []byte("HTTP/1.1 400 Bad Request\r\n"),
		"speaks version 2": slices.Concat(magic[:], []byte{2, 0}),
		"out of range":     welcomeBytes(Welcome{}),
		"went away: EOF":   welcome,
		"went away: unexp": append(Header{Kind: Received}.appendTo(slices.Clone(welcome), 8), 1),
		"over the limit":   Header{Kind: Received}.appendTo(slices.Clone(welcome), 9),
		"message kind 77":  Header{Kind: 77}.appendTo(slices.Clone(welcome), 0),
		"count is out of":  Header{Kind: Received, At: -1}.appendTo(slices.Clone(welcome), 0),
	} {
		if err := hear(t, script); errors.Is(err, io.EOF) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzMessages(f *testing.F) {
	f.Add(append(Header{Kind: Received, At: 3}.appendTo(nil, 1), make([]byte, sampleBytes+headerBytes)...))
	f.Fuzz(func(t *testing.T, script []byte) {
		if err := hear(t, append(welcomeBytes(testWelcome), script...)); errors.Is(err, io.EOF) && !bytes.Contains(script, []byte{byte(End)}) {
			t.Error("a clean end without an End message")
		}
	})
}

func TestMessagesSurviveTheWire(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		near, far := net.Pipe()
		sender, receiver := NewConn(near, 4), NewConn(far, 4)
		defer sender.Close()
		defer receiver.Close()
		header := Header{
			Kind: Received, Events: radio.Events(rapid.Byte().Draw(t, "events")),
			At: rapid.Int64Range(0, 1<<62).Draw(t, "at"), Earliest: rapid.Int64Range(0, 1<<62).Draw(t, "earliest"),
		}
		samples := slices.Repeat([]complex64{complex(rapid.Float32().Draw(t, "i"), -1)}, rapid.IntRange(0, 40).Draw(t, "length"))
		sender.Send(header, samples)
		if got, gotSamples, err := receiver.Receive(make([]complex64, 40)); err != nil || got != header || !slices.Equal(gotSamples, samples) {
			t.Fatalf("got %+v, %v, %v", got, gotSamples, err)
		}
	})
}

func TestAddresses(t *testing.T) {
	for address, want := range map[string]string{
		"": "tcp " + DefaultAddress, ":9": "tcp 127.0.0.1:9", "[::1]:9": "tcp [::1]:9",
		"unix:air": "unix air", "air.sock": "unix air.sock", "/run/a:b": "unix /run/a:b",
	} {
		if network, place := splitAddress(address); network+" "+place != want {
			t.Errorf("%q is %s %s, want %s", address, network, place, want)
		}
	}
}

func TestListenReplacesOnlyDeadSockets(t *testing.T) {
	t.Chdir(t.TempDir())
	live, err := Listen(t.Context(), "air.sock")
	if err != nil {
		t.Fatal(err)
	}
	if _, err := Listen(t.Context(), "air.sock"); err == nil {
		t.Error("took over a socket in use")
	}
	live.(*net.UnixListener).SetUnlinkOnClose(false)
	live.Close()
	if live, err = Listen(t.Context(), "air.sock"); err != nil {
		t.Fatalf("after a crash: %v", err)
	}
	live.Close()

	file, _ := filepath.Abs("notes")
	if err := os.WriteFile(file, []byte("kept"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err = Listen(t.Context(), file)
	if kept, _ := os.ReadFile(file); err == nil || string(kept) != "kept" {
		t.Errorf("listening on a file: %v, and it holds %q", err, kept)
	}
}
