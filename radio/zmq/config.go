// Package zmq is a radio made of GNU Radio's ZeroMQ blocks, and so of any
// device or simulated channel that a flowgraph puts between them.
//
// Samples arrive from a PUSH or PUB Sink and leave to a PULL, SUB or REQ
// Source, as complex items without tags. ZeroMQ queues a thousand messages
// before it pushes back, so the radio meters its output itself: see [Clock].
package zmq

import (
	"errors"
	"fmt"
	"math"
	"net"
	"strings"

	"github.com/rs/zerolog"
)

// Clock says what paces a flowgraph.
type Clock string

const (
	// SharedClock is one device that receives and transmits. A sample goes out
	// for each that comes in. It is the default.
	SharedClock Clock = "shared"
	// SeparateClocks is a receiver and a transmitter with a crystal each.
	// Samples go out when the flowgraph's REQ Source asks for them.
	SeparateClocks Clock = "separate"
	// NoClock is a simulated channel, which waits for the nodes. A sample goes
	// out for each that the node reads.
	NoClock Clock = "none"
)

// UnmarshalText accepts the names of the three clocks.
func (c *Clock) UnmarshalText(text []byte) error {
	switch clock := Clock(text); clock {
	case SharedClock, SeparateClocks, NoClock:
		*c = clock
		return nil
	}
	return fmt.Errorf("unknown clock %q: use shared (one full-duplex radio), separate (two radios) or none (a simulated channel)", text)
}

// Config describes a node's two connections to a flowgraph.
type Config struct {
	// Receive is the address on the flowgraph's sink, which binds it:
	// tcp://HOST:PORT or ipc://PATH.
	Receive string
	// Transmit is the address on the flowgraph's source. The radio binds it.
	Transmit string
	RateHz   float64
	Clock    Clock
	// LatencySamples is how many samples the flowgraph is given in advance. It
	// must cover the bursts in which a device's driver moves them. Zero means
	// 80 ms, or 8,192 samples with NoClock.
	LatencySamples int64
	Log            zerolog.Logger
}

const (
	defaultLatencySeconds = 0.08
	// pieceSamples is the most that moves in one message or one lockstep Read.
	pieceSamples      = 4096
	minLatencySamples = 1024
	maxLatencySamples = 1 << 22
)

func (c Config) withDefaults() (Config, error) {
	if c.Clock == "" {
		c.Clock = SharedClock
	}
	if err := c.Clock.UnmarshalText([]byte(c.Clock)); err != nil {
		return c, err
	}
	if !(c.RateHz > 0) || math.IsInf(c.RateHz, 0) {
		return c, errors.New("the flowgraph's sample rate must be given")
	}
	switch {
	case c.LatencySamples != 0:
	case c.Clock == NoClock:
		c.LatencySamples = 2 * pieceSamples
	default:
		c.LatencySamples = int64(min(max(c.RateHz*defaultLatencySeconds, 2*pieceSamples), maxLatencySamples))
	}
	if c.LatencySamples < minLatencySamples || c.LatencySamples > maxLatencySamples {
		return c, fmt.Errorf("a latency of %d samples is outside %d to %d", c.LatencySamples, minLatencySamples, maxLatencySamples)
	}
	if c.Receive == c.Transmit && c.Receive != "" {
		return c, fmt.Errorf("%s is given for both directions; the sink and the source need an address each", c.Receive)
	}
	return c, nil
}

// endpoint is a ZeroMQ address in the terms of package net.
type endpoint struct{ network, address string }

func parseEndpoint(text string) (endpoint, error) {
	if path, ok := strings.CutPrefix(text, "ipc://"); ok && path != "" {
		return endpoint{"unix", path}, nil
	}
	if address, ok := strings.CutPrefix(text, "tcp://"); ok {
		// An empty host would listen on every interface without having said so.
		if host, port, err := net.SplitHostPort(address); err == nil && host != "" && port != "" {
			return endpoint{"tcp", net.JoinHostPort(strings.TrimPrefix(host, "*"), port)}, nil
		}
	}
	return endpoint{}, fmt.Errorf("%q is not a ZeroMQ address such as tcp://127.0.0.1:5601 or ipc:///tmp/uplink", text)
}
