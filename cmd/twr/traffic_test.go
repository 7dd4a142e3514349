package main

import (
	"bytes"
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"twrelay/phy/frame"
	"twrelay/sim/air"
)

func TestTrafficFlagsRefuseMistakes(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, name := range []string{"message", "precious"} {
		if err := os.WriteFile(name, []byte(name), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	format, err := frame.New(frame.Config{})
	if err != nil {
		t.Fatal(err)
	}
	for _, test := range []struct {
		flags trafficFlags
		want  string
		usage bool
	}{
		{trafficFlags{UDP: "0", TUN: "twr0"}, "choose one", true},
		{trafficFlags{UDP: "0", Raw: true}, "do not go with", true},
		{trafficFlags{SendAtOnce: true}, "needs --raw", true},
		{trafficFlags{QueueBytes: 1}, "needs --udp", true},
		{trafficFlags{In: "message", Out: "./message", Force: true, Raw: true}, "is also the input", true},
		{trafficFlags{In: "absent", Out: "new"}, "no such file", false},
		{trafficFlags{In: ".", Out: "new"}, "is a directory", false},
		{trafficFlags{In: "message", Out: "."}, "is a directory", false},
		{trafficFlags{In: "message", Out: "absent/new"}, "no such file", false},
		{trafficFlags{In: "message", Out: "precious"}, "give --force", false},
		{trafficFlags{In: "message", Out: "precious", Raw: true}, "give --force", false},
	} {
		_, err := test.flags.open(format, true, zerolog.Nop())
		if _, usage := errors.AsType[usageError](err); err == nil || !strings.Contains(err.Error(), test.want) || usage != test.usage {
			t.Errorf("%+v: got %v, want %q", test.flags, err, test.want)
		}
	}
	if kept, _ := os.ReadFile("precious"); string(kept) != "precious" {
		t.Error("an existing output was changed")
	}
	if left, _ := filepath.Glob("*"); len(left) != 2 {
		t.Errorf("got the files %v", left)
	}
}

// newCleanTestbed has a relay on a channel that loses nothing.
func newCleanTestbed(t *testing.T, mcs string) *testbed {
	config := air.Typical(1)
	config.SetChannel(0.8 + 0.6i)
	config.WaitForAll = true
	b := newTestbed(t, config, 0)
	b.mcs = mcs
	b.start(nil, "relay")
	return b
}

// inBothFormats runs a test with the paper's link and with the adaptive one.
func inBothFormats(t *testing.T, test func(t *testing.T, mcs string)) {
	for _, mcs := range []string{"paper", "auto"} {
		t.Run(mcs, func(t *testing.T) { test(t, mcs) })
	}
}

func TestRawTrafficBetweenFileAndPipes(t *testing.T) { inBothFormats(t, testRawTraffic) }

func testRawTraffic(t *testing.T, mcs string) {
	b, folder := newCleanTestbed(t, mcs), t.TempDir()
	in, out, message := filepath.Join(folder, "in"), filepath.Join(folder, "out"), bytes.Repeat([]byte("from A "), 3000)
	b.check(os.WriteFile(in, message, 0o600))
	var atB sharedText
	sourceA := b.start(nil, "source", "--id", "a", "--raw", "--in", in, "--out", out)
	sourceB := b.start(func(cmd *exec.Cmd) { cmd.Stdin, cmd.Stdout = strings.NewReader("from B"), &atB }, "source", "--id", "b", "--raw")
	b.expectExit(sourceA, time.Minute, 0, "")
	b.expectExit(sourceB, time.Minute, 0, "")
	if atA, _ := os.ReadFile(out); string(atA) != "from B" || atB.String() != string(message) {
		t.Errorf("got %q at A and %d bytes at B", atA, len(atB.String()))
	}
}

// The reader of B's output is cat, which feeds B's input. So B's message can
// end only if its output is closed while B still runs.
func TestEchoThroughNamedPipes(t *testing.T) {
	b, folder := newCleanTestbed(t, "paper"), t.TempDir()
	in, out := filepath.Join(folder, "in"), filepath.Join(folder, "out")
	b.check(errors.Join(syscall.Mkfifo(in, 0o600), syscall.Mkfifo(out, 0o600)))
	echo := exec.CommandContext(t.Context(), "sh", "-c", `exec cat <"$0" >"$1"`, out, in)
	b.check(echo.Start())
	var answer sharedText
	sourceA := b.start(func(cmd *exec.Cmd) { cmd.Stdin, cmd.Stdout = strings.NewReader("hello"), &answer }, "source", "--id", "a")
	sourceB := b.start(nil, "source", "--id", "b", "--in", in, "--out", out)
	b.expectExit(sourceA, time.Minute, 0, "")
	b.expectExit(sourceB, time.Minute, 0, "")
	if err := echo.Wait(); err != nil || answer.String() != "hello" {
		t.Errorf("got %q and %v", answer.String(), err)
	}
}

func TestClosedStandardOutputIsAnErrorAtBothEnds(t *testing.T) {
	b := newCleanTestbed(t, "paper")
	reader, writer, err := os.Pipe()
	b.check(errors.Join(err, reader.Close()))
	defer writer.Close()
	sourceA := b.start(nil, "source", "--id", "a", "--in", "/dev/zero")
	sourceB := b.start(func(cmd *exec.Cmd) { cmd.Stdout = writer }, "source", "--id", "b")
	b.expectExit(sourceA, time.Minute, exitFailed, `the peer has failed: "broken pipe"`)
	b.expectExit(sourceB, time.Minute, exitFailed, "writing the output")
}

func TestUDPBridgeCarriesADatagram(t *testing.T) { inBothFormats(t, testUDPBridge) }

func testUDPBridge(t *testing.T, mcs string) {
	b := newCleanTestbed(t, mcs)
	application, err := net.ListenPacket("udp", "127.0.0.1:0")
	b.check(err)
	defer application.Close()
	sourceA := b.start(nil, "source", "--id", "a", "--udp", "0")
	b.start(nil, "source", "--id", "b", "--udp-to", application.LocalAddr().String())
	b.await("the bridge", time.Minute, func() bool { return sourceA.log.contains("bridging UDP") })
	bridge, err := net.ResolveUDPAddr("udp", regexp.MustCompile(`bridging UDP address=(\S+)`).FindStringSubmatch(sourceA.log.String())[1])
	b.check(err)
	want, got := bytes.Repeat([]byte("datagram"), 500), make([]byte, 8000)
	_, err = application.WriteTo(want, bridge)
	b.check(errors.Join(err, application.SetReadDeadline(time.Now().Add(2*time.Minute))))
	if size, _, err := application.ReadFrom(got); err != nil || !bytes.Equal(got[:size], want) {
		t.Errorf("got %d bytes and %v", size, err)
	}
}
