package inspect

import (
	"regexp"
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"twrelay/internal/lab/loopback"
	"twrelay/internal/testkit/allocs"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/ldpc/codes"
	"twrelay/phy/report"
	"twrelay/sim/air"
)

func liveFormat(t *testing.T) *frame.Format {
	pair, err := codes.OpenPair("default")
	if err != nil {
		t.Fatal(err)
	}
	format, err := frame.New(frame.Config{Codes: pair})
	if err != nil {
		t.Fatal(err)
	}
	return format
}

// liveLogs runs a link and returns what the watches at the relay and at A log.
func liveLogs(t *testing.T, format *frame.Format, channel air.Config) (atRelay, atA string) {
	link, _ := loopback.NewLink(format, channel, 150)
	var logs [2]strings.Builder
	var watches [2]*Live
	for i, role := range []frame.Role{frame.Relay, frame.A} {
		watches[i] = NewLive(LiveConfig{Format: format, Role: role, RateHz: channel.RateHz, Log: zerolog.New(&logs[i])})
	}
	link.Relay.Observer, link.Sources[frame.A].Observer = watches[0].Observe, watches[1].Observe
	if _, err := link.Run(t.Context()); err != nil {
		t.Fatal(err)
	}
	watches[0].Flush()
	watches[1].Flush()
	return logs[0].String(), logs[1].String()
}

func TestLiveNodesSayWhyBlocksFail(t *testing.T) {
	const nothing = `^$`
	for name, test := range map[string]struct {
		change       func(*air.Config)
		atRelay, atA string
	}{
		"healthy": {func(*air.Config) {}, nothing, nothing},
		"weak": {
			func(c *air.Config) { c.EsN0DB = -1 },
			`blocks are unproven: source . is too weak, at Es/N0 = -[012]\.`, `blocks failed: the relay is too weak, at Es/N0 = -[012]\.`,
		},
		"deaf relay": {
			func(c *air.Config) { c.Radios[air.Relay].NoiseFigureDB = 20 },
			`too weak, at Es/N0 = \S+ dB;`, `the relay marked \d+ of its \d+ blocks as unproven .the cause is a guess`,
		},
		"a fade of B": {
			func(c *air.Config) {
				c.Faults = []air.Fault{{Kind: air.UplinkFade, Node: air.B, At: 100 * 7392, Samples: 20 * 7392, DB: 80}}
			},
			`(19|20|21) of source B's last \d+ frames are missing`, `(19|20|21) of source B's last \d+ frames are missing`,
		},
	} {
		channel := air.Typical(1)
		channel.SetChannel(0.8 + 0.6i)
		channel.EsN0DB = 20
		test.change(&channel)
		atRelay, atA := liveLogs(t, liveFormat(t), channel)
		if !regexp.MustCompile(test.atRelay).MatchString(atRelay) || !regexp.MustCompile(test.atA).MatchString(atA) {
			t.Errorf("%s: the relay logs\n%sand A\n%s", name, atRelay, atA)
		}
	}
}

func TestALiveWatchRepeatsItselfRarelyAndIsFreeWhenAllIsWell(t *testing.T) {
	var log strings.Builder
	watch := NewLive(LiveConfig{Format: liveFormat(t), Role: frame.A, RateHz: 100, Log: zerolog.New(&log)})
	f := report.Frame{Len: 1, Relay: report.Signal{Heard: true}, Blocks: make([]report.Block, 1), Points: make([]complex64, 9), Clusters: make([]uint8, 9)}
	pass := func(seconds int) {
		for range 100 * seconds {
			watch.Observe(&f)
		}
	}
	pass(20)
	f.Blocks[0].Delivered = true
	pass(1)
	if got := log.String(); strings.Count(got, "too weak") != 2 || strings.Count(got, "decode again") != 1 {
		t.Errorf("got the log\n%s", got)
	}
	allocs.None(t, "three seconds", func() { pass(3) })
}

func TestALiveWatchNamesInterferenceEvenIfNobodyIsHeard(t *testing.T) {
	var log strings.Builder
	watch := NewLive(LiveConfig{Format: liveFormat(t), Role: frame.Relay, RateHz: 2e6, Log: zerolog.New(&log)})
	f := report.Frame{Len: 20_000, Interference: report.Interference{{Kind: report.Tone, OffsetHz: 219e3, LevelDB: 10, Share: 1}}}
	pass := func(seconds int) {
		for range 100 * seconds {
			watch.Observe(&f)
		}
	}
	pass(1)
	allocs.None(t, "a lasting tone", func() { pass(2) })
	if shown := watch.Interference(); len(shown) != 1 || !strings.Contains(shown[0], "a tone at") || strings.Count(log.String(), "219") != 1 {
		t.Errorf("got %q and the log\n%s", shown, &log)
	}
	f.Interference = report.Interference{}
	if pass(60); len(watch.Interference()) > 0 || !strings.Contains(log.String(), "has gone") {
		t.Errorf("afterwards got %q and the log\n%s", watch.Interference(), &log)
	}
}

func TestALiveWatchKnowsWhatARungNeeds(t *testing.T) {
	format, err := frame.New(frame.Config{MCS: "auto"})
	if err != nil {
		t.Fatal(err)
	}
	for want, esN0DB := range map[string]float64{"too weak, at Es/N0 = 12.0 dB": 12, "upper bits": 30, "accepts some losses": 30} {
		var log strings.Builder
		watch := NewLive(LiveConfig{Format: format, Role: frame.A, RateHz: 100, Log: zerolog.New(&log)})
		f := report.Frame{Len: 1, Relay: report.Signal{Heard: true, EsN0DB: esN0DB}, Way: "aligned", Rung: "64qam-5.30", Blocks: []report.Block{{Proven: true}}}
		for range 100 {
			watch.Observe(&f)
		}
		if !strings.Contains(log.String(), want) {
			t.Errorf("no %q in the log\n%s", want, &log)
		}
	}
}

func TestAUsersMappingIsASuspect(t *testing.T) {
	for mapping, suspected := range map[int]bool{0: false, pcd.CustomMapping: true} {
		var log strings.Builder
		watch := NewLive(LiveConfig{Format: liveFormat(t), Role: frame.Relay, RateHz: 100, Log: zerolog.New(&log)})
		heard := report.Signal{Heard: true, Payload: true, EsN0DB: 30}
		f := report.Frame{Len: 1, Sources: [2]report.Signal{heard, heard}, Blocks: []report.Block{{Mapping: mapping}}}
		for range 100 {
			f.Sources[frame.A].Number++
			f.Sources[frame.B].Number++
			watch.Observe(&f)
		}
		if strings.Contains(log.String(), "--mapping") != suspected || log.Len() == 0 {
			t.Errorf("with mapping %d the log is\n%s", mapping, &log)
		}
	}
}

func TestAPairedBroadcastThatCannotBeReadIsNoGap(t *testing.T) {
	watch := NewLive(LiveConfig{Format: liveFormat(t), Role: frame.A, RateHz: 2e6})
	for i, number := range []uint16{10, 12, 14, 18} {
		f := report.Frame{Len: 1, Relay: report.Signal{Heard: true}, Way: []string{"paired", "paired", "", "paired"}[i]}
		f.Sources[frame.B] = report.Signal{Heard: true, Payload: true, Number: number}
		watch.Observe(&f)
	}
	if got := watch.MissingFrames()[frame.B]; got != 1 {
		t.Errorf("%d frames are missing, want only number 16", got)
	}
}
