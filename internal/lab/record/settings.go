package record

import (
	"encoding/json"
	"fmt"

	"twrelay/pcd"
)

// RelayNode is the relay's name in [Settings]; the sources are "a" and "b".
const RelayNode = "relay"

// Settings is how a recorded node was set up. A replay starts from it.
type Settings struct {
	Version  int    `json:"version"`
	Node     string `json:"node"`
	Carriers int    `json:"carriers"`
	Prefix   int    `json:"prefix"`
	Code     string `json:"code"`
	Link     uint8  `json:"link"`
	// MCS, Mapping and Timed need version 2. MCS is absent in frame format 1.
	MCS     string   `json:"mcs,omitempty"`
	Mapping *Mapping `json:"mapping,omitempty"`
	Timed   bool     `json:"timed,omitempty"`
	// Scheme and Iterations are the relay's.
	Scheme     string `json:"scheme,omitempty"`
	Iterations int    `json:"iterations,omitempty"`
	// The rest is for people to read.
	Routed     bool   `json:"routed"`
	HalfDuplex bool   `json:"half_duplex"`
	Backend    string `json:"backend"`
	Program    string `json:"program"`
}

// Mapping holds a user's own mapping, so that a replay needs no file. Each
// table has the cluster of the pair (a, b) at 4a + b.
type Mapping struct {
	Soft pcd.Mapping `json:"soft"`
	Hard pcd.Mapping `json:"hard"`
}

const newestSettings = 2

// leastVersion keeps a recording open to release 1 unless that could not replay it.
func (s Settings) leastVersion() int {
	if s.MCS != "" || s.Timed {
		return newestSettings
	}
	return 1
}

// ParseSettings reads the twr:settings of a recording.
func ParseSettings(text json.RawMessage) (Settings, error) {
	var s Settings
	err := json.Unmarshal(text, &s)
	if s.Version > newestSettings || err == nil && s.Version < 1 {
		return s, fmt.Errorf("the recording's twr:settings are of version %d, and this twr reads versions 1 to %d", s.Version, newestSettings)
	}
	if err != nil {
		return s, fmt.Errorf("the recording's twr:settings are malformed: %w", err)
	}
	return s, nil
}
