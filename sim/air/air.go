// Package air is the virtual channel between a relay and two sources.
//
// The relay hears the sum of A and B, and each source hears the relay, on another
// band unless the air is timed.
//
// Time moves in steps. In lockstep a step waits until every node that has
// joined is waiting in Read, so a seed gives the same run on any machine load.
// When paced, steps follow the wall clock and samples that come late are lost.
package air

import (
	"context"
	"slices"
	"sync"
	"time"

	"twrelay/radio"
)

// Air joins three radios. Its methods are safe for concurrent use.
type Air struct {
	config Config

	mu sync.Mutex
	// changed signals that a node joined, left or became ready, or that the air stopped.
	changed sync.Cond
	ports   [nodeCount]*port
	now     int64
	stopped bool
	stats   Stats

	comingFaults, faults []Fault
	scatters             [nodeCount][]scatter
	scratch, alone       []complex64
	// ramp holds 0, 1, 2 and so on.
	ramp []complex64
	// serving counts the goroutines that talk to nodes.
	serving sync.WaitGroup
	// ended is closed when Run has stopped stepping.
	ended chan struct{}
}

// Stats counts what the air has seen.
type Stats struct {
	// Samples is the air's time.
	Samples int64 `json:"samples"`
	Faults  int64 `json:"faults"`
	// StalledSeconds is the wall time by which a paced air itself fell behind. It
	// stops the clock then, so that the nodes are not blamed.
	StalledSeconds float64 `json:"stalled_seconds"`
	// Nodes is indexed by Node.
	Nodes [nodeCount]NodeStats `json:"nodes"`
}

// NodeStats counts what the air has seen of one node.
type NodeStats struct {
	Joins int64 `json:"joins"`
	// LateSamples reached the air after their time.
	LateSamples int64 `json:"late_samples"`
	// UnreadSamples were dropped because the node's socket was full.
	UnreadSamples int64 `json:"unread_samples"`
	ClippedSteps  int64 `json:"clipped_steps"`
}

// New checks the configuration and returns an air that waits for Run.
func New(config Config) (*Air, error) {
	config.fillDefaults()
	if err := config.validate(); err != nil {
		return nil, err
	}
	a := &Air{
		config:       config,
		comingFaults: slices.SortedStableFunc(slices.Values(config.Faults), byStart),
		scratch:      make([]complex64, config.chunkSamples()),
		alone:        make([]complex64, config.chunkSamples()),
		ramp:         make([]complex64, config.chunkSamples()),
		scatters:     newScatters(&config),
		ended:        make(chan struct{}),
	}
	for n := range a.ramp {
		a.ramp[n] = complex(float32(n), 0)
	}
	a.changed.L = &a.mu
	return a, nil
}

// Now returns the air's time in samples.
func (a *Air) Now() int64 { return a.Stats().Samples }

// Stats returns the counts so far.
func (a *Air) Stats() Stats {
	a.mu.Lock()
	defer a.mu.Unlock()
	stats := a.stats
	stats.Samples = a.now
	return stats
}

// Run moves time until ctx ends or the configuration says to stop. Every node's
// Read then returns io.EOF. Call it once.
func (a *Air) Run(ctx context.Context) Stats {
	defer context.AfterFunc(ctx, a.stop)()
	clock := pacer{timer: time.NewTimer(0)}
	for {
		if a.config.Paced {
			a.pace(ctx, &clock)
		} else if a.config.Patient && a.lacksNode() {
			clock.sleep(ctx, a.wallTime(a.config.StepSamples))
		}
		stepped, now, ok := a.step(&clock)
		if !ok {
			break
		}
		if a.config.OnStep != nil {
			a.config.OnStep(now)
		}
		a.deliver(stepped)
	}
	a.stop()
	close(a.ended)
	a.serving.Wait()
	return a.Stats()
}

func (a *Air) lacksNode() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Contains(a.ports[:], nil)
}

func (a *Air) stop() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.stopped = true
	a.changed.Broadcast()
}

// awaitStep waits until time may move, and returns false if it never will.
func (a *Air) awaitStep(clock *pacer) bool {
	for ; !a.stopped; a.changed.Wait() {
		present, ready, seen := 0, 0, 0
		for node, p := range a.ports {
			seen += int(min(a.stats.Nodes[node].Joins, 1))
			if p != nil {
				present++
				if p.ready || a.config.Paced && (a.now > 0 || !a.config.WaitForAll) {
					ready++
				}
			}
		}
		timeIsUp := a.config.DurationSamples > 0 && a.now >= a.config.DurationSamples
		switch {
		case a.config.WaitForAll && seen < nodeCount:
		case present == 0 && (timeIsUp || seen > 0 && a.config.StopWhenEmpty):
			return false
		case present > 0 && ready == present:
			return !timeIsUp
		}
		clock.due = time.Time{}
	}
	return false
}

// step moves time and returns the ports that took part.
func (a *Air) step(clock *pacer) (stepped [nodeCount]*port, now int64, ok bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if !a.awaitStep(clock) {
		return stepped, a.now, false
	}
	a.now += a.config.StepSamples
	a.startFaults()
	for _, p := range a.ports {
		if p != nil {
			a.followReference(p)
			a.followLevel(p)
			p.tx.advance(a.now)
		}
	}
	for node, p := range a.ports {
		switch {
		case p == nil:
		case p.ready:
			a.listen(p)
			stepped[node], p.ready = p, a.config.Paced
		default:
			// A node that is still setting up has not missed anything.
			p.rx.advance(a.now)
		}
	}
	return stepped, a.now, true
}

func (a *Air) deliver(stepped [nodeCount]*port) {
	for _, p := range stepped {
		if p != nil && !p.conn.TrySend(p.message, p.heard) {
			a.mu.Lock()
			p.events |= p.message.Events | radio.Overflow
			a.stats.Nodes[p.node].UnreadSamples += int64(len(p.heard))
			a.mu.Unlock()
		}
	}
}

// pacer holds the wall time at which the next step is due, which is zero while
// time stands still.
type pacer struct {
	due   time.Time
	timer *time.Timer
}

func (p *pacer) sleep(ctx context.Context, span time.Duration) {
	p.timer.Reset(span)
	select {
	case <-p.timer.C:
	case <-ctx.Done():
	}
}

func (a *Air) wallTime(samples int64) time.Duration {
	return time.Duration(float64(samples) / a.config.RateHz * a.config.Slowdown * float64(time.Second))
}

func (a *Air) pace(ctx context.Context, clock *pacer) {
	if clock.due.IsZero() {
		clock.due = time.Now()
	}
	clock.due = clock.due.Add(a.wallTime(a.config.StepSamples))
	if wait := time.Until(clock.due); wait > 0 {
		clock.sleep(ctx, wait)
	}
	// Catching up in one rush would use up the nodes' lead for them.
	if excess := time.Since(clock.due) - a.wallTime(a.config.LeadSamples/2); excess > 0 {
		clock.due = clock.due.Add(excess)
		a.mu.Lock()
		a.stats.StalledSeconds += excess.Seconds()
		a.mu.Unlock()
	}
}
