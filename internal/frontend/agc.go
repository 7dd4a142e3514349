package frontend

import (
	"math"
	"time"
)

// The AGC leaves the gain alone while the loudest burst lies between quietDBFS
// and loudDBFS: every step spoils a frame, and 8 bits have room for that range.
const (
	loudDBFS   = -8
	targetDBFS = -17
	quietDBFS  = -28

	startGainDB = 40
	// At maxGainDB a HackRF's own noise already spans several steps of the ADC.
	maxGainDB  = 62
	gainStepDB = 2

	firstWait = 100 * time.Millisecond
	// Once the level has been right, a fade or a stalled transmitter must not move the gain.
	settledWait = time.Second
	longestWait = 10 * time.Second
)

// AGC chooses a receive gain. It falls at once when a signal is too loud, and
// rises only after a wait with no loud burst. Each fall lengthens that wait, so
// that the silences of a link that takes turns soon stop counting as a weak signal.
type AGC struct {
	gainDB      int
	wait, quiet time.Duration
	loudestDBFS float64
}

// NewAGC returns an AGC at a middling gain.
func NewAGC() *AGC {
	return &AGC{gainDB: startGainDB, wait: firstWait, loudestDBFS: silenceDBFS}
}

// GainDB returns the gain to use: even, and at most 62.
func (a *AGC) GainDB() int { return a.gainDB }

// Update takes the level of a span of samples that were all received at GainDB,
// and tells whether the gain has changed.
func (a *AGC) Update(level Level, span time.Duration) bool {
	a.quiet += span
	a.loudestDBFS = max(a.loudestDBFS, level.BurstDBFS)
	changeDB := 0.0
	switch {
	case level.BurstDBFS > loudDBFS:
		changeDB = targetDBFS - level.BurstDBFS
		a.wait = min(8*a.wait, longestWait)
	case level.BurstDBFS >= quietDBFS:
		a.wait = max(a.wait, settledWait)
	case a.quiet >= a.wait:
		changeDB = targetDBFS - a.loudestDBFS
	default:
		return false
	}
	a.quiet, a.loudestDBFS = 0, silenceDBFS
	before := a.gainDB
	a.gainDB = min(max(before+gainStepDB*int(math.Round(changeDB/gainStepDB)), 0), maxGainDB)
	return a.gainDB != before
}
