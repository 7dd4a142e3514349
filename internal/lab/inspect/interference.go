package inspect

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"twrelay/internal/units"
	"twrelay/phy/report"
)

// interferer sums up the sightings of one foreign signal.
type interferer struct {
	kind report.InterferenceKind
	// slots counts where it was seen, and failedSlots those of them that lost a block.
	slots, failedSlots int64
	lastSlot           int64
	lowHz, highHz      float64
	// The sums are over its sightings, of which a slot can have several.
	sightings, offsetSumHz, levelSumDB float64
}

// interference sorts the receivers' sightings by kind and frequency, in bounded memory.
type interference struct {
	seen               [12]interferer
	slots, failedSlots int64
}

func (in *interference) add(found []report.Interferer, failed bool) {
	if in.slots++; failed {
		in.failedSlots++
	}
	for _, sighting := range found {
		i := in.match(sighting)
		if i.lastSlot != in.slots {
			if i.slots, i.lastSlot = i.slots+1, in.slots; failed {
				i.failedSlots++
			}
		}
		i.lowHz, i.highHz = min(i.lowHz, sighting.OffsetHz-sighting.WidthHz/2), max(i.highHz, sighting.OffsetHz+sighting.WidthHz/2)
		i.sightings, i.offsetSumHz, i.levelSumDB = i.sightings+1, i.offsetSumHz+sighting.OffsetHz, i.levelSumDB+sighting.LevelDB
	}
}

// sameToneHz is more than a tone's estimate varies from slot to slot.
const sameToneHz = 5e3

// match returns the entry for a sighting. Once all are in use, the nearest of
// its kind widens to take it in, which is how one that hops is still named.
func (in *interference) match(sighting report.Interferer) *interferer {
	var nearest *interferer
	rarest, leastHz := &in.seen[0], math.Inf(1)
	for n := range in.seen {
		i := &in.seen[n]
		if i.slots < rarest.slots {
			rarest = i
		}
		if apartHz := max(i.lowHz-sighting.OffsetHz, sighting.OffsetHz-i.highHz); i.kind == sighting.Kind && apartHz < leastHz {
			nearest, leastHz = i, apartHz
		}
	}
	if nearest != nil && (leastHz <= sameToneHz+sighting.WidthHz || rarest.slots > 0) {
		return nearest
	}
	*rarest = interferer{kind: sighting.Kind, lowHz: sighting.OffsetHz, highHz: sighting.OffsetHz}
	return rarest
}

func (i *interferer) levelDB() float64 { return i.levelSumDB / i.sightings }

// notable lists those that recur or are strong, the most frequent first. A
// single weak sighting may be chance.
func (in *interference) notable() (list []interferer) {
	const leastSlots, leastShare, strongDB = 3, 0.01, 6
	for _, i := range in.seen {
		if i.slots >= leastSlots && float64(i.slots) >= leastShare*float64(in.slots) || i.slots > 0 && (i.slots == in.slots || i.levelDB() >= strongDB) {
			list = append(list, i)
		}
	}
	slices.SortFunc(list, func(a, b interferer) int {
		return cmp.Or(cmp.Compare(b.slots, a.slots), cmp.Compare(b.levelDB(), a.levelDB()))
	})
	return list
}

// describeInterferer gives frequencies from the recording's centre.
func (f *Findings) describeInterferer(i interferer) string {
	return f.tally.interference.describe(i, func(hz float64) units.SignedHertz {
		return units.SignedHertz(f.roundOffset(hz + f.pass.Config.OffsetHz))
	})
}

func (in *interference) describe(i interferer, at func(offsetHz float64) units.SignedHertz) string {
	what := "impulses"
	switch {
	case i.kind == report.Burst:
		what = "wide bursts"
	case i.kind == report.Narrowband:
		what = fmt.Sprintf("a narrowband signal between %v and %v", at(i.lowHz), at(i.highHz))
	case i.kind == report.Tone && i.highHz-i.lowHz > 2*sameToneHz:
		what = fmt.Sprintf("a tone that moves between %v and %v", at(i.lowHz), at(i.highHz))
	case i.kind == report.Tone:
		what = fmt.Sprintf("a tone at %v", at(i.offsetSumHz/i.sightings))
	}
	return fmt.Sprintf("%s, %+d dB against the link, in %d of %d slots", what, whole(i.levelDB()), i.slots, in.slots)
}

// mostNamed is how many interferers a message names.
const mostNamed = 3

// Interferers sums up what a running node's receiver removes.
type Interferers struct{ interference }

// Observe is a [report.Observer].
func (in *Interferers) Observe(slot *report.Frame) { in.add(slot.Interference.Found(), false) }

// Describe names the notable ones, if any, at a receiver that is tuned to centreHz.
func (in *Interferers) Describe(centreHz float64) string {
	var named []string
	for _, i := range in.notable() {
		named = append(named, in.describe(i, func(hz float64) units.SignedHertz { return units.SignedHertz(1e3 * math.Round((centreHz+hz)/1e3)) }))
	}
	return strings.Join(named[:min(len(named), mostNamed)], ", and ")
}

// interferenceFault names the interferers that were there when blocks failed.
// The receiver removes what it can, so their presence proves nothing.
func (f *Findings) interferenceFault() Verdict {
	var (
		all    = &f.tally.interference
		cause  = "interference"
		named  int
		failed int64
	)
	for _, i := range all.notable() {
		if failed += i.failedSlots; i.failedSlots > 0 && named < mostNamed {
			cause += map[bool]string{true: ": ", false: ", and "}[named == 0] + f.describeInterferer(i)
			named++
		}
	}
	if named == 0 || 2*failed < all.failedSlots {
		return Verdict{}
	}
	return Verdict{Decoding, cause, "remove its source, or move the link to another frequency", false}
}
