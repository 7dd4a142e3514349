package lan

import (
	"bytes"
	"errors"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/testkit/property"
	"twrelay/phy/frame"
)

var sampleMessage = Message{
	Phase: Send, Turn: 1 << 31, Slot: 4095, EndSlot: 17,
	Reports: [2]frame.Report{
		{Heard: true, Payload: true, Number: 65535, LateSamples: -3210.25, CarrierSpacings: 1.5, ExcessDB: -6},
		{Heard: true, Number: 9, LateSamples: 0.015625},
	},
}

// introduce runs the handshake of a source that has just started.
func introduce(t *testing.T, source, relay *guard) {
	t.Helper()
	var p packet
	if err := relay.open(&p, source.seal(nil, frame.Relay, Message{})); !errors.Is(err, errUnproven) {
		t.Fatalf("a source's first word: got %v, want %v", err, errUnproven)
	}
	if err := source.open(&p, relay.answer(nil, &p)); err != nil {
		t.Fatalf("the relay's answer: %v", err)
	}
	if err := relay.open(&p, source.seal(nil, frame.Relay, Message{})); err != nil {
		t.Fatalf("the source's second word: %v", err)
	}
}

func introduced(t *testing.T, key Key) (source, relay *guard) {
	t.Helper()
	source, relay = newGuard(key, 3, frame.A), newGuard(key, 3, frame.Relay)
	introduce(t, source, relay)
	return source, relay
}

func TestEveryBitIsAuthenticated(t *testing.T) {
	source, relay := introduced(t, NewKey())
	datagram := relay.seal(nil, frame.A, sampleMessage)
	var p packet
	for bit := range 8 * len(datagram) {
		changed := slices.Clone(datagram)
		changed[bit/8] ^= 1 << (bit % 8)
		if err := source.open(&p, changed); err == nil || errors.Is(err, errUnproven) {
			t.Fatalf("with bit %d flipped: got %v", bit, err)
		}
	}
	if err := source.open(&p, datagram); err != nil || p.Message != sampleMessage {
		t.Fatalf("got %+v, %v; want %+v", p.Message, err, sampleMessage)
	}
}

func TestDatagramsForOthersAreRefused(t *testing.T) {
	key := NewKey()
	source, relay := introduced(t, key)
	for name, c := range map[string]struct {
		datagram []byte
		want     error
	}{
		"another key":       {newGuard(NewKey(), 3, frame.Relay).seal(nil, frame.A, sampleMessage), errForged},
		"another link":      {newGuard(key, 4, frame.Relay).seal(nil, frame.A, sampleMessage), errMisplaced},
		"for B":             {relay.seal(nil, frame.B, sampleMessage), errMisplaced},
		"from B":            {newGuard(key, 3, frame.B).seal(nil, frame.A, sampleMessage), errMisplaced},
		"its own, mirrored": {source.seal(nil, frame.Relay, sampleMessage), errMisplaced},
		"a later version":   {append([]byte("twr\x02"), make([]byte, 200)...), errVersion},
		"not a number":      {relay.seal(nil, frame.A, Message{Reports: [2]frame.Report{{LateSamples: math.NaN()}}}), errMalformed},
	} {
		if err := source.open(new(packet), c.datagram); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestReplaysFailAcrossRestarts(t *testing.T) {
	key := NewKey()
	source, relay := introduced(t, key)
	order := relay.seal(nil, frame.A, sampleMessage)
	var p packet
	if err := source.open(&p, order); err != nil {
		t.Fatal(err)
	}
	if err := source.open(&p, order); !errors.Is(err, errReplayed) {
		t.Errorf("in the same run: got %v, want %v", err, errReplayed)
	}
	relay = newGuard(key, 3, frame.Relay)
	introduce(t, source, relay)
	if err := source.open(&p, order); !errors.Is(err, errUnproven) {
		t.Errorf("after the sender restarted: got %v, want %v", err, errUnproven)
	}
	source = newGuard(key, 3, frame.A)
	introduce(t, source, relay)
	if err := source.open(&p, order); !errors.Is(err, errUnproven) {
		t.Errorf("after the receiver restarted: got %v, want %v", err, errUnproven)
	}
}

// The network delivers any datagram ever sent, any number of times and in any
// order, while both ends restart at will.
func TestNothingIsAcceptedTwiceAndTheLinkComesBack(t *testing.T) {
	key, roles := NewKey(), [2]frame.Role{frame.A, frame.Relay}
	property.Check(t, func(t *rapid.T) {
		ends := [2]*guard{newGuard(key, 0, roles[0]), newGuard(key, 0, roles[1])}
		var sentTo [2][][]byte
		accepted := map[string]bool{}
		deliver := func(to int, datagram []byte) (err error) {
			var p packet
			switch err = ends[to].open(&p, datagram); {
			case err == nil && accepted[string(datagram)]:
				t.Fatal("a datagram was accepted twice")
			case err == nil:
				accepted[string(datagram)] = true
			case errors.Is(err, errUnproven):
				sentTo[1-to] = append(sentTo[1-to], ends[to].answer(nil, &p))
			}
			return err
		}
		latest := func(to int) []byte { return sentTo[to][len(sentTo[to])-1] }
		send := func(to int) error {
			sentTo[to] = append(sentTo[to], ends[1-to].seal(nil, roles[to], Message{}))
			err := deliver(to, latest(to))
			if errors.Is(err, errUnproven) {
				_ = deliver(1-to, latest(1-to))
			}
			return err
		}
		for range 100 {
			end := rapid.IntRange(0, 1).Draw(t, "end")
			switch action := rapid.IntRange(0, 9).Draw(t, "action"); {
			case action == 0:
				ends[end] = newGuard(key, 0, roles[end])
			case action < 4 || len(sentTo[end]) == 0:
				_ = send(end)
			default:
				_ = deliver(end, rapid.SampledFrom(sentTo[end]).Draw(t, "replay"))
			}
		}
		_ = send(1)
		if up, down := send(1), send(0); up != nil || down != nil {
			t.Fatalf("after one exchange the link is still down: %v, %v", up, down)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add((&packet{from: frame.Relay, Message: sampleMessage}).appendTo(nil))
	f.Add([]byte("twr"))
	receiver := newGuard(NewKey(), 0, frame.A)
	f.Fuzz(func(t *testing.T, wire []byte) {
		var p packet
		if err := p.parse(wire); err == nil && !bytes.Equal(p.appendTo(nil), wire) {
			t.Errorf("%x parsed to %+v, which encodes differently", wire, p)
		}
		if err := receiver.open(&p, append(slices.Clone(wire), make([]byte, macBytes)...)); err == nil || errors.Is(err, errUnproven) {
			t.Errorf("%x passed without a MAC", wire)
		}
	})
}
