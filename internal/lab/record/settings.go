package record

import (
	"encoding/json"
	"fmt"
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
	// Scheme and Iterations are the relay's.
	Scheme     string `json:"scheme,omitempty"`
	Iterations int    `json:"iterations,omitempty"`
	// The rest is for people to read.
	Routed     bool   `json:"routed"`
	HalfDuplex bool   `json:"half_duplex"`
	Backend    string `json:"backend"`
	Program    string `json:"program"`
}

// ParseSettings reads the twr:settings of a recording.
func ParseSettings(text json.RawMessage) (Settings, error) {
	var s Settings
	err := json.Unmarshal(text, &s)
	if s.Version > Version || err == nil && s.Version != Version {
		return s, fmt.Errorf("the recording's twr:settings are of version %d, and this twr reads version %d", s.Version, Version)
	}
	if err != nil {
		return s, fmt.Errorf("the recording's twr:settings are malformed: %w", err)
	}
	return s, nil
}
