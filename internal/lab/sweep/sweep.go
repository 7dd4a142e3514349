// Package sweep measures the goodput and the block errors of whole live links
// against Es/N0. docs/reference/sweep.md gives the method.
//
// A point is measured in trials, each a cold start with a seed of its own.
// Trials are what runs in parallel, what shards divide, and what a state keeps.
package sweep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"sync"

	"twrelay/internal/keyed"
	"twrelay/sim"
)

const (
	// longestTrialSeconds bounds what an interruption loses.
	longestTrialSeconds = 5
	maxTrials           = 100_000
)

// The values of Link.Mode, and the Scheme of a routed link, whose relay meets no collision.
const (
	Coded    = "coded"
	Routed   = "routed"
	NoScheme = "none"
)

// Link names the settings that a sweep compares.
type Link struct {
	Mode   string `json:"mode"`
	Scheme string `json:"scheme"`
	MCS    string `json:"mcs"`
}

func (l Link) String() string {
	if l.Mode == Routed {
		return l.Mode + ", " + l.MCS
	}
	return l.Mode + ", " + l.Scheme + ", " + l.MCS
}

// Links returns every combination once.
func Links(modes, schemes, mcs []string) (links []Link) {
	for _, mode := range modes {
		for _, scheme := range schemes {
			if mode == Routed {
				scheme = NoScheme
			}
			for _, rung := range mcs {
				if link := (Link{mode, scheme, rung}); !slices.Contains(links, link) {
					links = append(links, link)
				}
			}
		}
	}
	return links
}

// Point is a link at a level.
type Point struct {
	Link
	EsN0DB float64 `json:"esn0_db"`
}

func (p Point) String() string { return fmt.Sprintf("%v at %g dB", p.Link, p.EsN0DB) }

// Order asks for one trial.
type Order struct {
	Point
	Seed    uint64
	Seconds float64
	Batches int
}

// Config describes a sweep.
type Config struct {
	Links  []Link
	EsN0DB []float64
	// Seconds is the time measured at each point.
	Seconds float64
	Seed    uint64
	// Conditions names all else that runs must share for their trials to be joined.
	Conditions map[string]string
	// OutageBound, if set, returns a point's bound on the block error rate, if it has one.
	OutageBound func(Point) (float64, bool)
	Shard       sim.Shard
	// Workers is how many trials run at once; zero is one for each core.
	Workers int
}

// Sweep is a sweep with the trials that it has so far.
type Sweep struct {
	config  Config
	results Results
}

// New checks a configuration.
func New(c Config) (*Sweep, error) {
	if len(c.Links) == 0 || len(c.EsN0DB) == 0 {
		return nil, errors.New("there is no point to measure: give --esn0, such as --esn0 6,12 or --esn0 4:2:24")
	}
	if !(c.Seconds > 0) || c.Workers < 0 {
		return nil, errors.New("--seconds and --workers must be positive")
	}
	trials := math.Ceil(c.Seconds / longestTrialSeconds)
	if all := trials * float64(len(c.Links)*len(c.EsN0DB)); all > maxTrials {
		return nil, fmt.Errorf("the sweep has %g trials of up to %d s; the limit is %d", all, longestTrialSeconds, maxTrials)
	}
	c.Shard = cmp.Or(c.Shard, sim.Shard{Index: 1, Count: 1})
	s := &Sweep{c, Results{
		Settings: Settings{Seconds: c.Seconds, Trials: int(trials), Seed: c.Seed, ShardCount: c.Shard.Count, Conditions: c.Conditions},
		Shards:   []int{c.Shard.Index},
	}}
	seen := map[Point]bool{}
	for _, link := range c.Links {
		for _, esN0DB := range c.EsN0DB {
			row := Row{Point: Point{link, esN0DB}}
			if c.OutageBound != nil {
				if bound, ok := c.OutageBound(row.Point); ok {
					row.OutageBound = &bound
				}
			}
			if !seen[row.Point] {
				s.results.Rows, seen[row.Point] = append(s.results.Rows, row), true
			}
		}
	}
	return s, nil
}

// Results returns what has been measured. While Run runs, only its progress function may look.
func (s *Sweep) Results() *Results { return &s.results }

// Resume takes over the trials of an earlier run of the same shard, which may have had fewer points.
func (s *Sweep) Resume(earlier *Results) error {
	if err := s.results.Settings.match(earlier.Settings); err != nil {
		return err
	}
	if !slices.Equal(earlier.Shards, s.results.Shards) {
		return fmt.Errorf("it holds the shards %v, not %v", earlier.Shards, s.results.Shards)
	}
	index := s.results.index()
	for _, row := range earlier.Rows {
		if _, ours := index[row.Point]; !ours && len(row.Trials) > 0 {
			return fmt.Errorf("it holds %v, which this run leaves out", row.Point)
		}
	}
	s.results.join(earlier)
	return nil
}

// job is a trial of a row.
type job struct{ row, trial int }

// jobs lists the trials of the counted shards that are still to run, and counts all their trials.
func (r *Results) jobs() (left []job, all int) {
	for trial := range r.Settings.Trials {
		for row := range r.Rows {
			if !slices.Contains(r.Shards, 1+(row*r.Settings.Trials+trial)%r.Settings.ShardCount) {
				continue
			}
			all++
			if _, done := r.Rows[row].find(trial); !done {
				left = append(left, job{row, trial})
			}
		}
	}
	return left, all
}

// Complete tells whether the counted shards have no trial left.
func (r *Results) Complete() bool {
	left, _ := r.jobs()
	return len(left) == 0
}

// order gives every point the same seeds, so that links are compared on the same radios and fades.
func (s *Sweep) order(j job) Order {
	trials, seed := s.results.Settings.Trials, s.config.Seed
	if j.trial > 0 {
		seed = keyed.Mix(seed, uint64(j.trial))
	}
	return Order{Point: s.results.Rows[j.row].Point, Seed: seed, Seconds: s.config.Seconds / float64(trials), Batches: (leastBatches + trials - 1) / trials}
}

// Run has measure carry out the trials that are left. It calls progress after
// each, never twice at once, with the share of the trials that is done.
func (s *Sweep) Run(ctx context.Context, measure func(context.Context, Order) (Trial, error), progress func(done float64, latest Point) error) error {
	left, all := s.results.jobs()
	done := all - len(left)
	running, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	queue := make(chan job, len(left))
	for _, j := range left {
		queue <- j
	}
	close(queue)
	var mu sync.Mutex
	run := func(j job) error {
		order := s.order(j)
		trial, err := measure(running, order)
		if err != nil {
			return fmt.Errorf("%v: %w", order.Point, err)
		}
		mu.Lock()
		defer mu.Unlock()
		trial.Index, done = j.trial, done+1
		s.results.Rows[j.row].add(trial)
		return progress(float64(done)/float64(all), order.Point)
	}
	var workers sync.WaitGroup
	for range min(cmp.Or(s.config.Workers, runtime.GOMAXPROCS(0)), len(left)) {
		workers.Go(func() {
			for j := range queue {
				if running.Err() != nil {
					return
				}
				if err := run(j); err != nil {
					fail(err)
				}
			}
		})
	}
	workers.Wait()
	return cmp.Or(ctx.Err(), context.Cause(running))
}
