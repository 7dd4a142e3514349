package relay

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"twrelay/phy/report"
	"twrelay/radio"
	"twrelay/sync/acquire"
)

// job carries one slot through the pipeline. One stage owns it at a time.
type job struct {
	slot *acquire.Slot
	booking
	arrived time.Time
	events  radio.Events
	// shedBefore counts the slots just before this one that found no free job.
	shedBefore int

	// broadcast is the downlink slot with its guards; its frame ends at frameEnd.
	broadcast []complex64
	frameEnd  int
	report    report.Frame
	blocks    []report.Block
	points    []complex64
	clusters  []uint8
	done      chan struct{}
}

// pipeline is the worker pool and the stage that sends in order. One goroutine
// calls its methods.
type pipeline struct {
	cfg   Config
	write func(samples []complex64, at int64) error
	// Each channel has room for every job, so sending never blocks. stop closes
	// work and ordered.
	free, work, ordered chan *job
	underWay, running   sync.WaitGroup
	shed                int
	writeErr            atomic.Pointer[error]
	stats               Stats
}

func startPipeline(cfg Config, rateHz float64, spareJobs int, write func([]complex64, int64) error) (*pipeline, error) {
	workers := make([]*worker, cfg.Workers)
	for i := range workers {
		var err error
		if workers[i], err = newWorker(cfg, rateHz); err != nil {
			return nil, err
		}
	}
	f, jobs := cfg.Format, 2*cfg.Workers+2+spareJobs
	p := &pipeline{cfg: cfg, write: write, free: make(chan *job, jobs), work: make(chan *job, jobs), ordered: make(chan *job, jobs)}
	for range jobs {
		p.free <- &job{
			slot: acquire.NewSlot(f), broadcast: make([]complex64, f.SlotSamples()), blocks: make([]report.Block, f.Blocks()),
			points: make([]complex64, f.BlockSymbols()), clusters: make([]uint8, f.BlockSymbols()), done: make(chan struct{}, 1),
		}
	}
	for _, w := range workers {
		p.running.Go(func() {
			for j := range p.work {
				w.process(j)
				j.done <- struct{}{}
			}
		})
	}
	p.running.Go(p.sendInOrder)
	return p, nil
}

// take returns a free job. Without wait it may return nil, which sheds a slot.
func (p *pipeline) take(wait bool) *job {
	if !wait && len(p.free) == 0 {
		p.shed++
		return nil
	}
	j := <-p.free
	j.shedBefore, p.shed = p.shed, 0
	return j
}

func (p *pipeline) submit(j *job) {
	p.underWay.Add(1)
	p.ordered <- j
	p.work <- j
}

// drain waits until every submitted slot has been written.
func (p *pipeline) drain() { p.underWay.Wait() }

// failure returns the first error in writing.
func (p *pipeline) failure() error {
	if err := p.writeErr.Load(); err != nil {
		return *err
	}
	return nil
}

func (p *pipeline) stop() (Stats, error) {
	close(p.work)
	close(p.ordered)
	p.running.Wait()
	p.stats.Slots += int64(p.shed)
	p.stats.Shed += int64(p.shed)
	return p.stats, p.failure()
}

func (p *pipeline) sendInOrder() {
	var shed report.Frame
	for j := range p.ordered {
		for back := int64(j.shedBefore); back > 0; back-- {
			length := len(j.slot.Samples)
			shed = report.Frame{Slot: j.slot.Index - back, At: j.slot.At - back*int64(length), Len: length, Late: true, Shed: true}
			p.observe(&shed)
		}
		<-j.done
		if j.action == send && p.failure() == nil {
			p.transmit(j)
		}
		now := time.Now()
		j.report.Delay = now.Sub(j.arrived)
		j.report.Late = j.report.Late || !j.deadline.IsZero() && now.After(j.deadline)
		p.observe(&j.report)
		p.free <- j
		p.underWay.Done()
	}
}

func (p *pipeline) transmit(j *job) {
	guard := p.cfg.Format.GuardSamples()
	samples, at := j.broadcast[guard:j.frameEnd], j.at+int64(guard)
	if j.wholeSlot {
		clear(j.broadcast[j.frameEnd:])
		samples, at = j.broadcast, j.at
	}
	if err := p.write(samples, at); err != nil {
		wrapped := fmt.Errorf("sending the broadcast: %w", err)
		p.writeErr.Store(&wrapped)
	}
}

func (p *pipeline) observe(f *report.Frame) {
	p.stats.add(f)
	if p.cfg.Observer != nil {
		p.cfg.Observer(f)
	}
}
