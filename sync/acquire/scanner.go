package acquire

import (
	"math"

	"twrelay/internal/interference"
	"twrelay/phy/frame"
	"twrelay/radio"
)

// Mode says whom a scanner listens for and what sets its slots.
type Mode uint8

const (
	// FixedUplink puts slots at multiples of their length and expects no carrier
	// offset: the live relay, to which the sources steer themselves.
	FixedUplink Mode = iota
	// FollowUplink moves slots and carrier to the sources, as a recording needs.
	FollowUplink
	// FollowDownlink moves them to the relay.
	FollowDownlink
)

const (
	// A missing role is searched for in each of the first fullSearchSlots. After
	// that, slots with the other role's payload are searched once in searchPeriod.
	fullSearchSlots = 64
	searchPeriod    = 16
	strangerPeriod  = 4
	strangerAfter   = 16
	// overlapSamples lets neighbouring searches overlap, for a head on their border.
	overlapSamples = 16
	readSlots      = 4
	// maxMoves bounds how often one slot is moved and measured again.
	maxMoves = 4
)

// Scanner cuts a stream into slots. What it finds does not depend on the sizes
// of the reads. It serves one goroutine.
type Scanner struct {
	// Skips, if set, says which slots are not listened to, by their index and
	// first sample. Next returns them with their samples alone, and learns
	// nothing from them.
	Skips func(index, at int64) bool

	format                     *frame.Format
	follows                    bool
	roles                      []frame.Role
	probe                      *headProbe
	searcher                   *searcher
	watch                      strangerWatch
	slotCleaner, searchCleaner *interference.Cleaner

	// buffer starts at count base. Samples were received from start to end;
	// anything else in it is padding.
	buffer           []complex64
	base, start, end int64
	begun, ended     bool

	slotAt, index int64
	// moves counts how often this slot was moved to a frame.
	moves int
	// joined is set once a second role was fitted into it.
	joined bool
	// missing counts, by role, the slots since it was heard in its place.
	missing          [3]int
	radiansPerSample float64
	// carriers holds, by role, the carrier offset in spacings that it last had.
	carriers [3]float64
	// channel is the power that the latest heads had in each FFT bin of the input.
	channel []float32
	// dc and image are learnt only from slots in which a frame was heard: in the
	// others the node's own transmitter may be on. slotDC includes this slot.
	dc, slotDC dcAverage
	image      complex64
	// cleaned is set if interference was removed from this slot, and
	// cleanedBefore if from the one before.
	cleaned, cleanedBefore bool
	// noisyToPass is how many more slots with a noisy head go unsearched. It
	// stays zero while the searches find something.
	noisyToPass int
}

// NewScanner returns a scanner for one link, on a stream with the given pacing.
func NewScanner(f *frame.Format, mode Mode, pacing radio.Pacing) *Scanner {
	s := &Scanner{
		format: f, follows: mode != FixedUplink, roles: []frame.Role{frame.A, frame.B}, probe: newHeadProbe(f.Layout, f),
		buffer: make([]complex64, 0, (readSlots+4)*f.SlotSamples()), channel: make([]float32, f.Carriers),
	}
	s.slotCleaner, s.searchCleaner = interference.NewCleaner(f.Layout, f.SlotSamples()), interference.NewCleaner(f.Layout, s.searchSamples())
	if mode == FollowDownlink {
		s.roles = []frame.Role{frame.Relay}
	}
	s.searcher = newSearcher(f.Layout, s.probe, s.roles, s.searchSamples())
	if pacing == radio.RealTime {
		// This takes tens of milliseconds, so only a stream that waits may put it
		// off until the link falls silent.
		s.watch.prepare(f, s.roles, s.searchSamples())
	}
	return s
}

// history is how far before a slot its search begins.
func (s *Scanner) history() int64 { return int64(s.format.SlotSamples()/2 + overlapSamples) }

func (s *Scanner) searchSamples() int {
	return s.format.SlotSamples() + 2*overlapSamples + s.format.HeadSamples()
}

