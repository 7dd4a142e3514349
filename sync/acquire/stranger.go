package acquire

import (
	"fmt"
	"strconv"

	"twrelay/phy/frame"
)

// Stranger is a well-formed frame from a node that is set up differently.
type Stranger struct {
	Found    bool
	Role     frame.Role
	Waveform frame.Waveform
	frame.Identity
}

// Neighbour reports whether the frame belongs to another link, as opposed to a
// misconfigured node of this one.
func (s Stranger) Neighbour(f *frame.Format) bool { return s.Link != f.Identity().Link }

// Explain names the disagreement and its remedy.
func (s Stranger) Explain(f *frame.Format) string {
	own, who := f.Identity(), "the relay"
	if s.Role != frame.Relay {
		who = "source " + s.Role.String()
	}
	switch {
	case s.Neighbour(f):
		return fmt.Sprintf("ignoring %s of link %d: this node is on link %d (--link)", who, s.Link, own.Link)
	case s.Version != own.Version && mcsOfVersion[s.Version] != "":
		return fmt.Sprintf("%s sends frame format version %d (%s) and this node version %d (--mcs %s): give all nodes the same --mcs",
			who, s.Version, mcsOfVersion[s.Version], own.Version, f.MCS())
	case s.Version != own.Version:
		return fmt.Sprintf("%s sends frame format version %d and this node version %d: run one release on all nodes", who, s.Version, own.Version)
	case s.Waveform != f.Waveform:
		return fmt.Sprintf("%s uses waveform %v and this node %v: give all nodes the same carriers and prefix", who, s.Waveform, f.Waveform)
	}
	there, here := fmt.Sprintf("from a file (hash %02x)", s.Code), fmt.Sprintf("one from a file (hash %02x)", own.Code)
	for _, code := range builtInCodes {
		// A header has 8 bits of the hash, so one file in 256 looks like a built-in code.
		if s.Code == code.hash {
			there = fmt.Sprintf("probably %q", code.name)
		}
		if f.Codes().Fingerprint() == code.fingerprint {
			here = strconv.Quote(code.name)
		}
	}
	return fmt.Sprintf("%s uses another code, %s, and this node %s: give all nodes the same --code", who, there, here)
}

var mcsOfVersion = map[uint8]string{1: "--mcs paper, or release 1", 2: "--mcs auto or a rung"}

// builtInCodes is a table because a running node has no time to build the long code.
var builtInCodes = [...]struct {
	name        string
	fingerprint uint32
	hash        uint8
}{{"default", 0x66053729, 0x7d}, {"long", 0x7fa8b55d, 0x3f}}

// strangerWatch tries the other waveforms in turn, so that a node can say why
// it hears nobody.
type strangerWatch struct {
	searchers []*searcher
	next      int
	arrival   Arrival
}

// prepare builds a searcher for each other waveform, unless that is done.
func (w *strangerWatch) prepare(link *frame.Format, roles []frame.Role, maxSamples int) {
	if w.searchers != nil {
		return
	}
	for _, waveform := range frame.Waveforms() {
		if l, err := frame.NewLayout(waveform); err == nil && waveform != link.Waveform {
			w.searchers = append(w.searchers, newSearcher(l, newHeadProbe(l, link), roles, maxSamples))
			w.arrival.Channel = newChannel(max(l.Carriers, len(w.arrival.Gains)))
		}
	}
}

func (w *strangerWatch) look(stranger *Stranger, roles []frame.Role, raw []complex64, dc complex64) {
	s := w.searchers[w.next]
	w.arrival.Gains = w.arrival.Gains[:s.layout.Carriers]
	if s.load(raw, dc) {
		for _, role := range roles {
			s.find(&w.arrival, stranger, role)
		}
	}
	// Staying with a waveform that answered confirms it quickly.
	if !stranger.Found {
		w.next = (w.next + 1) % len(w.searchers)
	}
}
