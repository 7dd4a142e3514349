package traffic

import (
	"fmt"
	"time"

	"github.com/rs/zerolog"
)

const (
	// firstWarning is longer than a turn of a half-duplex rig.
	firstWarning    = 5 * time.Second
	warningInterval = 15 * time.Second
)

// alarm paces the warnings about something that has not happened for a while.
type alarm struct {
	since   time.Duration
	next    time.Duration // the wait at which to warn again; zero before the first warning
	started bool
}

// reset notes that the thing happened, and reports whether it had been missed.
func (a *alarm) reset(now time.Duration) (hadWarned bool) {
	hadWarned = a.next > 0
	*a = alarm{since: now, started: true}
	return hadWarned
}

// check returns the wait so far, and whether a warning is due.
func (a *alarm) check(now time.Duration) (wait time.Duration, warn bool) {
	if !a.started || now < a.since {
		a.reset(now)
	}
	wait = now - a.since
	if wait < max(a.next, firstWarning) {
		return wait, false
	}
	a.next = wait + warningInterval
	return wait, true
}

// peerWatch reports a peer that is silent, and in the end gives up on it.
type peerWatch struct {
	timeout time.Duration
	log     zerolog.Logger
	silence alarm
	// Since the last check, heard is set by a block that was meant for us, and
	// overheard by one from a peer that does not hear us.
	heard, overheard bool
}

// check returns how long the peer has been silent, and an error if too long.
func (w *peerWatch) check(link Link) (time.Duration, error) {
	if w.heard {
		w.heard, w.overheard = false, false
		if w.silence.reset(link.Now) {
			w.log.Info().Msg("the peer is heard")
		}
	}
	silent, warn := w.silence.check(link.Now)
	if w.timeout > 0 && silent >= w.timeout {
		return silent, fmt.Errorf("%w: nothing from it for %v: %s", ErrPeerGone, w.timeout, w.cause(link))
	}
	if warn {
		w.log.Warn().Stringer("silent", silent.Round(time.Second)).Msg("waiting for the peer: " + w.cause(link))
		w.overheard = false
	}
	return silent, nil
}

func (w *peerWatch) cause(link Link) string {
	switch {
	case !link.RelayHeard:
		return "the relay is not heard"
	case !link.Aligned:
		return "the relay is heard, but this source is not in step with it"
	case !link.PeerHeard:
		return "the relay does not hear the other source"
	case w.overheard:
		return "its blocks arrive, but it does not receive ours"
	default:
		return "the relay hears the other source, but none of its blocks decodes"
	}
}
