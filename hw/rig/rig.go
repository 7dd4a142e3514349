// Package rig reads the file that describes a link and its radios, and opens a
// node's radio from it. docs/reference/rig-files.md lists the keys.
package rig

import (
	"fmt"
	"slices"
	"time"

	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/ldpc/codes"
	"twrelay/radio/hackrf"
	"twrelay/radio/soapy"
	"twrelay/radio/zmq"
	"twrelay/sync/lan"
)

// fileVersion is the version of the rig file format.
const fileVersion = 1

// Rig holds the settings of all three nodes. Make one with [Default] or [Load].
type Rig struct {
	Link  Link
	Turns Turns
	// Nodes is indexed by role.
	Nodes [3]Node

	// origins holds where each key that was given came from.
	origins map[string]origin
	// refusals holds what each back end had against the value of a key that they share.
	refusals map[string]map[Backend]error
}

// Link is what the nodes share.
type Link struct {
	RateHz   float64
	Waveform frame.Waveform
	// MCS is that of [frame.Config].
	MCS string
	// Code is a code's name or file, or two of them joined by a comma.
	Code   string
	Scheme pcd.Scheme
	ID     uint8
	// Routed selects ordinary four-slot relaying.
	Routed bool
	// BalancePower is on with real radios unless it is switched off. On a simulated
	// channel it would change the ratio that was asked for.
	BalancePower bool
	// Deadline is the relay's time for a frame; zero leaves it to the relay.
	Deadline time.Duration
	// HalfDuplex is set when each node has one radio and the link runs in turns.
	HalfDuplex bool
	// Timed is set when both directions share one frequency, in slots that the relay's clock sets.
	Timed bool
	// UplinkHz and DownlinkHz are zero until someone has chosen them.
	UplinkHz, DownlinkHz float64
	// KeyFile holds the secret of the control channel and of a check that spans hosts.
	KeyFile string
}

// Turns holds the settings of a half-duplex link.
type Turns struct {
	// Uplink is the length of an uplink turn after its sounding.
	Uplink time.Duration
	// Settle is how long the relay sends beacons before a turn's broadcasts,
	// for the sources' receivers to start.
	Settle time.Duration
	// Control is the relay's UDP address.
	Control string
}

// Backend names a kind of radio.
type Backend string

// The back ends.
const (
	Air      Backend = "air"
	HackRF   Backend = "hackrf"
	GNURadio Backend = "gnuradio"
	Soapy    Backend = "soapy"
)

// Node is one node's radio. Only the settings of its back end apply.
type Node struct {
	Backend Backend
	// AirAddress is where the virtual air listens; empty means its default.
	AirAddress string
	// HackRF, GNURadio and Soapy lack what the link sets: rate and frequencies.
	HackRF   hackrf.Settings
	GNURadio zmq.Config
	Soapy    soapy.Settings
	// LossDB is the path loss between a source and the relay, for emulation.
	LossDB float64
	// HILAddress is where this node's host serves the hardware-in-the-loop
	// check. Empty means that its radios are on the host that runs the check.
	HILAddress string
}

// Default returns the rig used without a file: three nodes on the virtual air.
func Default() *Rig {
	return &Rig{
		Link:     Link{RateHz: 2e6, Code: "default"},
		Turns:    Turns{Uplink: 500 * time.Millisecond, Settle: 60 * time.Millisecond, Control: lan.DefaultAddress},
		Nodes:    [3]Node{{Backend: Air}, {Backend: Air}, {Backend: Air}},
		origins:  map[string]origin{},
		refusals: map[string]map[Backend]error{},
	}
}

func (r *Rig) usesRadios() bool {
	return slices.ContainsFunc(r.Nodes[:], func(n Node) bool { return n.Backend == HackRF || n.Backend == Soapy })
}

// Section returns the name of a node's table in a rig file.
func Section(role frame.Role) string { return [...]string{"a", "b", "relay"}[role] }

// Format loads the link's code and returns the shape of its frames.
func (r *Rig) Format() (*frame.Format, error) {
	format, _, err := r.FormatWithNotes()
	return format, err
}

// FormatWithNotes also says what was not taken as the code's file gives it, such as puncturing.
func (r *Rig) FormatWithNotes() (*frame.Format, []string, error) {
	pair, notes, err := codes.OpenPairWithNotes(r.Link.Code)
	if err != nil {
		return nil, nil, r.blame(err, "link.code")
	}
	format, err := frame.New(frame.Config{Waveform: r.Link.Waveform, Codes: pair, Link: r.Link.ID, MCS: r.Link.MCS, Timed: r.Link.Timed})
	if err != nil {
		return nil, nil, r.blame(err, "link.code")
	}
	return format, notes, nil
}

// origin is a line of a file or a flag.
type origin struct {
	name string
	// line is zero for a flag.
	line int
}

func (o origin) String() string {
	if o.line == 0 {
		return o.name
	}
	return fmt.Sprintf("%s, line %d", o.name, o.line)
}

// blame prefixes an error with where the first of the keys that was given came from.
func (r *Rig) blame(err error, keys ...string) error {
	for _, key := range keys {
		if from, given := r.origins[key]; given {
			return fmt.Errorf("%v: %w", from, err)
		}
	}
	return err
}
