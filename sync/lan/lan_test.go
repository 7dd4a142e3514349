package lan

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"twrelay/phy/frame"
)

func open(t *testing.T, cfg Config) *Channel {
	t.Helper()
	c, err := Open(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); {
		if time.Since(start) > 20*time.Second {
			t.Fatal("never happened:", what)
		}
	}
}

func connect(t *testing.T) (source, relay *Channel) {
	t.Helper()
	key := NewKey()
	relay = open(t, Config{Address: ":0", Key: key, Role: frame.Relay})
	source = open(t, Config{Address: relay.Address(), Key: key, Role: frame.B})
	eventually(t, "the handshake", func() bool {
		source.Receive()
		source.Send(frame.Relay, Message{})
		from, _, ok := relay.Receive()
		return ok && from == frame.B
	})
	return source, relay
}

func TestReportsCrossLoopbackWithoutAllocating(t *testing.T) {
	source, relay := connect(t)
	for _, end := range []*Channel{source, relay} {
		if !strings.HasPrefix(end.Address(), "127.0.0.1:") {
			t.Errorf("listening on %s without having been told to", end.Address())
		}
	}
	arrived := func() bool {
		from, m, ok := source.Receive()
		return ok && from == frame.Relay && m == sampleMessage
	}
	allocations := testing.AllocsPerRun(100, func() {
		relay.Send(frame.B, sampleMessage)
		eventually(t, "the report", arrived)
	})
	if allocations > 0 {
		t.Errorf("a report costs %v allocations", allocations)
	}
}

func TestRefusalsAreCountedAndHarmless(t *testing.T) {
	source, relay := connect(t)
	open(t, Config{Address: relay.Address(), Key: NewKey(), Role: frame.A}).Send(frame.Relay, Message{Phase: Listen})
	stray, err := net.Dial("udp", relay.Address())
	if err != nil {
		t.Fatal(err)
	}
	defer stray.Close()
	for _, size := range []int{0, 5, 1400} {
		if _, err := stray.Write(make([]byte, size)); err != nil {
			t.Fatal(err)
		}
	}
	source.Send(frame.Relay, Message{Phase: Listen, Turn: 5})
	var got Message
	eventually(t, "four refusals and a message", func() bool {
		if from, m, ok := relay.Receive(); ok {
			if got = m; from != frame.B {
				t.Fatalf("accepted %+v from %v", m, from)
			}
		}
		return relay.Refused() == 4 && got.Turn == 5
	})
}

func TestNoKeyNoChannel(t *testing.T) {
	if _, err := Open(Config{Address: ":0", Role: frame.Relay}); err == nil {
		t.Error("opened without a key")
	}
}

func TestReadKey(t *testing.T) {
	read := func(text string) (Key, error) {
		path := filepath.Join(t.TempDir(), "rig.key")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return ReadKey(path)
	}
	const secret = "0123456789abcdef"
	want, err := read(secret)
	if err != nil {
		t.Fatal(err)
	}
	if got, err := read("\uFEFF" + secret + "\r\n"); err != nil || got != want {
		t.Errorf("an editor changed the key (%v)", err)
	}
	if got, _ := read(secret + "0"); got == want {
		t.Error("two secrets gave one key")
	}
	for _, text := range []string{"", secret[1:], strings.Repeat("x", maxKeyBytes+1)} {
		if _, err := read(text); err == nil {
			t.Errorf("accepted a key of %d bytes", len(text))
		}
	}
	if _, err := ReadKey(filepath.Join(t.TempDir(), "none")); err == nil || !strings.Contains(err.Error(), "/dev/urandom") {
		t.Errorf("a missing key gives no remedy: %v", err)
	}
	if got := fmt.Sprint(want); got != "(secret)" {
		t.Errorf("a key prints as %s", got)
	}
}
