package sim

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"twrelay/pcd"
)

// batchesAhead bounds, for each worker, the batches begun but not yet counted.
const batchesAhead = 8

// trial runs the frames of one point, a batch at a time.
type trial interface {
	// run fills outcomes with the counts of this shard's frames from first on.
	run(outcomes []Counts, first int64)
}

func newTrial(c Config, p Point) (trial, error) {
	if c.usesLadderDecoder() {
		return newRungTrial(c, p)
	}
	if !c.SingleLink {
		return newExchange(c, p)
	}
	if p.Scheme != pcd.PCD {
		return nil, fmt.Errorf("a single link has one decoder, so it takes no scheme such as %v", p.Scheme)
	}
	return newSingleLink(c, p), nil
}

// Simulation is a run over a list of points. It serves one goroutine at a time.
type Simulation struct {
	config Config
	rows   []Row
	// carried holds resumed rows that are not among the points.
	carried []Row
}

// New checks the configuration and the points, and returns a run with nothing
// counted yet.
func New(config Config, points []Point) (*Simulation, error) {
	config, err := config.withRung()
	if err != nil {
		return nil, err
	}
	s := &Simulation{config: config.withDefaults()}
	if err := s.config.validate(); err != nil {
		return nil, err
	}
	tried := map[pcd.Scheme]bool{}
	for _, p := range points {
		if err := p.validate(); err != nil {
			return nil, err
		}
		if !tried[p.Scheme] {
			if _, err := newTrial(s.config, p); err != nil {
				return nil, err
			}
			tried[p.Scheme] = true
		}
		s.rows = append(s.rows, Row{Point: p})
	}
	return s, nil
}

// Measure runs a simulation from start to end.
func Measure(ctx context.Context, config Config, points ...Point) (*Results, error) {
	s, err := New(config, points)
	if err != nil {
		return nil, err
	}
	err = s.Run(ctx, nil)
	return s.Results(), err
}

// Resume takes over the counts of an earlier run with the same settings. Its
// points and its limits on frames and errors may have differed.
func (s *Simulation) Resume(earlier *Results) error {
	now := s.Results()
	if err := now.Settings.match(earlier.Settings); err != nil {
		return err
	}
	if !slices.Equal(now.Shards, earlier.Shards) {
		return fmt.Errorf("it holds shards %v, and this run is shard %d", earlier.Shards, s.config.Shard.Index)
	}
	index := indexRows(s.rows)
	for _, row := range earlier.Rows {
		if i, wanted := index[row.Point]; wanted {
			s.rows[i].Counts = row.Counts
		} else {
			s.carried = append(s.carried, row)
		}
	}
	return nil
}

// Results returns the points as far as they are counted.
func (s *Simulation) Results() *Results {
	r := &Results{Settings: s.config.settings(), Shards: []int{s.config.Shard.Index}, Rows: slices.Clone(s.rows)}
	for i := range r.Rows {
		r.Rows[i].Complete = s.config.reached(r.Rows[i].Counts)
	}
	return r
}

// Checkpoint is [Simulation.Results] with all that was resumed, for saving.
func (s *Simulation) Checkpoint() *Results {
	r := s.Results()
	r.Rows = append(r.Rows, s.carried...)
	return r
}

// Progress is the state of a run.
type Progress struct {
	// Row is the point in hand.
	Row Row
	// Done is the share of the whole run, counting all points alike.
	Done float64
}

// Run counts frames until every point is complete or ctx ends, and can then be
// called again. If observe is not nil, Run calls it after each batch of frames;
// it may call Results and Checkpoint, and ends the run by returning an error.
func (s *Simulation) Run(ctx context.Context, observe func(Progress) error) error {
	for i := range s.rows {
		row := &s.rows[i]
		if s.config.reached(row.Counts) {
			continue
		}
		err := s.runPoint(ctx, row, func() error {
			if observe == nil {
				return nil
			}
			done := float64(row.Frames) / float64(s.config.share(s.config.Frames))
			if s.config.Errors > 0 {
				done = max(done, float64(row.RelayFrameErrors)/float64(max(1, s.config.share(s.config.Errors))))
			}
			return observe(Progress{Row: *row, Done: (float64(i) + done) / float64(len(s.rows))})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// batch is a run of frames on its way through a worker.
type batch struct {
	first    int64
	outcomes []Counts
	done     chan error
}

// runPoint hands batches to the workers and counts their frames strictly in
// order, so that it stops at the same frame however the work was shared.
func (s *Simulation) runPoint(ctx context.Context, row *Row, observe func() error) error {
	c := s.config
	size, end := int64(c.batchFrames()), c.share(c.Frames)
	workers := int(min(int64(c.Workers), (end-row.Frames+size-1)/size))
	work, inOrder := make(chan *batch, workers*batchesAhead), make(chan *batch, workers*batchesAhead)
	ctx, stop := context.WithCancel(ctx)
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	for range workers {
		point := row.Point
		running.Go(func() { serve(ctx, c, point, work) })
	}
	next := row.Frames
	submit := func(b *batch) {
		if next < end {
			b.first, b.outcomes = next, b.outcomes[:min(size, end-next)]
			next += size
			inOrder <- b
			work <- b
		}
	}
	for range cap(work) {
		submit(&batch{outcomes: make([]Counts, size), done: make(chan error, 1)})
	}
	for !c.reached(row.Counts) {
		b := <-inOrder
		select {
		case err := <-b.done:
			if err != nil {
				return err
			}
		case <-ctx.Done():
			return ctx.Err()
		}
		for _, outcome := range b.outcomes {
			if !c.reached(row.Counts) {
				row.add(outcome)
			}
		}
		submit(b)
		if err := observe(); err != nil {
			return err
		}
	}
	return nil
}

func serve(ctx context.Context, c Config, p Point, work <-chan *batch) {
	t, err := newTrial(c, p)
	for ctx.Err() == nil {
		select {
		case b := <-work:
			if err == nil {
				t.run(b.outcomes, b.first)
			}
			b.done <- err
		case <-ctx.Done():
		}
	}
}
