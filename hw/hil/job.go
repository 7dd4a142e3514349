package hil

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"twrelay/phy/frame"
)

type jobKind string

const (
	// describe lists the node's radios and settings.
	describe jobKind = "describe"
	// stream moves silence at full rate for the span.
	stream jobKind = "stream"
	// listen receives for the span, and measures the end of it.
	listen jobKind = "listen"
	// sendTones and sendNoise transmit a test signal.
	sendTones jobKind = "tones"
	sendNoise jobKind = "noise"
	// runNode runs the relay or a source, with numbered test blocks.
	runNode jobKind = "node"
	// runMeter runs it for one trial of twr sweep.
	runMeter jobKind = "meter"
)

const maxSpan = time.Minute

// job is what a station is asked to do. It has no way to name a frequency, and
// can only lower the transmit gain that the station's own rig file gives.
type job struct {
	Kind jobKind
	Role frame.Role
	// Span, in the radio's time, ends the job unless it is stopped sooner.
	Span time.Duration
	// Wide listens beyond the link's band.
	Wide bool
	// HoldGainDB takes the place of automatic receive gain.
	HoldGainDB *int
	CutDB      int
	// Frames is how many frames with both sources' payload a node is to see.
	Frames int
	Meter  *metering `json:",omitempty"`
}

// outcome holds what a job measured: the part for its kind, and samples.
type outcome struct {
	Radios   []Radio
	Settings []Setting
	Stream   streamFigures
	Hearing  hearing
	Node     nodeFigures
	Meter    meterFigures
	Capture  capture
}

// capture is a stretch of received samples, as little-endian float32.
type capture struct {
	RateHz float64
	Bytes  []byte
}

// station is a node's radios.
type station interface {
	// do runs a job until it ends or ctx does, which is no error. It calls
	// reached at most once: when a test signal is on, or a node has seen its frames or has its reading.
	do(ctx context.Context, j job, reached func()) (outcome, error)
}

// crew runs jobs at the same time, one for each node at most.
type crew struct {
	check    *check
	ctx      context.Context
	stop     context.CancelFunc
	running  sync.WaitGroup
	reached  [3]chan struct{}
	outcomes [3]outcome
	errs     [3]error
}

func (c *check) newCrew(ctx context.Context) *crew {
	w := &crew{check: c}
	w.ctx, w.stop = context.WithCancel(ctx)
	return w
}

// start gives the same job to each of the nodes.
func (w *crew) start(j job, to ...frame.Role) {
	for _, role := range to {
		j, reached := j, make(chan struct{})
		j.Role, w.reached[role] = role, reached
		signal := sync.OnceFunc(func() { close(reached) })
		w.running.Go(func() {
			defer signal()
			var err error
			if w.outcomes[role], err = w.check.stations[role].do(w.ctx, j, signal); err != nil {
				w.errs[role] = fmt.Errorf("%s: %w", name(role), err)
				w.stop()
			}
		})
	}
}

// await waits until each of the nodes has reached its goal or ended.
func (w *crew) await(of ...frame.Role) {
	for _, role := range of {
		<-w.reached[role]
	}
}

// finish stops the jobs that still run, and returns the outcomes by role.
func (w *crew) finish() ([3]outcome, error) {
	interrupted := w.ctx.Err()
	w.stop()
	w.running.Wait()
	if err := errors.Join(w.errs[:]...); err != nil {
		return w.outcomes, err
	}
	return w.outcomes, interrupted
}

// everywhere runs one job at all three nodes.
func (c *check) everywhere(ctx context.Context, j job) ([3]outcome, error) {
	w := c.newCrew(ctx)
	w.start(j, roles...)
	w.await(roles...)
	return w.finish()
}

// overhear has some nodes send a test signal while others listen.
func (c *check) overhear(ctx context.Context, signal jobKind, senders []frame.Role, listening job, listeners []frame.Role) ([3]outcome, error) {
	w := c.newCrew(ctx)
	w.start(job{Kind: signal, Span: listening.Span + startUpTime}, senders...)
	w.await(senders...)
	w.start(listening, listeners...)
	w.await(listeners...)
	return w.finish()
}

// startUpTime is ample for opening a radio on another host.
const startUpTime = 10 * time.Second
