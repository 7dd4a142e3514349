package relay

import (
	"math"
	"time"

	"twrelay/internal/dsp"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/radio"
	"twrelay/sync/acquire"
	"twrelay/sync/track"
)

type blockDecoder interface {
	Decode(results []pcd.Result, blocks []pcd.Block, limit pcd.Limit)
}

// job carries one slot through the stages. One stage owns it at a time.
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

func newJob(f *frame.Format) *job {
	return &job{
		slot: acquire.NewSlot(f), broadcast: make([]complex64, f.SlotSamples()), blocks: make([]report.Block, f.Blocks()),
		points: make([]complex64, f.BlockSymbols()), clusters: make([]uint8, f.BlockSymbols()), done: make(chan struct{}, 1),
	}
}

// burst returns the samples to write and their transmit count.
func (j *job) burst(f *frame.Format) ([]complex64, int64) {
	if j.wholeSlot {
		clear(j.broadcast[j.frameEnd:])
		return j.broadcast, j.at
	}
	return j.broadcast[f.GuardSamples():j.frameEnd], j.at + int64(f.GuardSamples())
}

// worker turns an uplink slot into a downlink slot.
type worker struct {
	cfg      Config
	rateHz   float64
	tracker  *track.Tracker
	decoder  blockDecoder
	modem    *frame.Modem
	blocks   []pcd.Block
	results  []pcd.Result
	cells    []complex64
	deadline time.Time
	// expired is bound once, since binding it for each frame would allocate.
	expired func() bool
}

func newWorkers(cfg Config, rateHz float64) (workers []*worker, err error) {
	workers = make([]*worker, cfg.Workers)
	for i := 0; i < len(workers) && err == nil; i++ {
		workers[i], err = newWorker(cfg, rateHz)
	}
	return workers, err
}

func newWorker(cfg Config, rateHz float64) (*worker, error) {
	f := cfg.Format
	// The layered schedule needs half the iterations of the paper's flooding.
	decoder, err := pcd.NewDecoder(f.Codes(), pcd.Options{Scheme: cfg.Scheme, Schedule: pcd.Layered, StopStalled: true})
	if err != nil {
		return nil, err
	}
	w := &worker{
		cfg: cfg, rateHz: rateHz, tracker: track.NewTracker(f), decoder: decoder, modem: frame.NewModem(f.Layout),
		blocks: make([]pcd.Block, f.Blocks()), results: make([]pcd.Result, f.Blocks()), cells: make([]complex64, f.PayloadCells()),
	}
	if cfg.wrapDecoder != nil {
		w.decoder = cfg.wrapDecoder(decoder)
	}
	for i := range w.results {
		w.results[i].Symbols = make([]uint8, f.BlockSymbols())
	}
	// Workers cut iterations a little early, to leave time for modulating.
	w.expired = func() bool { return time.Until(w.deadline) < cfg.Deadline/8 }
	return w, nil
}

// describe starts the report with what the heads showed.
func (w *worker) describe(j *job) {
	f, slot := w.cfg.Format, j.slot
	j.report = report.Frame{
		Slot: slot.Index, At: slot.At, Len: len(slot.Samples), Events: j.events, Samples: slot.Samples,
		Late: j.action == shed, Shed: j.action == shed, Interference: slot.Interference(w.rateHz),
	}
	for source := range j.report.Sources {
		j.report.Sources[source] = slot.Arrivals[source].Signal(f.Layout, w.rateHz)
	}
}

// broadcast decodes the slot and modulates its downlink frame.
func (w *worker) broadcast(j *job) {
	f, slot := w.cfg.Format, j.slot
	header := frame.Header{Identity: f.Identity(), Number: uint16(slot.Index % frame.SlotModulus), Reports: reportsOn(slot)}
	var cells []complex64
	if slot.HasPayload() {
		w.decode(j, &header)
		cells = w.cells
	}
	guard := f.GuardSamples()
	j.frameEnd = guard + len(w.modem.Modulate(j.broadcast[guard:], frame.Relay, &header, cells, frame.Correction{}))
}

// reportsOn returns what the sources are told of a slot.
func reportsOn(slot *acquire.Slot) (reports [2]frame.Report) {
	for source := frame.A; source <= frame.B; source++ {
		a, other := &slot.Arrivals[source], &slot.Arrivals[source.Other()]
		if !a.Heard {
			continue
		}
		reports[source] = frame.Report{
			Heard: true, Payload: a.Payload, Number: a.Header.Number, LateSamples: a.LateSamples, CarrierSpacings: a.CarrierSpacings,
		}
		if other.Heard {
			reports[source].ExcessDB = 10 * math.Log10(a.Level/other.Level)
		}
	}
	return reports
}

// decode fills w.cells with the mapped words, and the header and report with
// how they were mapped.
func (w *worker) decode(j *job, header *frame.Header) {
	f, payload := w.cfg.Format, w.tracker.Track(j.slot)
	for i := range w.blocks {
		w.blocks[i] = pcd.Block{
			Y: f.Block(payload.Cells, i), HA: f.Block(payload.Gains[frame.A], i), HB: f.Block(payload.Gains[frame.B], i),
			NoiseVar: payload.NoiseVar,
		}
	}
	limit := pcd.Limit{MaxIterations: w.cfg.MaxIterations}
	if w.deadline = j.deadline; !j.deadline.IsZero() {
		limit.Expired = w.expired
	}
	w.decoder.Decode(w.results, w.blocks, limit)
	for i, result := range w.results {
		dsp.Lookup(f.Block(w.cells, i), result.Symbols, pcd.Hard(result.Mapping).Constellation().Table())
		header.Blocks[i] = frame.BlockMapping{Mapping: uint8(result.Mapping), Proven: result.Proven}
		j.report.Late = j.report.Late || result.CutShort
		j.blocks[i] = report.Block{
			HA: payload.Gain(frame.A, i), HB: payload.Gain(frame.B, i),
			Mapping: result.Mapping, SoftMapping: result.SoftMapping, Iterations: result.Iterations, Proven: result.Proven,
		}
	}
	j.report.Blocks = j.blocks
	if w.cfg.WantPoints {
		payload.Points(j.points)
		copy(j.clusters, w.results[0].Symbols)
		j.report.Points, j.report.Clusters = j.points, j.clusters
	}
}
