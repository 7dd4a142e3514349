package relay

import (
	"errors"
	"fmt"
	"runtime"
	"time"

	"github.com/rs/zerolog"

	"twrelay/internal/payload"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/report"
)

const (
	maxIterations = 1000
	maxWorkers    = 256
	maxDeadline   = time.Second
)

// Config sets up a relay. Only Format is required.
type Config struct {
	Format *frame.Format
	Scheme pcd.Scheme
	// Mapping, if not nil, replaces the paper's mappings on the QPSK rungs. The
	// sources need the same.
	Mapping *pcd.TwoStage
	// MaxIterations bounds the decoder; zero means [pcd.DefaultIterations].
	MaxIterations int
	// Workers is the size of the decoding pool; zero means one for each core.
	Workers int
	// Deadline is the time that a real-time relay gives a frame, from its last
	// sample. Zero means three slots, and at least 4 ms; in timed slots, 3 ms.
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
	return payload.CheckMapping(c.Format, c.Mapping)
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
		c.MaxIterations = pcd.DefaultIterations
	}
	if c.Workers == 0 {
		c.Workers = min(runtime.GOMAXPROCS(0), maxWorkers)
	}
	if c.Deadline == 0 {
		slot := seconds(float64(c.Format.SlotSamples()) / rateHz)
		c.Deadline = max(4*time.Millisecond, 3*slot)
		if c.Format.Timed() {
			// Any longer, and at 2 Msps the broadcast would leave two slots later.
			c.Deadline = 3 * time.Millisecond
		}
	}
	return c, nil
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }
