package air_test

import (
	"context"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/rs/zerolog"

	"twrelay/radio"
	"twrelay/sim/air"
)

// timedBurst is written once the node has read up to writeAt.
type timedBurst struct {
	writeAt, at, samples int64
	value                complex64
}

func playBursts(t *testing.T, config air.Config, bursts [3][]timedBurst) (heard [3]recording) {
	config.DurationSamples, config.StepSamples = 10_000, 500
	a := newAir(t, config)
	var nodes sync.WaitGroup
	for node, left := range bursts {
		r, got := attach(t, a, air.Node(node)), &heard[node]
		nodes.Go(func() {
			for buffer := make([]complex64, 1000); ; {
				for ; len(left) > 0 && left[0].writeAt <= int64(len(got.samples)); left = left[1:] {
					if err := r.Write(slices.Repeat([]complex64{left[0].value}, int(left[0].samples)), left[0].at); err != nil {
						t.Error(err)
					}
				}
				chunk, err := r.Read(context.Background(), buffer)
				if err != nil {
					return
				}
				got.samples = append(append(got.samples, make([]complex64, chunk.At-int64(len(got.samples)))...), buffer[:chunk.Len]...)
				got.events |= chunk.Events
			}
		})
	}
	a.Run(t.Context())
	nodes.Wait()
	return heard
}

func TestOnOneFrequencyAllHearAllButNotWhileTheySend(t *testing.T) {
	for _, cross := range []complex64{0, 0.5} {
		config := air.Ideal()
		config.SetTimed(complex128(cross))
		offsets := [3]int64{14, 160, 57}
		for node, offset := range offsets {
			config.Radios[node].LatencySamples = offset
		}
		bursts := [3][]timedBurst{{{0, 1000, 2000, 1}}, {{0, 2500, 2000, 4}}, {{0, 4000, 2000, 16}}}
		sent := func(node air.Node, n int) complex64 {
			if b, n := bursts[node][0], int64(n)-offsets[node]; n >= b.at && n < b.at+b.samples {
				return b.value
			}
			return 0
		}
		for node, got := range playBursts(t, config, bursts) {
			for n, v := range got.samples {
				relay, a, b := sent(air.Relay, n), sent(air.A, n), sent(air.B, n)
				want := [3]complex64{a + b, relay + cross*b, relay + cross*a}[node]
				if sent(air.Node(node), n) != 0 {
					want = 0
				}
				if v != want {
					t.Fatalf("cross gain %v: %v read %v at %d, want %v", cross, air.Node(node), v, n, want)
				}
			}
		}
	}
}

func TestANodeThatIsNotTimedIsNamedOnce(t *testing.T) {
	const slot = 200
	for _, c := range []struct {
		node            air.Node
		period, samples int64
		warnings        int
	}{{air.A, slot, slot - 4, 1}, {air.A, 2 * slot, slot - 4, 0}, {air.Relay, slot - 10, 30, 1}, {air.Relay, 2 * slot, 30, 0}} {
		var log strings.Builder
		config := air.Ideal()
		config.SetTimed(0)
		config.SlotSamples, config.Log = slot, zerolog.New(&log).Level(zerolog.WarnLevel)
		var bursts [3][]timedBurst
		for at := int64(1000); at < 9000; at += c.period {
			bursts[c.node] = append(bursts[c.node], timedBurst{at - 1000, at, c.samples, 1})
		}
		if playBursts(t, config, bursts); strings.Count(log.String(), "--duplex timed") != c.warnings {
			t.Errorf("%+v: the log is\n%s", c, &log)
		}
	}
}

func TestTypicalTimedRadiosDrawTheirOffsets(t *testing.T) {
	var offsets []int64
	for seed := range uint64(500) {
		config := air.Typical(seed)
		config.SetTimed(0)
		offsets = append(offsets, config.Radios[seed%3].LatencySamples)
	}
	if low, high := slices.Min(offsets), slices.Max(offsets); low < 14 || low > 16 || high < 158 || high > 160 {
		t.Errorf("offsets of %d to %d samples, want 14 to 160", low, high)
	}
}

func TestAStalledHostLosesOnlyBurstsWithTooShortALead(t *testing.T) {
	for _, kind := range []air.FaultKind{air.Late, air.Delay} {
		config := air.Ideal()
		config.SetTimed(0)
		config.Faults = []air.Fault{{Kind: kind, Node: air.A, At: 1900, Samples: 3000}}
		heard := playBursts(t, config, [3][]timedBurst{air.A: {{1500, 2500, 100, 1}, {2000, 4000, 100, 2}, {2500, 5000, 100, 3}, {5000, 6000, 100, 4}}})
		up := heard[air.Relay].samples
		if got, want := [4]complex64{up[2500], up[4000], up[5000], up[6000]}, [4]complex64{1, 0, 3, 4}; got != want || heard[air.A].events != radio.Late {
			t.Errorf("%v: the relay read %v, want %v; A's events are %q", kind, got, want, heard[air.A].events)
		}
	}
}

func TestASendingReceiverIsBlankToTheSample(t *testing.T) {
	config := air.Ideal()
	config.SetTimed(0)
	config.EsN0DB, config.Radios[air.A].LatencySamples = 10, 57
	for n, v := range playBursts(t, config, [3][]timedBurst{air.A: {{0, 1000, 2000, 1}}})[air.A].samples {
		if sending := n >= 1057 && n < 3057; (v == 0) != sending {
			t.Fatalf("read %v at %d", v, n)
		}
	}
}
