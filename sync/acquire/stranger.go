package acquire

import (
	"fmt"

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
	case s.Version != own.Version:
		return fmt.Sprintf("%s sends frame format version %d and this node version %d: run one release on all nodes", who, s.Version, own.Version)
	case s.Waveform != f.Waveform:
		return fmt.Sprintf("%s uses waveform %v and this node %v: give all nodes the same carriers and prefix", who, s.Waveform, f.Waveform)
	}
	return fmt.Sprintf("%s uses another code (hash %02x, here %02x): give all nodes the same --code", who, s.Code, own.Code)
}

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
