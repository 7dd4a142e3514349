// Package nodelog logs what a node meets slot after slot without flooding the log.
package nodelog

import (
	"time"

	"github.com/rs/zerolog"

	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/sync/acquire"
)

const (
	repeatAfter = 10 * time.Second
	// A passing fade may clip; this share of recent reads is logged. It is
	// low because a HackRF flags a transfer once, which takes about eight reads.
	clippedShare = 1.0 / 16
)

// Log serves one goroutine.
type Log struct {
	logger zerolog.Logger
	format *frame.Format
	// nextEvent holds, by event bit, when it may be logged again.
	nextEvent    [8]time.Time
	skipped      [8]int
	nextStranger [3]time.Time
	clipped      float64
	hasRead      bool
}

// New returns a log for one node.
func New(logger zerolog.Logger, f *frame.Format) *Log {
	return &Log{logger: logger, format: f}
}

// Events logs the faults of one read.
func (l *Log) Events(events radio.Events) {
	const memory = 256 // reads
	l.clipped -= l.clipped / memory
	if events&radio.Clipped != 0 {
		if l.clipped += 1.0 / memory; l.clipped < clippedShare {
			events &^= radio.Clipped
		}
	}
	// A HackRF or a flowgraph streams while the node is still being built, and
	// the first read reports what that cost.
	if !l.hasRead {
		l.hasRead, events = true, events&^radio.Overflow
	}
	for bit := 0; events>>bit != 0; bit++ {
		event := events & (1 << bit)
		if event == 0 {
			continue
		}
		l.skipped[bit]++
		if now := time.Now(); now.After(l.nextEvent[bit]) || event == radio.Unplugged || event == radio.Replugged {
			l.logger.Warn().Stringer("event", event).Int("times", l.skipped[bit]).Msg(describe(event))
			l.nextEvent[bit], l.skipped[bit] = now.Add(repeatAfter), 0
		}
	}
}

func describe(event radio.Events) string {
	switch event {
	case radio.Clipped:
		return "the receiver is clipping: lower its gain or add attenuation"
	case radio.Unplugged:
		return "the radio's stream has stopped; waiting for it to return"
	case radio.Replugged:
		return "the radio is back"
	}
	return "samples were lost: if this goes on, the host is too slow for the sample rate"
}

// Stranger logs a frame that the node cannot use.
func (l *Log) Stranger(s acquire.Stranger) {
	if !s.Found {
		return
	}
	if now := time.Now(); now.After(l.nextStranger[s.Role]) {
		l.logger.Warn().Msg(s.Explain(l.format))
		l.nextStranger[s.Role] = now.Add(repeatAfter)
	}
}
