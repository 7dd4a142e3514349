package release

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
)

// cast says which version runs each process.
type cast struct{ air, relay, a, b version }

func allFrom(v version) cast { return cast{v, v, v, v} }

func (c cast) String() string {
	return fmt.Sprintf("air=%s,relay=%s,a=%s,b=%s", c.air.name, c.relay.name, c.a.name, c.b.name)
}

// settings are further flags: for the air, for all nodes and for the sources.
type settings struct{ air, nodes, sources string }

// exchange is a folder in which A sends a.bin and B sends b.bin.
type exchange struct{ folder }

func newExchange(t *testing.T) exchange {
	e := exchange{newFolder(t)}
	e.writeRandom("a.bin", 20_000)
	e.writeRandom("b.bin", 7_001)
	return e
}

// play runs the four processes until the sources exit, with the given status.
func (e exchange) play(c cast, s settings, sourceStatus int) {
	e.Helper()
	// The duration ends a link that never carries anything.
	air := e.start(c.air, "air --listen ./air.sock --wait-for-all --duration 10s --esn0 18 "+s.air)
	node := " --air ./air.sock --log-format json " + s.nodes
	relay := e.start(c.relay, "relay --summary relay.json"+node)
	a := e.start(c.a, "source --id a --in a.bin --out at-a.bin --summary a.json "+s.sources+node)
	b := e.start(c.b, "source --id b --in b.bin --out at-b.bin --summary b.json "+s.sources+node)
	e.finish(a, sourceStatus)
	e.finish(b, sourceStatus)
	_ = air.Process.Signal(os.Interrupt) // Its time may be up already.
	e.write("air.json", e.finish(air, 0))
	e.finish(relay, 0)
	e.write("relay.log", relay.stderr.String())
}

// run exchanges the files.
func (e exchange) run(c cast, s settings) {
	e.Helper()
	e.play(c, s, 0)
	e.expectSame("at-b.bin", "a.bin")
	e.expectSame("at-a.bin", "b.bin")
}

func TestNodesInEveryMix(t *testing.T) {
	t.Parallel()
	versions := [2]version{released, current}
	for mix := 1; mix < 16; mix++ {
		c := cast{versions[mix>>3], versions[mix>>2&1], versions[mix>>1&1], versions[mix&1]}
		t.Run(c.String(), func(t *testing.T) {
			t.Parallel()
			newExchange(t).run(c, settings{})
		})
	}
}

func TestMixedNodesWithOtherSettings(t *testing.T) {
	t.Parallel()
	for name, s := range map[string]settings{
		"routed":    {sources: "--mode routed"},
		"raw":       {air: "--channel 0.5,0.5 --esn0 25", sources: "--raw"},
		"long code": {nodes: "--code long --scheme joint --link 7"},
		"waveform":  {air: "--channel 0.3,0.9", nodes: "--carriers 128 --prefix 16"},
	} {
		for _, c := range []cast{{released, current, released, current}, {current, released, released, current}} {
			t.Run(name+"/"+c.String(), func(t *testing.T) {
				t.Parallel()
				newExchange(t).run(c, s)
			})
		}
	}
}

func TestAHalfFinishedTransferResumes(t *testing.T) {
	t.Parallel()
	const size = 200_000
	e := newExchange(t)
	e.writeRandom("a.bin", size)
	e.writeRandom("b.bin", size+1)
	e.play(allFrom(released), settings{air: "--duration 1s"}, 1)
	kept := len(e.read("at-b.bin.twr-part"))
	if kept < size/10 || kept == size {
		t.Fatalf("release 1 left %d of %d bytes", kept, size)
	}
	e.tool("rm", "relay.json", "a.json", "b.json")
	e.run(allFrom(current), settings{})
	if got := e.receivedBytes("b.json"); got != size-kept {
		t.Errorf("received %d more bytes, where %d were missing", got, size-kept)
	}
}

func (e exchange) receivedBytes(summary string) int {
	var counts struct {
		Traffic struct {
			ReceivedBytes int `json:"received_bytes"`
		}
	}
	if err := json.Unmarshal([]byte(e.read(summary)), &counts); err != nil {
		e.Fatal(err)
	}
	return counts.Traffic.ReceivedBytes
}

func TestRelease1NamesFormat2(t *testing.T) {
	t.Parallel()
	const cause = "frame format version 2 and this node version 1"
	e := newExchange(t)
	air := e.start(current, "air --listen ./air.sock --wait-for-all --duration 1s")
	e.start(current, "relay --air ./air.sock --mcs auto")
	old := e.start(released, "source --air ./air.sock --id a --in a.bin --out at-a.bin")
	e.start(current, "source --air ./air.sock --mcs auto --id b --in b.bin --out at-b.bin")
	if e.finish(old, 1); !strings.Contains(old.stderr.String(), cause) {
		t.Errorf("the source said:\n%s", &old.stderr)
	}
	e.finish(air, 0)

	// Sources wait for a relay that they understand, so only a recording brings them to an old one.
	e.finish(e.start(current, "iq send --id a --mcs qpsk-1.00 --rate 2M --in a.bin --out up.sigmf"), 0)
	old = e.start(released, "iq relay --in up.sigmf --out down.sigmf")
	if e.finish(old, 1); !strings.Contains(old.stderr.String(), cause) {
		t.Errorf("the relay said:\n%s", &old.stderr)
	}
}