func (s *Scanner) span(at int64, length int) []complex64 { return s.buffer[at-s.base:][:length] }

// Space returns where the next read should go. Call it only after Next has
// returned false.
func (s *Scanner) Space() []complex64 {
	slot := s.format.SlotSamples()
	// A slot may move back by one search and then look back by another.
	if spent := min(s.slotAt-2*s.history()-s.base, int64(len(s.buffer))); spent > 0 && cap(s.buffer)-len(s.buffer) < 2*slot {
		s.buffer = s.buffer[:copy(s.buffer, s.buffer[spent:])]
		s.base += spent
	}
	return s.buffer[len(s.buffer):min(cap(s.buffer), len(s.buffer)+readSlots*slot)]
}

// Commit takes the samples that were read into Space. A jump in their count
// costs the slot that it falls in.
func (s *Scanner) Commit(chunk radio.Chunk) {
	if chunk.Len == 0 {
		return
	}
	fresh := s.buffer[len(s.buffer):][:chunk.Len]
	if !s.begun || chunk.At != s.end {
		s.restart(chunk.At, fresh)
	}
	s.buffer = s.buffer[:len(s.buffer)+chunk.Len]
	s.end = chunk.At + int64(chunk.Len)
}

// restart begins the buffer anew, with silence for history.
func (s *Scanner) restart(at int64, fresh []complex64) {
	slot := int64(s.format.SlotSamples())
	if !s.begun && s.follows {
		s.slotAt = at
	}
	if at > s.slotAt {
		skipped := (at - s.slotAt + slot - 1) / slot
		s.slotAt += skipped * slot
		s.index += skipped
	}
	pad := 2*s.history() + slot
	copy(s.buffer[pad:cap(s.buffer)], fresh)
	s.buffer = s.buffer[:pad]
	clear(s.buffer)
	s.base, s.start, s.begun, s.moves = at-pad, at, true, 0
}

// End declares that the stream is over, so that Next gives the last slots.
func (s *Scanner) End() { s.ended = true }

// ready reports whether the slot's samples are there, padding a stream's end.
func (s *Scanner) ready() bool {
	f := s.format
	slotEnd := s.slotAt + int64(f.SlotSamples())
	if s.begun && s.end >= slotEnd {
		return true
	}
	if !s.begun || !s.ended || s.slotAt-s.history()+int64(f.HeadSamples()) > s.end {
		return false
	}
	for s.base+int64(len(s.buffer)) < slotEnd {
		padding := s.Space()
		padding = padding[:min(len(padding), int(slotEnd-s.base)-len(s.buffer))]
		for i := range padding {
			padding[i] = s.slotDC.value
		}
		s.buffer = s.buffer[:len(s.buffer)+len(padding)]
	}
	return true
}

// Next fills in the next slot, or returns false if more samples are needed.
func (s *Scanner) Next(slot *Slot) bool {
	for s.ready() {
		s.measure(slot)
		if !slot.Skipped && (s.recentre(slot) || s.searchMissing(slot)) {
			s.moves++
			continue
		}
		s.finish(slot)
		return true
	}
	return false
}

// centre returns the timing midway between the roles heard, and their carrier
// weighted by power, because the stronger one leaks most when off centre.
func (s *Scanner) centre(slot *Slot) (lateSamples, radiansPerSample float64) {
	var heard, level float64
	for _, role := range s.roles {
		if a := &slot.Arrivals[role]; a.Heard {
			heard++
			level += a.Level
			lateSamples += a.LateSamples
			radiansPerSample += a.Level * s.format.RadiansPerSample(a.CarrierSpacings)
		}
	}
	return lateSamples / heard, radiansPerSample / level
}

// recentre moves the slot if the frames in it are well off its centre.
func (s *Scanner) recentre(slot *Slot) bool {
	if !s.follows || s.moves >= maxMoves || !slot.Heard() {
		return false
	}
	late, radians := s.centre(slot)
	if math.Abs(late) < 1.5 && math.Abs(radians-s.radiansPerSample) < s.format.RadiansPerSample(0.012) {
		return false
	}
	s.moveBy(late)
	s.radiansPerSample = radians
	return true
}

