package nodelog

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"twrelay/radio"
)

// logged returns what one read's events add to the log.
func logged(l *Log, events radio.Events) string {
	var out strings.Builder
	l.logger = zerolog.New(&out)
	l.Events(events)
	return out.String()
}

func TestOnlyTheFirstReadMayOverflowUnremarked(t *testing.T) {
	l := New(zerolog.Nop(), nil)
	if got := logged(l, radio.Overflow); got != "" {
		t.Errorf("the first read logs %s", got)
	}
	if got := logged(l, radio.Overflow); !strings.Contains(got, "samples were lost") {
		t.Errorf("the second read logs %q", got)
	}
}

func TestRepeatsAreCountedAndLoggedLater(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := New(zerolog.Nop(), nil)
		first, repeat := logged(l, radio.Late), logged(l, radio.Late)
		time.Sleep(repeatAfter + time.Second)
		later := logged(l, radio.Late)
		if !strings.Contains(first, `"times":1`) || repeat != "" || !strings.Contains(later, `"times":2`) {
			t.Errorf("got %q, %q and %q", first, repeat, later)
		}
	})
}

func TestClippingIsLoggedOnlyIfItGoesOn(t *testing.T) {
	for readsPerClip, want := range map[int]bool{1: true, 8: true, 50: false} {
		l, text := New(zerolog.Nop(), nil), ""
		for read := range 1000 {
			var events radio.Events
			if read%readsPerClip == 0 {
				events = radio.Clipped
			}
			text += logged(l, events)
		}
		if got := strings.Contains(text, "clipping"); got != want {
			t.Errorf("clipping in one read of %d: got a warning %v, want %v", readsPerClip, got, want)
		}
	}
}
