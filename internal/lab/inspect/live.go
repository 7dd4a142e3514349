package inspect

import (
	"cmp"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"twrelay/phy/frame"
	"twrelay/phy/report"
)

const (
	// A live node is judged once in each liveWindow of its sample clock, and says
	// the same kind of thing at most once in liveRepeat.
	liveWindow = time.Second
	liveRepeat = 15 * time.Second
	// Fading at a good level costs less than these shares of blocks and of frames.
	failingShare = 0.2
	missingShare = 0.05
	// leastBlocks makes a share mean something.
	leastBlocks = 32
	// A link falls into step well within lockWindows.
	lockWindows = 5
	// Interference alone is logged less often.
	interferenceRepeat   = time.Minute
	leastInterferedSlots = 3
)

// LiveConfig describes the node that a [Live] watches.
type LiveConfig struct {
	Format *frame.Format
	Role   frame.Role
	RateHz float64
	// Uncoded is set for a relay whose scheme proves nothing.
	Uncoded bool
	Log     zerolog.Logger
}

// Live logs why a running node loses blocks and frames. It judges the latest
// second as an inspection judges a recording.
type Live struct {
	LiveConfig
	findings Findings
	window   tally
	// now and windowStart are counts of samples.
	now, windowStart int64
	emptyWindows     int
	failing          bool
	nextVerdict      int64

	numbers, numbersLogged [2]numbering
	nextGaps               [2]int64

	interfered       bool
	nextInterference int64
	// shown passes the latest window's interference to other goroutines.
	shownMutex sync.Mutex
	shown      interference
}

// NewLive returns a watch whose Observe method is the node's observer.
func NewLive(config LiveConfig) *Live {
	l := &Live{LiveConfig: config}
	l.findings = Findings{pass: Pass{Format: config.Format, Wanted: Downlink}, rateHz: config.RateHz, tally: &l.window}
	if config.Role == frame.Relay {
		l.findings.pass.Wanted = Uplink
	}
	return l
}

func (l *Live) samples(span time.Duration) int64 { return int64(span.Seconds() * l.RateHz) }

// Observe is a [report.Observer]. It allocates only when it has something to log.
func (l *Live) Observe(f *report.Frame) {
	withoutPoints := *f
	withoutPoints.Points = nil
	l.window.observe(&withoutPoints)
	if !f.Relay.Heard && !f.Sources[frame.A].Heard && !f.Sources[frame.B].Heard {
		// It may be why nobody is heard.
		l.window.interference.add(f.Interference.Found(), false)
	}
	for source := range l.numbers {
		l.numbers[source].add(f, frame.Role(source))
	}
	if l.now = max(l.now, f.At) + int64(f.Len); l.now-l.windowStart >= l.samples(liveWindow) {
		l.Flush()
	}
}

// Flush judges what has come since the last verdict. Call it when the node has stopped.
func (l *Live) Flush() {
	l.judgeBlocks()
	l.noteInterference()
	for source := frame.A; source <= frame.B; source++ {
		l.logGaps(source)
	}
	l.window, l.windowStart = tally{}, l.now
}

// MissingFrames returns, for A and B, the gaps in their frame numbers so far.
func (l *Live) MissingFrames() [2]int64 { return [2]int64{l.numbers[0].missing, l.numbers[1].missing} }

func (l *Live) judgeBlocks() {
	f, t := &l.findings, &l.window
	role, heard := t.heard(f.pass.Wanted.roles()...)
	all, good, fate := t.downlink.all, t.downlink.delivered, "failed"
	if l.Role == frame.Relay {
		all, good, fate = t.uplink.all, t.uplink.proven, "are unproven"
	}
	if l.emptyWindows++; !heard || all > 0 {
		l.emptyWindows = 0
	}
	switch {
	case l.emptyWindows >= lockWindows && l.now >= l.nextVerdict:
		// A source that waits for its peer is no fault, so only these causes are told.
		if cause := cmp.Or(f.noiseFault(role), f.misalignment(), f.rungFault(role)); cause.Stage != "" {
			l.warn(cause, "headers arrive, but no blocks")
		}
	case all < leastBlocks:
	case l.Uncoded:
		if cause := l.causeIfDue(role); cause.Sure {
			l.warn(cause, "blocks are likely to fail")
		}
	case float64(all-good) > failingShare*float64(all):
		if cause := l.causeIfDue(role); cause.Stage != "" {
			l.failing = true
			l.warn(cause, fmt.Sprintf("%d of the last %d blocks %s", all-good, all, fate))
		}
	case l.failing && float64(all-good) < failingShare/2*float64(all):
		l.failing = false
		l.Log.Info().Msg("blocks decode again")
	}
}

func (l *Live) causeIfDue(role frame.Role) Verdict {
	if l.now < l.nextVerdict {
		return Verdict{}
	}
	f := &l.findings
	return cmp.Or(f.misalignment(), f.phaseFault(role), f.noiseFault(role), f.unexplained(role))
}

func (l *Live) warn(cause Verdict, what string) {
	l.nextVerdict = l.now + l.samples(liveRepeat)
	l.Log.Warn().Msgf("%s: %v", what, cause)
}

func (l *Live) logGaps(source frame.Role) {
	now, before := l.numbers[source], l.numbersLogged[source]
	missing := now.missing - before.missing
	if source == l.Role || missing == 0 || l.now < l.nextGaps[source] {
		return
	}
	l.numbersLogged[source], l.nextGaps[source] = now, l.now+l.samples(liveRepeat)
	level, sent := zerolog.InfoLevel, now.heard-before.heard+missing
	if float64(missing) > missingShare*float64(sent) {
		level = zerolog.WarnLevel
	}
	l.Log.WithLevel(level).Msgf("%d of source %v's last %d frames are missing, by the gaps in its frame numbers", missing, source, sent)
}

func (l *Live) noteInterference() {
	if l.shownMutex.TryLock() {
		l.shown = l.window.interference
		l.shownMutex.Unlock()
	}
	switch {
	case l.now < l.nextInterference:
	case len(l.findings.describeInterferers()) > 0:
		l.interfered, l.nextInterference = true, l.now+l.samples(interferenceRepeat)
		l.Log.Warn().Msg("the receiver is removing interference: " + strings.Join(l.findings.describeInterferers(), "; "))
	case l.interfered:
		l.interfered = false
		l.Log.Info().Msg("the interference has gone")
	}
}

// Interference describes what the receiver removed in the latest second. Any
// goroutine may call it.
func (l *Live) Interference() []string {
	f := Findings{rateHz: l.RateHz, tally: new(tally)}
	l.shownMutex.Lock()
	f.tally.interference = l.shown
	l.shownMutex.Unlock()
	return f.describeInterferers()
}

func (f *Findings) describeInterferers() (texts []string) {
	for _, i := range f.tally.interference.notable() {
		// A lone burst may be the other source, as it falls into step on a shared frequency.
		if i.slots >= leastInterferedSlots {
			texts = append(texts, f.describeInterferer(i))
		}
	}
	return texts
}
