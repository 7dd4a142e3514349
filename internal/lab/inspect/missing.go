package inspect

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"twrelay/internal/dsp"
	"twrelay/internal/quantile"
	"twrelay/phy/frame"
	"twrelay/phy/report"
)

// sequence follows one source's frame numbers through a recording.
type sequence struct {
	numbering
	// before counts the frames ahead of the first one heard for which the
	// recording has room. Numbers start at zero, so the source sent them.
	before int64
	begun  bool
	// firstGapAt is the slot that follows the first gap.
	firstGapAt int64
	// lastAt is the latest slot with the source's header.
	lastAt int64
}

func (s *sequence) add(f *report.Frame, source frame.Role) {
	if signal := &f.Sources[source]; signal.Heard && !s.begun {
		if s.begun = true; signal.Payload {
			const slack = 0.01
			s.before = min(int64(signal.Number), int64(float64(f.At)/float64(f.Len)+slack))
			s.firstGapAt = f.At
		}
	}
	if f.Sources[source].Heard {
		s.lastAt = f.At
	}
	whole := s.before+s.missing == 0
	if s.numbering.add(f, source); whole && s.missing > 0 {
		s.firstGapAt = f.At
	}
}

// lastSlot is the latest slot in which anyone was heard.
type lastSlot struct {
	at, length int64
	// loud is set if a payload filled it, well above the noise.
	loud bool
}

func (l *lastSlot) add(f *report.Frame) {
	const loudEsN0DB = 6
	heard, loud := false, false
	for _, s := range [...]report.Signal{f.Sources[frame.A], f.Sources[frame.B], f.Relay} {
		heard, loud = heard || s.Heard, loud || s.Heard && s.Payload && s.EsN0DB >= loudEsN0DB
	}
	if heard && f.At >= l.at {
		*l = lastSlot{f.At, int64(f.Len), loud}
	}
}

// envelope keeps the power of the last few million samples, without DC, in steps of envelopeSamples.
type envelope struct {
	power   [1 << 13]float64
	samples int64
}

func (e *envelope) add(block []complex64, gain float64) {
	for len(block) > 0 {
		step, filled := &e.power[e.samples/envelopeSamples%int64(len(e.power))], int(e.samples%envelopeSamples)
		piece := block[:min(envelopeSamples-filled, len(block))]
		if filled == 0 {
			*step = 0
		}
		*step += (float64(dsp.Energy(piece)) - power(complex128(dsp.Sum(piece)))/float64(len(piece))) / gain / gain
		block, e.samples = block[len(piece):], e.samples+int64(len(piece))
	}
}

// median returns the usual power between two samples, or NaN if they are not both kept.
func (e *envelope) median(from, to float64) float64 {
	first, end := int64(max(from, 0)/envelopeSamples), int64(to/envelopeSamples)
	if kept := e.samples / envelopeSamples; first >= end || end > kept || first <= kept-int64(len(e.power)) {
		return math.NaN()
	}
	var powers []float64
	for step := first; step < end; step++ {
		powers = append(powers, e.power[step%int64(len(e.power))])
	}
	return quantile.Of(powers, 0.5)
}

// loudSlotsAfterLast counts the whole slots for which the signal outlasts the
// last frame found. No later frame number can show that those are missing.
func (f *Findings) loudSlotsAfterLast() (slots int) {
	// A wider recording may hold other signals, and a node's own counts its samples differently.
	const maxOversampling = 1.25
	last, oversampling := f.tally.last, f.stated().oversampling
	lastingInterferer := slices.ContainsFunc(f.tally.interference.notable(), func(i interferer) bool {
		return (i.kind == report.Tone || i.kind == report.Narrowband) && i.levelDB() > -3
	})
	if !last.loud || lastingInterferer || oversampling > maxOversampling || f.info.Settings != nil {
		return 0
	}
	slotPower := func(slot int) float64 {
		from := float64(last.at + int64(slot)*last.length)
		return f.envelope.median(from*oversampling, (from+float64(last.length))*oversampling)
	}
	for least := slotPower(0) / 2; slotPower(slots+1) > least; {
		slots++
	}
	return slots
}

// missingFrames finds the frames that left no trace in the counts of blocks.
func (f *Findings) missingFrames(role frame.Role) Verdict {
	sequences := &f.tally.uplinkNumbers
	if role == frame.Relay {
		sequences = &f.tally.downlinkNumbers
	}
	var (
		counts []string
		jumps  int64
		gapAt  int64 = math.MaxInt64
	)
	for source, s := range sequences {
		if f.info.Settings != nil {
			s.before = 0 // A node's count need not start at zero.
		}
		if missing := s.before + s.missing; missing > 0 {
			gapAt = min(gapAt, s.firstGapAt)
			counts = append(counts, fmt.Sprintf("%d of source %v's %d frames", missing, frame.Role(source), missing+s.heard))
		}
		jumps = max(jumps, s.jumps)
	}
	const remedy = "look for dropped samples, fades or interference"
	if len(counts) > 0 {
		cause := strings.Join(counts, " and ") + " are missing, by the gaps in the frame numbers"
		return Verdict{Detection, cause, fmt.Sprintf("%s; the first gap ends at sample %d, at the link's rate", remedy, gapAt), true}
	}
	if jumps > 0 {
		return Verdict{Detection, fmt.Sprintf("the frame numbers jump in %d places: a source started again, or a long stretch is missing", jumps), remedy, false}
	}
	if slots := f.loudSlotsAfterLast(); slots > 0 {
		return Verdict{Detection, fmt.Sprintf("frames are missing at the end: the signal lasts for %d slots after the last one found", slots), remedy, false}
	}
	return Verdict{}
}

// describeEarlyEnd names a source whose frames end before the other's. Only its
// message shows whether they should, and a collision hides that.
func (t *tally) describeEarlyEnd() string {
	sequences := &t.uplinkNumbers
	if t.uplink.all == 0 {
		sequences = &t.downlinkNumbers
	}
	early, late := frame.A, frame.B
	if sequences[early].lastAt > sequences[late].lastAt {
		early, late = late, early
	}
	if sequences[early].heard == 0 {
		return ""
	}
	slots := whole(float64(sequences[late].lastAt-sequences[early].lastAt) / float64(t.last.length))
	if slots == 0 {
		return ""
	}
	return fmt.Sprintf("source %v's frames end %d slots before %v's: it sent less, or its last frames are lost; `twr iq receive` tells which", early, slots, late)
}

// DescribeEarlyEnd names a source whose frames end before the other's, or returns "".
func (w *Watch) DescribeEarlyEnd() string { return w.tally.describeEarlyEnd() }
