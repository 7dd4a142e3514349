package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"

	"twrelay/internal/files/outfile"
	"twrelay/relay"
	"twrelay/source"
	"twrelay/source/traffic"
)

const summaryVersion = 1

// nodeSummary is what --summary writes when a node stops.
type nodeSummary struct {
	Version int     `json:"version"`
	RateHz  float64 `json:"rate_hz"`

	Relay   *relay.Stats    `json:"relay,omitempty"`
	Source  *source.Stats   `json:"source,omitempty"`
	Traffic *trafficSummary `json:"traffic,omitempty"`
}

type trafficSummary struct {
	SentBytes       int64 `json:"sent_bytes"`
	ReceivedBytes   int64 `json:"received_bytes"`
	Retransmissions int64 `json:"retransmissions"`
	DroppedPackets  int64 `json:"dropped_packets"`
	// ReceivingSeconds runs, on the sample clock, from the first byte sent or
	// received to the last one received.
	ReceivingSeconds float64 `json:"receiving_seconds"`
}

func summariseTraffic(c traffic.Counters) *trafficSummary {
	return &trafficSummary{
		SentBytes: c.SentBytes, ReceivedBytes: c.ReceivedBytes, Retransmissions: c.Retransmissions,
		DroppedPackets: c.DroppedPackets, ReceivingSeconds: max(0, c.LastData-c.FirstData).Seconds(),
	}
}

// checkSummaryPath refuses, before the run, a path that could not be written after it.
func checkSummaryPath(path string, policy outfile.Policy) error {
	if path == "" {
		return nil
	}
	return outfile.Probe(path, policy)
}

func (s nodeSummary) write(path string, policy outfile.Policy) error {
	if path == "" {
		return nil
	}
	s.Version = summaryVersion
	return outfile.Write(path, policy, func(w io.Writer) error { return json.NewEncoder(w).Encode(s) })
}

func readSummary(path string) (s nodeSummary, err error) {
	text, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(text, &s)
	}
	if err != nil {
		return s, fmt.Errorf("reading a node's summary: %w", err)
	}
	return s, nil
}
