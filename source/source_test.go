package source_test

import (
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"twrelay/internal/lab/loopback"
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
