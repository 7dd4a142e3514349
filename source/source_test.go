package source_test

import (
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"twrelay/internal/lab/loopback"
	"twrelay/internal/testkit/linktest"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/sim/air"
)

func TestARoutedSourceWarnsOfACodedPeer(t *testing.T) {
	for peerRouted, want := range map[bool]int{false: 1, true: 0} {
		var log strings.Builder
		link, _ := loopback.NewLink(defaultFormat(t), air.Typical(4), 150)
		link.Sources[frame.A].Routed, link.Sources[frame.B].Routed = true, peerRouted
		link.Sources[frame.A].Log = zerolog.New(&log)
		if _, err := link.Run(t.Context()); err != nil {
			t.Fatal(err)
		}
		if got := strings.Count(log.String(), "the same --mode"); got != want {
			t.Errorf("peer routed %v: got %d warnings, want %d, in\n%s", peerRouted, got, want, &log)
		}
	}
}

// These links carry data, so only the log can show that they are not the ones asked for.
func TestAnotherRungOrMappingIsNamedOnce(t *testing.T) {
	held, err := frame.New(frame.Config{MCS: "qpsk-1.00"})
	if err != nil {
		t.Fatal(err)
	}
	var logs [3]strings.Builder
	s := linktest.Typical(t, "auto", "crystal", 20, 1)
	s.Seconds, s.Adjust = 0.2, func(l *loopback.Link) {
		a, b := &l.Sources[frame.A], &l.Sources[frame.B]
		a.Format, b.Mapping = held, &pcd.TwoStage{Soft: pcd.Hard(0), Hard: pcd.Hard(0)}
		a.Log, b.Log, l.Relay.Log = zerolog.New(&logs[frame.A]), zerolog.New(&logs[frame.B]), zerolog.New(&logs[frame.Relay])
	}
	s.Run(t)
	for role, want := range [...]string{"", "the same --mapping", "source A has --mcs qpsk-1.00 and the relay --mcs auto"} {
		log := logs[role].String()
		if !strings.Contains(log, want) || strings.Count(log, "give all nodes") != min(len(want), 1) {
			t.Errorf("%v: want %q once, got\n%s", frame.Role(role), want, log)
		}
	}
}