func (s *Scanner) moveBy(samples float64) {
	s.slotAt = max(s.base, s.slotAt+int64(math.Round(samples)))
}

// searchMissing looks for the roles that were not in their place, and reports
// whether the slot should be measured again with what it found.
func (s *Scanner) searchMissing(slot *Slot) (again bool) {
	inPlace, busy := slot.Heard(), slot.HasPayload()
	from := max(s.base, s.slotAt+int64(s.format.GuardSamples())-s.history())
	var raw []complex64
	loaded := false
	for _, role := range s.roles {
		a := &slot.Arrivals[role]
		if a.Heard {
			s.missing[role] = 0
			continue
		}
		if s.moves == 0 {
			s.missing[role]++
		}
		if busy && s.missing[role] > fullSearchSlots && s.missing[role]%searchPeriod != 0 {
			continue
		}
		if raw == nil {
			if raw = s.span(from, s.searchSamples()); s.cleaned || s.cleanedBefore {
				raw, _ = s.searchCleaner.Clean(raw, s.slotDC.value, s.channel)
			}
			loaded = s.searcher.load(raw, s.slotDC.value)
		}
		if !loaded || !s.searcher.find(a, &slot.Stranger, role) {
			continue
		}
		a.LateSamples += float64(from - s.slotAt - int64(s.format.GuardSamples()))
		s.missing[role], s.carriers[role] = 1, a.CarrierSpacings
		if s.moves < maxMoves && s.admit(slot, a, inPlace) {
			return true
		}
	}
	lost := s.missing[s.roles[0]]
	if !slot.Heard() && !slot.Stranger.Found && lost >= strangerAfter && lost%strangerPeriod == 0 {
		s.watch.prepare(s.format, s.roles, s.searchSamples())
		s.watch.look(&slot.Stranger, s.roles, raw, s.slotDC.value)
	}
	return false
}

// admit reports whether the slot can hold an arrival that the search found,
// beside another or not, and moves the slot for it where the mode allows.
func (s *Scanner) admit(slot *Slot, a *Arrival, beside bool) bool {
	if s.follows && !beside {
		s.moveBy(a.LateSamples)
		s.radiansPerSample = s.format.RadiansPerSample(a.CarrierSpacings)
		return true
	}
	room := 1.0
	if s.follows {
		room = 2
	}
	if s.joined || math.Abs(a.LateSamples) > room*s.probe.reach() || math.Abs(s.offCentre(a.CarrierSpacings)) > room*maxPayloadSpacings {
		return false
	}
	s.joined = true
	s.recentre(slot)
	return true
}

// finish hands the slot over and steps to the next.
func (s *Scanner) finish(slot *Slot) {
	f := s.format
	copy(slot.Samples, s.span(s.slotAt, f.SlotSamples()))
	lastWindowEnd := s.slotAt + int64(f.GuardSamples()+f.FrameSamples()-f.Prefix/2)
	if lastWindowEnd > s.end+int64(f.Prefix/2) && slot.HasPayload() {
		slot.CutOff = true
		for role := range slot.Arrivals {
			slot.Arrivals[role].Payload = false
		}
	}
	for _, role := range s.roles {
		if a := &slot.Arrivals[role]; a.Heard {
			s.dc, s.carriers[role] = s.slotDC, a.CarrierSpacings
		}
	}
	if s.follows && slot.Heard() {
		if late, radians := s.centre(slot); math.Abs(late) < float64(f.Prefix) {
			s.moveBy(late)
			s.radiansPerSample += (radians - s.radiansPerSample) / 4
		}
	}
	s.slotAt += int64(f.SlotSamples())
	s.index++
	s.moves, s.joined, s.cleanedBefore = 0, false, s.cleaned
}
