// Package summary holds the JSON object that a node writes when it stops.
package summary

import (
	"encoding/json"
	"fmt"
	"io"
	"os"

	"twrelay/internal/files/outfile"
	"twrelay/internal/lab/rungs"
	"twrelay/relay"
	"twrelay/source"
	"twrelay/source/traffic"
)

const version = 1

// Node is what --summary writes when a node stops.
type Node struct {
	Version int     `json:"version"`
	RateHz  float64 `json:"rate_hz"`

	Relay   *relay.Stats  `json:"relay,omitempty"`
	Source  *source.Stats `json:"source,omitempty"`
	Traffic *Traffic      `json:"traffic,omitempty"`

	Settings Settings `json:"settings"`
	// MissingFrames counts, for A and B, the gaps in their frame numbers.
	MissingFrames [2]int64 `json:"missing_frames"`
	// Rungs counts the blocks that this node decoded in frame format 2.
	Rungs []rungs.Use `json:"rungs,omitempty"`
}

// Traffic is what a source carried.
type Traffic struct {
	SentBytes       int64 `json:"sent_bytes"`
	ReceivedBytes   int64 `json:"received_bytes"`
	Retransmissions int64 `json:"retransmissions"`
	DroppedPackets  int64 `json:"dropped_packets"`
	// ReceivingSeconds runs, on the sample clock, from the first byte sent or
	// received to the last one received.
	ReceivingSeconds float64 `json:"receiving_seconds"`
}

// OfTraffic sums up an endpoint's counters.
func OfTraffic(c traffic.Counters) *Traffic {
	return &Traffic{
		SentBytes: c.SentBytes, ReceivedBytes: c.ReceivedBytes, Retransmissions: c.Retransmissions,
		DroppedPackets: c.DroppedPackets, ReceivingSeconds: max(0, c.LastData-c.FirstData).Seconds(),
	}
}

// Write stores the summary. An empty path stores nothing.
func (s Node) Write(path string, policy outfile.Policy) error {
	if path == "" {
		return nil
	}
	s.Version = version
	return outfile.Write(path, policy, func(w io.Writer) error { return json.NewEncoder(w).Encode(s) })
}

// Read loads what [Node.Write] stored.
func Read(path string) (s Node, err error) {
	text, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(text, &s)
	}
	if err != nil {
		return s, fmt.Errorf("reading a node's summary: %w", err)
	}
	return s, nil
}
