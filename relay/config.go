// Package relay is the node between the two sources. It decodes their colliding
// frames into network-coded words and broadcasts those.
//
// A slot passes through three stages:
//
//  1. one goroutine reads samples, finds the heads and books a time to send;
//  2. a pool of workers tracks, decodes and modulates, in any order;
//  3. one goroutine transmits and reports, in order.
//
// A fixed set of jobs bounds all queues. Under overload a job's deadline cuts
// its iterations first; when no job is free, slots are shed.
package relay

import (
	"errors"
	"fmt"
	"runtime"
	"time"

	"github.com/rs/zerolog"

	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/report"
)

const (
	defaultIterations = 30
	maxIterations     = 1000
	maxWorkers        = 256
	maxDeadline       = time.Second
)

// Config sets up a relay. Only Format is required.
type Config struct {
	Format *frame.Format
	Scheme pcd.Scheme
	// MaxIterations bounds the decoder; zero means 30.
	MaxIterations int
	// Workers is the size of the decoding pool; zero means one for each core.
	Workers int
	// Deadline is the time that a real-time relay gives a frame, from its last
	// sample. Zero means three slots, and at least 4 ms.
	Deadline time.Duration
	// FollowSources makes the slots follow the sources' timing and carrier, for
	// a recording of sources that nobody steered.
	FollowSources bool
	Observer      report.Observer
	// WantPoints asks for constellation points in the observer's frames.
	WantPoints bool
	Log        zerolog.Logger

	// wrapDecoder lets tests make decoding take virtual time.
	wrapDecoder func(blockDecoder) blockDecoder
}

// Validate reports what [Run] would refuse, so that no radio need be started.
func (c Config) Validate() error {
	switch {
	case c.Format == nil:
		return errors.New("a relay needs a frame format")
	case c.MaxIterations < 0 || c.MaxIterations > maxIterations:
		return fmt.Errorf("the iteration limit must be between 1 and %d, not %d", maxIterations, c.MaxIterations)
	case c.Workers < 0 || c.Workers > maxWorkers:
		return fmt.Errorf("the number of workers must be between 1 and %d, not %d", maxWorkers, c.Workers)
	case c.Deadline < 0 || c.Deadline > maxDeadline:
		return fmt.Errorf("the deadline must be positive and at most %v, not %v", maxDeadline, c.Deadline)
	}
	return nil
}

// withDefaults checks the configuration and fills in what it leaves open.
func (c Config) withDefaults(rateHz float64) (Config, error) {
	if err := c.Validate(); err != nil {
		return c, err
	}
	if !(rateHz > 0) {
		return c, fmt.Errorf("the sample rate must be positive, not %v", rateHz)
	}
	if c.MaxIterations == 0 {
		c.MaxIterations = defaultIterations
	}
	if c.Workers == 0 {
		c.Workers = min(runtime.GOMAXPROCS(0), maxWorkers)
	}
	if c.Deadline == 0 {
		c.Deadline = max(4*time.Millisecond, seconds(3*float64(c.Format.SlotSamples())/rateHz))
	}
	return c, nil
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

// Stats sums up a run.
type Stats struct {
	Slots int64 `json:"slots"`
	// Heard counts, for A and B, the slots with that source's header.
	Heard [2]int64 `json:"heard"`
	// Frames counts the broadcasts with payload, and Blocks their blocks.
	Frames     int64 `json:"frames"`
	Blocks     int64 `json:"blocks"`
	Proven     int64 `json:"proven"`
	Iterations int64 `json:"iterations"`
	// Mappings counts the blocks of colliding frames by hard mapping.
	Mappings [pcd.HardMappings]int64 `json:"mappings"`
	// Late counts the frames that met their deadline undecided or went out
	// after it, and Shed the slots that overload left without a broadcast.
	Late int64 `json:"late"`
	Shed int64 `json:"shed"`
	// CutOff is set when the input ended inside a frame.
	CutOff bool `json:"cut_off,omitempty"`
	// Stranger explains the last frame found that belongs to a differently
	// configured node, or is empty.
	Stranger string `json:"stranger,omitempty"`
}

func (s *Stats) add(f *report.Frame) {
	s.Slots++
	for i, source := range f.Sources {
		if source.Heard {
			s.Heard[i]++
		}
	}
	switch {
	case f.Shed:
		s.Shed++
	case f.Late:
		s.Late++
	}
	if len(f.Blocks) > 0 {
		s.Frames++
	}
	for _, block := range f.Blocks {
		s.Blocks++
		s.Iterations += int64(block.Iterations)
		if block.Proven {
			s.Proven++
		}
		if f.Collided() {
			s.Mappings[block.Mapping]++
		}
	}
}
